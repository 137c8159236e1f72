"""The native vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Bools, Ints
from skpgym.envs import rendering
from skpgym.envs.observations import Observer
from skpgym.envs.simulator import InstanceSource, Simulator
from skpgym.envs.starts import checked_generator, checked_options, checked_start
from skpgym.envs.state import State
from skpgym.errors import InputError


class DSKPVectorEnv(VectorEnv[Any, Any, Any]):
    """Many copies of `DSKPEnv`, stepped in one compiled call.

    It behaves as Gymnasium's `SyncVectorEnv` does: copy i gets the seed `seed + i`, a finished
    copy resets on the next step and ignores that step's action, and `options={"reset_mask": …}`
    resets some copies only. A purchase is one amount, or one for each copy. So is
    `options={"state": …}`, and each copy then draws its own future.
    """

    metadata = {**rendering.METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        instance: InstanceSource = None,
        *,
        observation: str = "features",
        reward: str = "dense",
        reveal: str = "all",
        purchase: ArrayLike | None = None,
        render_mode: str | None = None,
    ) -> None:
        self.num_envs = _checks.integer("num_envs", num_envs, low=1)
        self.render_mode = rendering.checked_mode(render_mode)
        self._simulator = Simulator(instance, self.num_envs, reward=reward, reveal=reveal)
        self._observer = Observer(self._simulator, observation)
        self._simulator.buy(0.0 if purchase is None else purchase)
        self._started = False
        self.single_observation_space = self._observer.space
        self.single_action_space = spaces.Discrete(2)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def state(self) -> State:
        """What a policy may know now, as one batch. It needs a fixed instance."""
        self._require_reset()
        return self._simulator.batch_state()

    @property
    def states(self) -> tuple[State, ...]:
        """The state of each copy, with its own instance."""
        self._require_reset()
        return tuple(self._simulator.state(row) for row in range(self.num_envs))

    @property
    def np_random(self) -> np.random.Generator:
        """Assigning a generator draws all that is not yet revealed again, in every copy."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random = checked_generator(generator)
        self._np_random_seed = -1
        if self._started:
            self._simulator.redraw(generator.integers(2**63, size=self.num_envs).tolist())

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        given = checked_options(options, ("purchase", "reset_mask", "state"))
        mask = np.ones(self.num_envs, np.bool_)
        if "reset_mask" in given:
            self._require_reset()
            mask = _checks.flags("reset_mask", given["reset_mask"], (self.num_envs,))
        starts = None if given.get("state") is None else self._starts(given["state"], mask)
        if given.get("purchase") is not None:
            self._simulator.buy(given["purchase"], mask)
        for row, own in enumerate(self._seeds(seed)):
            if own is None and not self._started:
                own = int(self.np_random.integers(2**63))
            if own is not None and mask[row]:
                self._simulator.seed(row, _checks.integer("seed", own))
        self._started = True
        if starts is None:
            self._simulator.reset(mask)
        else:
            self._simulator.reset_to(starts)
        return self._observer.batch(), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        self._require_reset()
        simulator = self._simulator
        stepping = ~simulator.done
        simulator.step(_checks.flags("actions", actions, (self.num_envs,)))
        if not stepping.all():
            simulator.reset(~stepping)
        shown = stepping & ~np.isnan(simulator.revealed)
        info = (
            {"weight": np.where(shown, simulator.revealed, 0), "_weight": shown}
            if shown.any()
            else {}
        )
        if any(instance.capacity_std for instance in simulator.instances):
            ended = simulator.done & [bool(one.capacity_std) for one in simulator.instances]
            if ended.any():
                info |= {"capacity": np.where(ended, simulator.capacities, 0), "_capacity": ended}
        rewards = simulator.rewards.copy()
        truncated = np.zeros(self.num_envs, np.bool_)
        return self._observer.batch(), rewards, simulator.done.copy(), truncated, info

    def render(self) -> tuple[Any, ...]:
        return tuple(rendering.render(state, self.render_mode) for state in self.states)

    def _starts(self, state: object, mask: Bools) -> list[tuple[State, Ints]]:
        """One state is for every copy, and a batch has one for each."""
        simulator = self._simulator
        rows = np.flatnonzero(mask)
        starts = [(state, rows)]
        if isinstance(state, State) and state.batched:
            if len(state.item) != self.num_envs:
                raise InputError(f"got {len(state.item)} states for {self.num_envs} copies")
            starts = [(state[row], np.array([row])) for row in rows.tolist()]
        fixed = simulator.instance(0) if simulator.fixed else None
        return [(checked_start(one, fixed, simulator.reveal), own) for one, own in starts]

    def _seeds(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, Sequence):
            if len(seed) != self.num_envs:
                raise InputError(f"got {len(seed)} seeds for {self.num_envs} copies")
            return seed
        first = _checks.integer("seed", seed)
        super().reset(seed=first)
        return range(first, first + self.num_envs)

    def _require_reset(self) -> None:
        if not self._started:
            raise ResetNeeded("no episode has begun: call reset() first")
