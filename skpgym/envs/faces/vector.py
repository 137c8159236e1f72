"""A step rule as a Gymnasium vector environment."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.envs.faces.options import checked_generator, checked_options
from skpgym.envs.faces.step_rule import Observations, StepRule, split
from skpgym.errors import InputError

# For each key of the info, its values and the copies that have it.
Entries = dict[str, tuple[Floats, Bools]]

_SHARED_ATTRIBUTES = ("metadata", "render_mode", "reveal", "spec")


class VectorFace(VectorEnv[Any, Any, Any]):
    """Many copies of an environment, stepped in one call.

    It behaves as Gymnasium's `SyncVectorEnv` does: copy i gets the seed `seed + i`,
    `autoreset_mode` says when a finished copy resets, and `options={"reset_mask": …}`
    resets some copies only. A subclass takes `num_envs` and the single environment's arguments.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    _RESET_OPTIONS: tuple[str, ...] = ("reset_mask",)
    # What the copies in a pickle of release 0.2.0 lack.
    _scale_rewards = False
    _time_limit: "_TimeLimit | None" = None

    def __init__(
        self,
        simulator: StepRule,
        observer: Observations,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        scale_rewards: bool = False,
        max_episode_steps: int | None = None,
    ) -> None:
        self.num_envs = len(simulator.done)
        self._scale_rewards = _checks.choice("scale_rewards", scale_rewards, (False, True))
        if max_episode_steps is not None:
            most = _checks.integer("max_episode_steps", max_episode_steps, low=1)
            self._time_limit = _TimeLimit(most, self.num_envs)
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        _checks.choice("autoreset_mode", mode, [one.value for one in AutoresetMode])
        self.autoreset_mode = AutoresetMode(mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self._simulator, self._observer = simulator, observer
        self._started = False
        self.single_observation_space = observer.space
        self.single_action_space = self._action_space()

    # These two are slow to make, and the harness needs neither.
    @cached_property
    def observation_space(self) -> spaces.Space[Any]:  # type: ignore[override]
        return batch_space(self.single_observation_space, self.num_envs)

    @cached_property
    def action_space(self) -> spaces.Space[Any]:  # type: ignore[override]
        return batch_space(self.single_action_space, self.num_envs)

    @property
    def reveal(self) -> str:
        return self._simulator.reveal

    @property
    def state(self) -> Any:
        """What a policy may know now, as one batch. It needs a fixed instance."""
        self._require_reset()
        return self._simulator.batch_state()

    @property
    def states(self) -> tuple[Any, ...]:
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
        given = checked_options(options, self._RESET_OPTIONS)
        mask = np.ones(self.num_envs, np.bool_)
        if "reset_mask" in given:
            self._require_reset()
            mask = _checks.flags("reset_mask", given["reset_mask"], (self.num_envs,))
        starts = self._apply(given, mask)
        for row, own in enumerate(self._seeds(seed)):
            if own is None and not self._started:
                own = int(self.np_random.integers(2**63))
            if own is not None and mask[row]:
                self._simulator.seed(row, _checks.integer("seed", own))
        self._started = True
        self._restart(mask, starts)
        return self._observer.batch(), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        self._require_reset()
        simulator, limit = self._simulator, self._time_limit
        stepping = ~simulator.done if limit is None else ~(simulator.done | limit.truncated)
        all_step = stepping.all()
        if not all_step and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"the episode of copy {stepping.argmin()} is over: "
                'call reset(options={"reset_mask": …}) before step()'
            )
        rewards, entries = self._earned("actions", actions, stepping)
        terminated = simulator.done & stepping
        if terminated.any():
            entries |= self._closing_entries(terminated)
        if limit is not None:
            limit.count()
        if not all_step:
            rewards[~stepping] = 0
            self._restart(~stepping)
        truncated = np.zeros_like(terminated) if limit is None else limit.truncated.copy()
        if (
            self.autoreset_mode is AutoresetMode.SAME_STEP
            and (ended := terminated | truncated).any()
        ):
            info = _info(entries, ~ended) | self._final_info(entries, ended)
            self._restart(ended)
        else:
            info = _info(entries, stepping)
        return self._observer.batch(), rewards, terminated, truncated, info

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """For each copy, the attribute that a single environment has, or the result of `render`."""
        if name == "render":
            return self.render(*args, **kwargs) or ()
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
        return spaces.Discrete(self._simulator.action_count)

    def _earned(self, name: str, actions: object, stepping: Bools) -> tuple[Floats, Entries]:
        shape = (self.num_envs, *(self.single_action_space.shape or ()))
        checked = self._simulator.checked_actions(name, actions, shape)
        rewards, entries = self._play(checked, stepping)
        if self._scale_rewards:
            rewards *= self._simulator.per_value
        return rewards, entries

    def _apply(self, options: Mapping[str, Any], mask: Bools) -> Any:
        """Obey the options of `reset`. Returns the states to start from, if they have any."""

    def _restart(self, mask: Bools, starts: Any = None) -> None:
        self._reset(mask, starts)
        if self._time_limit is not None:
            self._time_limit.restart(mask)

    def _reset(self, mask: Bools, starts: Any = None) -> None:
        self._simulator.reset(mask)

    def _play(self, actions: Any, stepping: Bools) -> tuple[Floats, Entries]:
        self._simulator.step(actions)
        return self._simulator.rewards.copy(), {}

    def _closing_entries(self, terminated: Bools) -> Entries:
        return {}

    def _final_info(self, entries: Entries, terminated: Bools) -> dict[str, Any]:
        rows, observations = np.flatnonzero(terminated), np.full(self.num_envs, None)
        observations[rows] = np.fromiter(split(self._observer.some(rows)), object, len(rows))
        info = {"final_obs": observations, "final_info": _info(entries, terminated)}
        return info | {f"_{key}": terminated.copy() for key in info}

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


class _TimeLimit:
    def __init__(self, most_steps: int, copies: int) -> None:
        self._most_steps, self._left = most_steps, np.zeros(copies, np.int32)
        self.truncated = np.zeros(copies, np.bool_)

    def restart(self, mask: Bools) -> None:
        np.copyto(self._left, min(self._most_steps, 2**31 - 1), where=mask)
        self.truncated &= ~mask

    def count(self) -> None:
        self._left -= 1
        self.truncated = self._left <= 0


def _info(entries: Entries, among: Bools) -> dict[str, Any]:
    """In Gymnasium's form, for these copies."""
    info: dict[str, Any] = {}
    for key, (values, has) in entries.items():
        if (has := has & among).any():
            info |= {key: values if has.all() else np.where(has, values.T, 0).T, f"_{key}": has}
    return info
