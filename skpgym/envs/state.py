"""What a policy may know."""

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
    """

    instance: Instance
    item: Any
    load: Any
    accepted: Bools
    seen: Floats

    @classmethod
    def after(
        cls, instance: Instance, decisions: ArrayLike = (), weights: ArrayLike = ()
    ) -> "State":
        """The state after these decisions on the first items, which had these weights.

        >>> from skpgym import Instance, Normal
        >>> instance = Instance([5, 5, 5], Normal([4, 4, 4], [1, 1, 1]), 10, 2)
        >>> State.after(instance, decisions=[1, 0], weights=[4.5, 3]).remaining_capacity
        5.5
        """
        past = _checks.numbers("weights", weights)
        k, n = len(past), checked_instance(instance).n
        if k > n:
            raise InputError(f"weights has length {k}, but there are only {n} items")
        accepted, seen = np.zeros(n, np.bool_), np.full(n, np.nan)
        accepted[:k], seen[:k] = _checks.flags("decisions", decisions, (k,)), past
        return cls(instance, k, float(past[accepted[:k]].sum()), accepted, seen)

    @property
    def batched(self) -> bool:
        return self.seen.ndim == 2

    @property
    def done(self) -> Any:
        """Whether every item has been decided."""
        return self.item == self.instance.n

    @property
    def remaining_capacity(self) -> Any:
        """Capacity minus load. It is negative after an overflow."""
        return self.instance.capacity - self.load

    @property
    def forecast(self) -> Floats:
        """Shape (n,): each weight's mean given those seen. A seen weight is its own forecast."""
        return self._moments()[0]

    @property
    def forecast_std(self) -> Floats:
        """Shape (n,): each weight's standard deviation given those seen."""
        return self._moments()[1]

    def __getitem__(self, row: int) -> "State":
        if not self.batched:
            raise TypeError("this is the state of one episode, not a batch")
        item, load = int(self.item[row]), float(self.load[row])
        return State(self.instance, item, load, self.accepted[row].copy(), self.seen[row].copy())

    def _as_batch(self) -> "State":
        if self.batched:
            return self
        items, loads = np.array([self.item]), np.array([self.load])
        return State(self.instance, items, loads, self.accepted[None], self.seen[None])

    def _stages(self) -> list[tuple[int, Any]]:
        """Each unfinished item index in the batch, with an index of the rows that are at it."""
        items = np.atleast_1d(self.item)
        if (items == items[0]).all():
            stages = [(int(items[0]), slice(None))]
        else:
            stages = [(int(k), items == k) for k in np.unique(items)]
        return [stage for stage in stages if stage[0] < self.instance.n]

    def _moments(self) -> tuple[Floats, Floats]:
        mean = np.array(self.seen, ndmin=2)
        std = np.zeros_like(mean)
        for k, rows in self._stages():
            mean[rows, k:], std[rows, k:] = self.instance.weights._forecast(mean[rows, :k])
        return mean.reshape(self.seen.shape), std.reshape(self.seen.shape)
