"""The bound from knowing every weight in advance."""

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.model.instance import Instance, checked_instance


class PerfectInformation:
    """A bound, not a policy: it alone is handed the future.

    No policy earns more on a weight path than the best selection for that path, so the mean of
    `returns` over random paths estimates an upper bound on the optimal value.

    Args:
        instance: the problem.
        gap: each path's figure is at least its best profit, and within this relative gap of it
            unless the search reaches its limit on nodes.
    """

    def __init__(self, instance: Instance, *, gap: float = 1e-6) -> None:
        self.instance = checked_instance(instance)
        self._gap = _checks.number("gap", gap, low=0, high=1)

    def returns(self, weights: ArrayLike, *, capacities: ArrayLike | None = None) -> Floats:
        """The best profit in hindsight for each row of `weights`, which has shape (paths, n).

        `capacities` are the realised ones, for a random capacity; by default its mean.
        """
        from skpgym.solvers.static.native.exact import hindsight_bounds

        paths = _checks.numbers("weights", weights, ndim=2, length=self.instance.n)
        rooms = np.full(len(paths), self.instance.capacity)
        if capacities is not None:
            rooms = _checks.numbers("capacities", capacities)
            if len(rooms) != len(paths):
                raise InputError(f"got {len(rooms)} capacities for {len(paths)} rows of weights")
        return hindsight_bounds(self.instance, paths, rooms, self._gap)
