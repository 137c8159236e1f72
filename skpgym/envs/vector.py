"""The native vector environments."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Bools, Floats, Ints
from skpgym.envs import rendering
from skpgym.envs.observations import Observer, row_of
from skpgym.envs.selections import checked_first, play_selections, require_size, selection_space
from skpgym.envs.simulator import Simulator
from skpgym.envs.sources import InstanceSource
from skpgym.envs.starts import checked_generator, checked_options, checked_start
from skpgym.envs.state import State
from skpgym.errors import InputError

# For each key of the info, its values and the copies that have it.
Entries = dict[str, tuple[Floats, Bools]]

_SHARED_ATTRIBUTES = ("metadata", "render_mode", "reveal", "spec")


class KnapsackVectorEnv(VectorEnv[Any, Any, Any]):
    """Many copies of an environment, stepped in one compiled call.

    It behaves as Gymnasium's `SyncVectorEnv` does: copy i gets the seed `seed + i`,
    `autoreset_mode` says when a finished copy resets, and `options={"reset_mask": …}`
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
        max_items: int | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        self.num_envs = _checks.integer("num_envs", num_envs, low=1)
        self.render_mode = rendering.checked_mode(render_mode)
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        _checks.choice("autoreset_mode", mode, [one.value for one in AutoresetMode])
        self.autoreset_mode = AutoresetMode(mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self._simulator = Simulator(
            instance,
            self.num_envs,
            reward=reward,
            reveal=reveal,
            observation=observation,
            max_items=max_items,
        )
        self._observer = Observer(self._simulator)
        self._told_to_buy = np.full(self.num_envs, purchase is not None)
        self._simulator.buy(0.0 if purchase is None else purchase)
        self._started = False
        self.single_observation_space = self._observer.space
        self.single_action_space = self._action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def reveal(self) -> str:
        return self._simulator.reveal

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
            self._told_to_buy |= mask
        for row, own in enumerate(self._seeds(seed)):
            if own is None and not self._started:
                own = int(self.np_random.integers(2**63))
            if own is not None and mask[row]:
                self._simulator.seed(row, _checks.integer("seed", own))
        self._started = True
        if starts is None:
            self._reset(mask)
        else:
            self._simulator.reset_to(starts)
        return self._observer.batch(), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        self._require_reset()
        simulator = self._simulator
        stepping = ~simulator.done
        all_step = stepping.all()
        if not all_step and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"the episode of copy {stepping.argmin()} is over: "
                'call reset(options={"reset_mask": …}) before step()'
            )
        assert self.action_space.shape is not None
        rewards, entries = self._play(
            _checks.flags("actions", actions, self.action_space.shape), stepping
        )
        terminated = simulator.done & stepping
        if terminated.any():
            entries["capacity"] = simulator.capacities, terminated & simulator.has_random_capacity
        if not all_step:
            rewards[~stepping] = 0
            self._reset(~stepping)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and terminated.any():
            info = _info(entries, ~terminated) | self._final_info(entries, terminated)
            self._reset(terminated)
        else:
            info = _info(entries, stepping)
        return self._observer.batch(), rewards, terminated, np.zeros_like(terminated), info

    def render(self) -> tuple[Any, ...]:
        return tuple(rendering.render(state, self.render_mode) for state in self.states)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """For each copy, the attribute that a single environment has, or the result of `render`."""
        if name == "render":
            return self.render(*args, **kwargs)
        if name == "state":
            return self.states
        if name == "instance":
            return tuple(map(self._simulator.instance, range(self.num_envs)))
        if name in ("observation_space", "action_space"):
            return (getattr(self, f"single_{name}"),) * self.num_envs
        if name not in _SHARED_ATTRIBUTES:
            raise AttributeError(
                f"the copies have no {name!r}: they have state, instance, render, "
                f"observation_space, action_space, {', '.join(_SHARED_ATTRIBUTES)}"
            )
        return (getattr(self, name),) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def _action_space(self) -> spaces.Space[Any]:
        raise NotImplementedError

    def _play(self, actions: Bools, stepping: Bools) -> tuple[Floats, Entries]:
        raise NotImplementedError

    def _reset(self, mask: Bools) -> None:
        self._simulator.reset(mask)

    def _checked(self, start: State) -> State:
        return start

    def _final_info(self, entries: Entries, terminated: Bools) -> dict[str, Any]:
        last, observations = self._observer.batch(), np.full(self.num_envs, None)
        for row in np.flatnonzero(terminated).tolist():
            observations[row] = row_of(last, row)
        info = {"final_obs": observations, "final_info": _info(entries, terminated)}
        return info | {f"_{key}": terminated.copy() for key in info}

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
        return [(self._checked(checked_start(one, fixed, self.reveal)), own) for one, own in starts]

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


class DSKPVectorEnv(KnapsackVectorEnv):
    """Copies of `skpgym/DSKP-v0`."""

    def _action_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(2)

    def _play(self, actions: Bools, stepping: Bools) -> tuple[Floats, Entries]:
        self._simulator.step(actions)
        weights = self._simulator.revealed.copy()
        return self._simulator.rewards.copy(), {"weight": (weights, ~np.isnan(weights))}


class SSKPVectorEnv(KnapsackVectorEnv):
    """Copies of `skpgym/SSKP-v0`."""

    def _action_space(self) -> spaces.Space[Any]:
        self._n = self._simulator.instance(0).n
        return selection_space(self._simulator)

    def _play(self, actions: Bools, stepping: Bools) -> tuple[Floats, Entries]:
        weights = play_selections(self._simulator, actions, ~self._told_to_buy)
        return self._simulator.returns.copy(), {"weights": (weights, stepping)}

    def _reset(self, mask: Bools) -> None:
        super()._reset(mask)
        require_size(self._simulator, self._n)

    def _checked(self, start: State) -> State:
        return checked_first(start)


def _info(entries: Entries, among: Bools) -> dict[str, Any]:
    """In Gymnasium's form, for these copies."""
    info: dict[str, Any] = {}
    for key, (values, has) in entries.items():
        if (has := has & among).any():
            info |= {key: values if has.all() else np.where(has, values.T, 0).T, f"_{key}": has}
    return info
