"""Refining the grid until the optimal value is known to a tolerance."""

import warnings

import numpy as np

from skpgym._types import Floats
from skpgym.errors import NotApplicableError
from skpgym.model.instance import Instance
from skpgym.solvers.dynamic.grids import MAX_CELLS, Grid
from skpgym.solvers.dynamic.opening import Opening

_FEWEST_LEVELS = 3


class DynamicProgramme:
    """The solved sequential problem.

    Attributes:
        value: the optimal expected profit.
        error: an estimate of the absolute error of `value`, from the last refinements.
        opening: how `value` depends on the capacity bought.
    """

    def __init__(self, instance: Instance, tolerance: float, reveal: str) -> None:
        kind, level = _grid_kind(instance, reveal), 0
        foreseeing = reveal == "before"
        while not kind(instance, level + _FEWEST_LEVELS - 1).affordable(foreseeing):
            level -= 1
            if level < kind.COARSEST_LEVEL:
                raise NotApplicableError(
                    f"the dynamic programme for these {instance.n:,} items would need more than "
                    f"its limit of {4 * MAX_CELLS // 2**20} MiB: use the policy rh"
                )
        # Keeps the tolerance meaningful for a value at or near zero.
        smallest = 1e-3 * float(np.median(np.abs(instance.values)))
        values: list[float] = []
        self._instance = instance
        while (grid := kind(instance, level + len(values))).affordable(foreseeing):
            self._grid = grid  # Frees the coarser table before the finer one is filled.
            first_values = grid.solve_foreseeing() if foreseeing else grid.solve()
            self.opening = Opening(instance, grid.rooms, first_values)
            values.append(self.opening.value)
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
        instance, k, weights = self._instance, seen.shape[1] - 1, seen[:, -1]
        gain = instance._known_gain(k, weights, room)
        if k + 1 == instance.n:
            return gain + instance._closing_value(room - weights) - instance._closing_value(room)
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
