"""The benchmark's tasks as Gymnasium environments."""

from typing import Any

from gymnasium.vector import VectorEnv

from skpgym import _checks
from skpgym.envs.single import DSKPEnv, SSKPEnv
from skpgym.envs.tasks import task_named
from skpgym.envs.vector import DSKPVectorEnv, SSKPVectorEnv
from skpgym.errors import InputError

_OPTIONS = ("observation", "reward", "render_mode", "scale_rewards", "actions")
_VECTOR_OPTIONS = ("num_envs", "autoreset_mode", "max_episode_steps")


class TaskFace:
    """The environment with the task's instances, observation and reveal.

    Actions, rewards and ends are those of its problem's environment. The info holds
    nothing, so that every step has the same keys, and none tells more than the observation.

    Args:
        split: "train", "validation" or "test".
        difficulty: from 0, which is the task, to 1, which is its hard form.
        **options: `observation`, `reward`, `render_mode` and `scale_rewards`; `actions` where all
            items are chosen at once; and those of a vector environment.
    """

    def __init__(
        self, task: str, split: str = "train", difficulty: float | None = None, **options: Any
    ) -> None:
        for name in options:
            _checks.choice(
                "option of a task", name, ("split", "difficulty", *_OPTIONS, *_VECTOR_OPTIONS)
            )
        if "actions" in options and not task_named(task).chooses_all:
            raise InputError("the option actions is for the tasks that choose all items at once")
        super().__init__(**(task_named(task, difficulty).arguments(split) | options))

    def step(self, action: Any) -> Any:
        *step, info = super().step(action)  # type: ignore[misc]
        # A vector environment that resets in the same step has the last observations there.
        kept = {key: value for key, value in info.items() if "final_" in key}
        return *step, kept | ({"final_info": {}} if kept else {})


class SequentialTask(TaskFace, DSKPEnv):
    pass


class OneShotTask(TaskFace, SSKPEnv):
    pass


class SequentialTasks(TaskFace, DSKPVectorEnv, VectorEnv):
    pass


class OneShotTasks(TaskFace, SSKPVectorEnv, VectorEnv):
    pass
