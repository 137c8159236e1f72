"""Refining the grid until the optimal value is known to a tolerance."""

import warnings

import numpy as np

from skpgym._types import Floats
from skpgym.errors import NotApplicableError
from skpgym.model.instance import Instance
from skpgym.solvers.dynamic.grids import MAX_CELLS, Grid

_FEWEST_LEVELS = 3


class DynamicProgramme:
    """The solved sequential problem.

    Attributes:
        value: the optimal expected profit.
        error: an estimate of the absolute error of `value`, from the last refinements.
    """

    def __init__(self, instance: Instance, tolerance: float) -> None:
        kind, level = _grid_kind(instance), 0
        while kind(instance, level + _FEWEST_LEVELS - 1).cells > MAX_CELLS:
            level -= 1
            if level < kind.COARSEST_LEVEL:
                raise NotApplicableError(
                    f"the dynamic programme for these {instance.n:,} items would need more than "
                    f"its limit of {4 * MAX_CELLS // 2**20} MiB: use the policy rh"
                )
        capacity = instance.capacity
        constant = instance.salvage_value * capacity - instance._net_cost * max(-capacity, 0)
        # Keeps the tolerance meaningful for a value at or near zero.
        smallest = 1e-3 * float(np.median(np.abs(instance.values)))
        values: list[float] = []
        self._instance = instance
        while (grid := kind(instance, level + len(values))).cells <= MAX_CELLS:
            self._grid = grid  # Frees the coarser table before the finer one is filled.
            values.append(constant + grid.solve())
            if len(values) >= _FEWEST_LEVELS:
                coarse, middle, self.value = values[-3:]
                # One small step could be luck, so the step before it counts too.
                self.error = max(abs(self.value - middle), abs(middle - coarse) / 8)
                if self.error <= tolerance * max(abs(self.value), smallest):
                    return
        warnings.warn(
            f"the dynamic programme reached its memory limit with the value {self.value:.6g} "
            f"± {self.error:.2g}: pass a larger tolerance to accept that",
            RuntimeWarning,
            stacklevel=3,
        )

    def advantage(self, seen: Floats, room: Floats) -> Floats:
        """What accepting the next item is worth over rejecting it, if play is optimal after it."""
        return self._instance._immediate_gain(seen, room) + self._grid.crowding(seen, room)


def _grid_kind(instance: Instance) -> type[Grid]:
    if instance.weights.independent:
        from skpgym.solvers.dynamic.independent import IndependentGrid

        return IndependentGrid
    if instance.weights._links is not None:
        from skpgym.solvers.dynamic.markov import MarkovGrid

        return MarkovGrid
    raise NotApplicableError(
        "no exact dynamic programme is known for these weights, which are neither independent "
        "nor AR(1): use the policy lookahead, and its certificate in place of a gap"
    )
