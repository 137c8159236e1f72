"""The Gymnasium environments of the wider problems, single and native vector."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from skpgym import _checks
from skpgym._types import Bools
from skpgym.envs.faces.single import SingleFace
from skpgym.envs.faces.starts import starts_in
from skpgym.envs.faces.vector import VectorFace
from skpgym.envs.rendering import METADATA, checked_mode
from skpgym.envs.task_envs import TaskFace
from skpgym.envs.wider.observations import WiderObserver
from skpgym.envs.wider.rendering import render
from skpgym.envs.wider.simulator import WiderSimulator
from skpgym.envs.wider.sources import ProblemSource, resolved
from skpgym.model.multi_instance import MultiInstance
from skpgym.model.wider.problems import Arrivals, FreeOrder


class WiderEnv(SingleFace):
    """A masked action counts as 0, which earns and loads nothing. Where that is masked, it places
    the first item that must be in, in the first knapsack that is eligible.

    Rewards: in the instance's units. An episode's rewards add up to its profit.
    Start: empty knapsacks. With `reset(options={"state": state})`, that state, and a future that is
    drawn given it. End: terminated; never truncated. Info: empty.

    Args:
        instance: the problem, its `to_dict()`, or the path of its JSON file; or a function of a
            numpy generator that returns one of the same size for each episode.
        observation: "features", a float32 `Box` that is enough for one problem; "items", a
            `Dict` that also describes the problem; or "flat", the same as one `Box`.
        reward: "dense" charges overflow as it accrues; "terminal" charges it at the end.
        reveal: under a hidden factor, "all" shows rejected weights and "accepted" hides them.
        render_mode: "ansi" or "rgb_array".
        scale_rewards: measure rewards in average item values.
    """

    metadata = METADATA
    KIND: ClassVar[type | None] = None
    _RESET_OPTIONS = ("state",)
    _simulator: WiderSimulator

    def __init__(
        self,
        instance: ProblemSource = None,
        *,
        observation: str = "features",
        reward: str = "dense",
        reveal: str = "all",
        render_mode: str | None = None,
        scale_rewards: bool = False,
    ) -> None:
        self.render_mode = checked_mode(render_mode)
        options = {"reward": reward, "reveal": reveal, "observation": observation}
        simulator = WiderSimulator(resolved(instance, self.KIND), 1, **options)
        super().__init__(simulator, WiderObserver(simulator), scale_rewards)

    def action_masks(self) -> Bools:
        """True for each action that is carried out as it is."""
        return self._simulator.action_masks()[0]

    def render(self) -> Any:
        return render(self.state, self.render_mode)

    def _apply(self, options: Mapping[str, Any]) -> Any:
        return starts_in(options, np.ones(1, np.bool_), self._simulator.checked_start)

    def _begin(self, start: Any) -> None:
        self.resumed_at = None if start is None else start[0][0].step
        self._simulator.reset() if start is None else self._simulator.reset_to(start)


class WiderVectorEnv(VectorFace):
    """`options={"state": …}` is one state or one for each copy, which then draws its own future."""

    metadata = METADATA | VectorFace.metadata
    KIND: ClassVar[type | None] = None
    _RESET_OPTIONS = ("reset_mask", "state")
    _simulator: WiderSimulator

    def __init__(
        self,
        num_envs: int = 1,
        instance: ProblemSource = None,
        *,
        observation: str = "features",
        reward: str = "dense",
        reveal: str = "all",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        scale_rewards: bool = False,
        max_episode_steps: int | None = None,
    ) -> None:
        self.render_mode = checked_mode(render_mode)
        options = {"reward": reward, "reveal": reveal, "observation": observation}
        rows = _checks.integer("num_envs", num_envs, low=1)
        simulator = WiderSimulator(resolved(instance, self.KIND), rows, **options)
        observer = WiderObserver(simulator)
        super().__init__(simulator, observer, autoreset_mode, scale_rewards, max_episode_steps)

    def action_masks(self) -> Bools:
        """Shape (copies, actions)."""
        return self._simulator.action_masks()

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        is_masks = name == "action_masks"
        return tuple(self.action_masks()) if is_masks else super().call(name, *args, **kwargs)

    def render(self) -> tuple[Any, ...]:
        return tuple(render(state, self.render_mode) for state in self.states)

    def _apply(self, options: Mapping[str, Any], mask: Bools) -> Any:
        return starts_in(options, mask, self._simulator.checked_start)

    def _reset(self, mask: Bools, starts: Any = None) -> None:
        self._simulator.reset(mask) if starts is None else self._simulator.reset_to(starts)


class MultiDSKPEnv(WiderEnv):
    """`skpgym/MultiDSKP-v0`: action 0 rejects the item, and j puts it in knapsack j − 1."""

    KIND = MultiInstance


class OnlineSKPEnv(WiderEnv):
    """`skpgym/OnlineSKP-v0`: the same for each period's arrival, if there is one."""

    KIND = Arrivals


class AdaptiveSKPEnv(WiderEnv):
    """`skpgym/AdaptiveSKP-v0`: action 0 stops, and j takes item j − 1."""

    KIND = FreeOrder


class MultiDSKPVectorEnv(WiderVectorEnv, VectorEnv):
    KIND = MultiInstance


class OnlineSKPVectorEnv(WiderVectorEnv, VectorEnv):
    KIND = Arrivals


class AdaptiveSKPVectorEnv(WiderVectorEnv, VectorEnv):
    KIND = FreeOrder


class WiderTask(TaskFace, WiderEnv):
    pass


class WiderTasks(TaskFace, WiderVectorEnv, VectorEnv):
    pass
