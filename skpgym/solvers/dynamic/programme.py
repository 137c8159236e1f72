"""Refining the grid until the optimal value is known to a tolerance."""

import warnings

import numpy as np

from skpgym._types import Floats
from skpgym.errors import NotApplicableError
from skpgym.model.instance import Instance
from skpgym.solvers.dynamic.grids import MAX_CELLS, Grid

_FEWEST_LEVELS = 3
_MOST_FORESEEING_ROOMS = 2**15


class DynamicProgramme:
    """The solved sequential problem.

    Attributes:
        value: the optimal expected profit.
        error: an estimate of the absolute error of `value`, from the last refinements.
    """

    def __init__(self, instance: Instance, tolerance: float, reveal: str) -> None:
        kind, level = _grid_kind(instance, reveal), 0
        # Foreseeing independent weights takes the square of the grid's size in time.
        slow = reveal == "before" and instance.weights.independent
        most_cells = (
            min(MAX_CELLS, _MOST_FORESEEING_ROOMS * (instance.n + 48)) if slow else MAX_CELLS
        )

        while kind(instance, level + _FEWEST_LEVELS - 1).cells > most_cells:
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
        while (grid := kind(instance, level + len(values))).cells <= most_cells:
            self._grid = grid  # Frees the coarser table before the finer one is filled.
            values.append(
                constant + (grid.solve_foreseeing() if reveal == "before" else grid.solve())
            )
            if len(values) >= _FEWEST_LEVELS:
                coarse, middle, self.value = values[-3:]
                # One small step could be luck, so the step before it counts too.
                self.error = max(abs(self.value - middle), abs(middle - coarse) / 8)
                if self.error <= tolerance * max(abs(self.value), smallest):
                    return
        warnings.warn(
            f"the dynamic programme reached its size limit with the value {self.value:.6g} "
            f"± {self.error:.2g}: pass a larger tolerance to accept that",
            RuntimeWarning,
            stacklevel=3,
        )

    def advantage(self, seen: Floats, room: Floats) -> Floats:
        """What accepting the next item is worth over rejecting it, if play is optimal after it."""
        return self._instance._immediate_gain(seen, room) + self._grid.read(seen, room)

    def known_advantage(self, seen: Floats, room: Floats) -> Floats:
        """The same where weights are seen before their decisions: `seen` ends with this item's."""
        k, weights = seen.shape[1] - 1, seen[:, -1]
        gain = self._instance._known_gain(k, weights, room)
        if k + 1 == self._instance.n:
            return gain
        return gain + self._grid.read(seen, room - weights) - self._grid.read(seen, room)


def _grid_kind(instance: Instance, reveal: str) -> type[Grid]:
    if instance.weights.independent:
        from skpgym.solvers.dynamic.independent import IndependentGrid

        return IndependentGrid
    if reveal == "accepted":
        raise NotApplicableError(
            'there is no exact dynamic programme for correlated weights with reveal="accepted": '
            "use the policy rh, and its certificate in place of a gap"
        )
    if instance.weights._links is not None:
        from skpgym.solvers.dynamic.markov import MarkovGrid

        return MarkovGrid
    raise NotApplicableError(
        "no exact dynamic programme is known for these weights, which are neither independent "
        "nor AR(1): use the policy lookahead, and its certificate in place of a gap"
    )
