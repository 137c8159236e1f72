"""The interface that every policy shares."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skpgym._types import Bools, Floats
from skpgym.envs.state import State
from skpgym.errors import InputError
from skpgym.model.instance import Instance, checked_instance


class Policy:
    """A rule that accepts or rejects the item on offer, knowing only the state.

    A policy plans with the instance that it was given, so it can be run on another instance of
    the same size to see what a wrong model costs. To write one that takes whole batches,
    subclass this and override `act`.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = checked_instance(instance)

    def act(self, state: State) -> Any:
        """1 to accept or 0 to reject; for a batch, an array of them. A finished episode gets 0."""
        actions = self._for_each_stage(state, self._accepts, np.int64)
        return actions if state.batched else int(actions[0])

    def _accepts(self, seen: Floats, room: Floats) -> Bools:
        """The decisions on item k, from the weights seen (rows, k) and the room left (rows,)."""
        raise NotImplementedError(f"{type(self).__name__} must define act(state)")

    def _for_episodes(self, seed: int, first: int, count: int) -> "Policy":
        """The policy that the harness runs on a batch of consecutive episodes."""
        return self

    def _check(self, state: State) -> None:
        if not isinstance(state, State):
            raise InputError(
                f"a policy takes a State such as env.unwrapped.state, not {type(state).__name__}"
            )
        if state.instance.n != self.instance.n:
            raise InputError(
                f"the policy was built for {self.instance.n} items, "
                f"but the state has {state.instance.n}"
            )

    def _for_each_stage(
        self, state: State, rule: Callable[[Floats, Floats], Any], dtype: type
    ) -> np.ndarray:
        self._check(state)
        seen, room = np.atleast_2d(state.seen), np.atleast_1d(state.remaining_capacity)
        results: np.ndarray = np.zeros(len(room), dtype)
        for k, rows in state._stages():
            results[rows] = rule(seen[rows, :k], room[rows])
        return results
