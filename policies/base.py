"""The interface that every policy shares."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skpgym._types import Bools, Floats
from skpgym.envs.state import State
from skpgym.errors import InputError, NotApplicableError
from skpgym.model.instance import Instance, checked_instance

Rule = Callable[[Floats, Floats], Any]


class Policy:
    """A rule that accepts or rejects the item on offer, knowing only the state.

    A policy plans with the instance that it was given, so it can be run on another instance of
    the same size to see what a wrong model costs. To write one that takes whole batches,
    subclass this and override `act`.

    Attributes:
        purchase: the capacity that it buys before the first item, where that has a price.
    """

    instance: Instance
    purchase: float = 0.0
    _needs_every_weight = False  # If the weights are correlated.

    def __init__(self, instance: Instance) -> None:
        self.instance = checked_instance(instance)

    def act(self, state: State) -> Any:
        """1 to accept or 0 to reject; for a batch, an array of them. A finished episode gets 0."""
        actions = self._for_each_stage(state, self._accepts, self._accepts_known, np.int64)
        return actions if state.batched else int(actions[0])

    def _accepts(self, seen: Floats, room: Floats) -> Bools:
        """The decisions on item k, from the weights seen (rows, k) and the room left (rows,)."""
        raise NotImplementedError(f"{type(self).__name__} must define act(state)")

    def _accepts_known(self, seen: Floats, room: Floats) -> Bools:
        """The same when `seen` ends with item k's own weight. By default that is ignored."""
        return self._accepts(seen[:, :-1], room)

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
        if (
            self._needs_every_weight
            and state.reveal == "accepted"
            and not self.instance.weights.independent
        ):
            raise NotApplicableError(
                f"{type(self).__name__} needs to see rejected items' weights too, when they are "
                "correlated: use rh, static or greedy"
            )

    def _for_each_stage(
        self, state: State, rule: Rule, known_rule: Rule, dtype: type
    ) -> np.ndarray:
        self._check(state)
        room, chosen = (
            np.atleast_1d(state.remaining_capacity),
            known_rule if state.reveal == "before" else rule,
        )
        results: np.ndarray = np.zeros(len(room), dtype)
        for k, rows in state._stages():
            results[rows] = chosen(state._known(k, rows), room[rows])
        return results
