"""The native vector environments of one knapsack."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.envs import rendering
from skpgym.envs.faces.starts import Starts, starts_in
from skpgym.envs.faces.vector import Entries, VectorFace
from skpgym.envs.observations import Observer
from skpgym.envs.selections import checked_first, play_selections, require_size, selection_space
from skpgym.envs.simulator import Simulator
from skpgym.envs.sources import InstanceSource
from skpgym.envs.starts import checked_start
from skpgym.envs.state import State


class KnapsackVectorEnv(VectorFace):
    """A purchase is one amount, or one for each copy.

    So is `options={"state": …}`, and each copy then draws its own future.
    """

    metadata = rendering.METADATA | VectorFace.metadata
    _RESET_OPTIONS = ("purchase", "reset_mask", "state")
    _simulator: Simulator

    def __init__(
        self,
        num_envs: int = 1,
        instance: InstanceSource = None,
        *,
        observation: str = "features",
        reward: str = "dense",
        reveal: str = "all",
        purchase: ArrayLike | None = None,
        max_items: int | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        scale_rewards: bool = False,
        max_episode_steps: int | None = None,
    ) -> None:
        self.render_mode = rendering.checked_mode(render_mode)
        simulator = Simulator(
            instance,
            _checks.integer("num_envs", num_envs, low=1),
            reward=reward,
            reveal=reveal,
            observation=observation,
            max_items=max_items,
        )
        options = autoreset_mode, scale_rewards, max_episode_steps
        super().__init__(simulator, Observer(simulator), *options)
        self._told_to_buy = np.full(self.num_envs, purchase is not None)
        simulator.buy(0.0 if purchase is None else purchase)

    def render(self) -> tuple[Any, ...]:
        return tuple(rendering.render(state, self.render_mode) for state in self.states)

    def _apply(self, options: Mapping[str, Any], mask: Bools) -> Starts | None:
        starts = starts_in(options, mask, self._checked)
        if options.get("purchase") is not None:
            self._simulator.buy(options["purchase"], mask)
            self._told_to_buy |= mask
        return starts

    def _reset(self, mask: Bools, starts: Starts | None = None) -> None:
        if starts is None:
            self._simulator.reset(mask)
        else:
            self._simulator.reset_to(starts)

    def _closing_entries(self, terminated: Bools) -> Entries:
        simulator = self._simulator
        return {"capacity": (simulator.capacities, terminated & simulator.has_random_capacity)}

    def _checked(self, start: object) -> State:
        fixed = self._simulator.instance(0) if self._simulator.fixed else None
        return checked_start(start, fixed, self.reveal)


# skrl knows a vector environment only by its direct base classes.
class DSKPVectorEnv(KnapsackVectorEnv, VectorEnv):
    """Copies of `skpgym/DSKP-v0`."""

    def _play(self, actions: Bools, stepping: Bools) -> tuple[Floats, Entries]:
        self._simulator.step(actions)
        weights = self._simulator.revealed.copy()
        return self._simulator.rewards.copy(), {"weight": (weights, ~np.isnan(weights))}


class SSKPVectorEnv(KnapsackVectorEnv, VectorEnv):
    """Copies of `skpgym/SSKP-v0`."""

    def __init__(self, *given: Any, actions: str = "multi-binary", **options: Any) -> None:
        self._actions = actions
        super().__init__(*given, **options)

    def _action_space(self) -> spaces.Space[Any]:
        self._n = self._simulator.instance(0).n
        return selection_space(self._simulator, self._actions)

    def _play(self, actions: Bools, stepping: Bools) -> tuple[Floats, Entries]:
        weights = play_selections(self._simulator, actions, ~self._told_to_buy)
        return self._simulator.returns.copy(), {"weights": (weights, stepping)}

    def _reset(self, mask: Bools, starts: Starts | None = None) -> None:
        super()._reset(mask, starts)
        require_size(self._simulator, self._n)

    def _checked(self, start: object) -> State:
        return checked_first(super()._checked(start))
