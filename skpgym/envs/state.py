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
        past, n = _checks.weights_seen("weights", weights), checked_instance(instance).n
        if len(past) > n:
            raise InputError(f"weights has length {len(past)}, but there are only {n} items")
        ahead = isinstance(decisions, Sized) and len(decisions) == len(past) - 1
        k, accepted, seen = len(past) - ahead, np.zeros(n, np.bool_), np.full(n, np.nan)
        accepted[:k], seen[: len(past)] = _checks.flags("decisions", decisions, (k,)), past
        needed = accepted[: len(past)] | ahead
        _checks.require("weights", past, ~(needed & np.isnan(past)), "be known")
        reveal = "before" if ahead else "accepted" if np.isnan(past).any() else "all"
        load, bought = float(seen[accepted].sum()), instance._checked_purchase(purchase)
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
        """Shape (n,): each weight's mean given those seen. A seen weight is its own forecast.

        A past weight that was not seen keeps its first mean and deviation.
        """
        return self._moments()[0]

    @property
    def forecast_std(self) -> Floats:
        """Shape (n,): each weight's standard deviation given those seen."""
        return self._moments()[1]

    def __getitem__(self, row: int) -> "State":
        if not self.batched:
            raise TypeError("this is the state of one episode, not a batch")
        item, load = int(self.item[row]), float(self.load[row])
        accepted, seen = self.accepted[row].copy(), self.seen[row].copy()
        purchase = float(np.broadcast_to(self.purchase, len(self.load))[row])
        return State(self.instance, item, load, accepted, seen, self.reveal, purchase)

    def _as_batch(self) -> "State":
        if self.batched:
            return self
        items, loads = np.array([self.item]), np.array([self.load])
        accepted, seen, purchases = self.accepted[None], self.seen[None], np.array([self.purchase])
        return State(self.instance, items, loads, accepted, seen, self.reveal, purchases)

    def _stages(self) -> list[tuple[int, Any]]:
        """Each unfinished item index in the batch, with an index of the rows that are at it."""
        items = np.atleast_1d(self.item)
        if (items == items[0]).all():
            stages = [(int(items[0]), slice(None))]
        else:
            stages = [(int(k), items == k) for k in np.unique(items)]
        return [stage for stage in stages if stage[0] < self.instance.n]

    def _known(self, k: int, rows: Any) -> Floats:
        """The part of `seen` that can be filled when these rows are at item k."""
        return np.atleast_2d(self.seen)[rows, : k + (self.reveal == "before")]

    def _moments(self) -> tuple[Floats, Floats]:
        law, seen = self.instance.weights, np.atleast_2d(self.seen)
        mean, std = np.where(np.isnan(seen), law.mean, seen), np.isnan(seen) * law.std
        for k, rows in self._stages():
            known = self._known(k, rows)
            if (first := known.shape[1]) < law.n:
                mean[rows, first:], std[rows, first:] = law._forecast(known)
        return mean.reshape(self.seen.shape), std.reshape(self.seen.shape)
