"""What a policy may know."""

from collections.abc import Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.errors import InputError
from skpgym.model.instance import Instance, checked_instance


@dataclass(frozen=True, eq=False)
class State:
    """The history of one episode, or of a batch of them, in natural units.

    It holds nothing from the future. In a batch every field but `instance` has a leading axis,
    and `state[i]` is the state of one episode.

    Attributes:
        instance: the problem.
        item: the index of the item on offer, from 0; n once the episode is over.
        load: the total weight accepted so far.
        accepted: shape (n,); True for each item accepted so far.
        seen: shape (n,); the weights revealed so far, and NaN for the others.
        reveal: which weights are revealed, and when: see `skpgym/DSKP-v0`.
        purchase: the capacity that was bought before the first item.
    """

    instance: Instance
    # The fields that are `Any` are numbers in one state, and arrays in a batch.
    item: Any
    load: Any
    accepted: Bools
    seen: Floats
    reveal: str = "all"
    purchase: Any = 0.0

    @classmethod
    def after(
        cls,
        instance: Instance,
        decisions: ArrayLike = (),
        weights: ArrayLike = (),
        *,
        purchase: float = 0.0,
    ) -> "State":
        """The state after these decisions on the first items, which had these weights.

        NaN or None is a rejected item's weight that was not seen. One more weight than there are
        decisions is that of the item on offer.

        >>> from skpgym import Instance, Normal
        >>> instance = Instance([5, 5, 5], Normal([4, 4, 4], [1, 1, 1]), 10, 2)
        >>> State.after(instance, decisions=[1, 0], weights=[4.5, 3]).remaining_capacity
        5.5
        """
        past = _checks.weights_seen("weights", weights)
        n = checked_instance(instance).n
        if len(past) > n:
            raise InputError(f"weights has length {len(past)}, but there are only {n} items")
        ahead = isinstance(decisions, Sized) and len(decisions) == len(past) - 1
        k = len(past) - ahead
        accepted = np.zeros(n, np.bool_)
        seen = np.full(n, np.nan)
        accepted[:k] = _checks.flags("decisions", decisions, (k,))
        seen[: len(past)] = past
        needed = accepted[: len(past)] | ahead
        _checks.require("weights", past, ~(needed & np.isnan(past)), "be known")
        reveal = "before" if ahead else "accepted" if np.isnan(past).any() else "all"
        load = float(seen[accepted].sum())
        bought = instance.objective.checked_purchase(purchase)
        return cls(instance, k, load, accepted, seen, reveal, bought)

    @property
    def batched(self) -> bool:
        return self.seen.ndim == 2

    @property
    def done(self) -> Any:
        """Whether every item has been decided."""
        return self.item == self.instance.n

    @property
    def remaining_capacity(self) -> Any:
        """The mean capacity and the purchase, minus the load. It can be negative."""
        return self.instance.capacity + self.purchase - self.load

    @property
    def forecast(self) -> Floats:
        """Each weight's mean given those seen. A seen weight is its own forecast.

        A past weight that was not seen keeps its first mean and deviation.
        """
        return forecast_moments(self)[0]

    @property
    def forecast_std(self) -> Floats:
        """Each weight's standard deviation given those seen."""
        return forecast_moments(self)[1]

    @property
    def next_forecast(self) -> Any:
        """The forecast of the item on offer; 0 once the episode is over."""
        return self._next_moments()[0]

    @property
    def next_forecast_std(self) -> Any:
        """Its standard deviation, which is 0 where the weight is seen before its decision."""
        return self._next_moments()[1]

    def _next_moments(self) -> Floats:
        moments = np.zeros((2, np.size(self.item)))
        for rows, batch in stages(self):
            known = known_weights(batch)
            if self.reveal == "before":
                moments[0, rows] = known[:, -1]
            else:
                moments[0, rows], moments[1, rows] = self.instance.weights.next_moments(known)
        return moments if self.batched else moments[:, 0]

    def __getitem__(self, row: int) -> "State":
        if not self.batched:
            raise TypeError("this is the state of one episode, not a batch")
        item = int(self.item[row])
        load = float(self.load[row])
        accepted = self.accepted[row].copy()
        seen = self.seen[row].copy()
        purchase = float(np.broadcast_to(self.purchase, len(self.load))[row])
        return State(self.instance, item, load, accepted, seen, self.reveal, purchase)


def as_batch(state: State) -> State:
    if state.batched:
        return state
    return State(
        state.instance,
        np.array([state.item]),
        np.array([state.load]),
        state.accepted[None],
        state.seen[None],
        state.reveal,
        np.array([state.purchase]),
    )


def rows_of(batch: State, rows: Bools) -> State:
    purchases = np.broadcast_to(batch.purchase, len(rows))
    return State(
        batch.instance,
        batch.item[rows],
        batch.load[rows],
        batch.accepted[rows],
        batch.seen[rows],
        batch.reveal,
        purchases[rows],
    )


def stages(state: State) -> list[tuple[slice | Bools, State]]:
    """For each item that some episode is at: an index of those episodes, and their batch."""
    batch = as_batch(state)
    items, n = batch.item, batch.instance.n
    if len(items) == 1 or (items == items[0]).all():
        return [(slice(None), batch)] if items[0] < n else []
    return [(items == k, rows_of(batch, items == k)) for k in np.unique(items[items < n])]


def known_weights(batch: State) -> Floats:
    """The part of `seen` that can be filled, for a batch of states at the same item."""
    return batch.seen[:, : batch.item[0] + (batch.reveal == "before")]


def forecast_moments(state: State) -> tuple[Floats, Floats]:
    """`forecast` and `forecast_std` together."""
    law = state.instance.weights
    seen = np.atleast_2d(state.seen)
    mean = np.where(np.isnan(seen), law.mean, seen)
    std = np.isnan(seen) * law.std
    for rows, batch in stages(state):
        known = known_weights(batch)
        if (first := known.shape[1]) < law.n:
            mean[rows, first:], std[rows, first:] = law.forecast(known)
    return mean.reshape(state.seen.shape), std.reshape(state.seen.shape)
