"""The ids under which Gymnasium knows the environments and the tasks."""

import gymnasium

from skpgym.envs.tasks import TASKS

_NEVER_REACHED = 1000  # No task's episode is as long, but d3rlpy needs a limit.


def register_environments() -> None:
    wider = ("MultiDSKP", "OnlineSKP", "AdaptiveSKP")
    for problem in ("DSKP", "SSKP", *wider):
        single, vector = ["wider.environments"] * 2 if problem in wider else ["single", "vector"]
        gymnasium.register(
            f"skpgym/{problem}-v0",
            entry_point=f"skpgym.envs.{single}:{problem}Env",
            vector_entry_point=f"skpgym.envs.{vector}:{problem}VectorEnv",
        )
    for name, task in TASKS.items():
        gymnasium.register(
            name,
            entry_point=task.env,
            vector_entry_point=f"{task.env}s",
            kwargs={"task": name},
            max_episode_steps=_NEVER_REACHED,
        )
