"""The programme on an even grid, refined until the optimal value is known to a tolerance."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Self

from skpgym._types import Floats
from skpgym.model.instance import Instance
from skpgym.solvers.sequential.common.start_value import StartValue
from skpgym.solvers.sequential.programmes import refining
from skpgym.solvers.sequential.programmes.grids import Grid
from skpgym.solvers.sequential.programmes.sharpness import settles_erratically

STEADY_SHRINKING = 8  # Halving the spacing divides an error of the third order by this.
_TAIL_LOSS = 2e-10  # E max(Z − 6, 0), rounded up.
_MOST_LATTICE_ROOMS = 2**18  # 2 MiB an item. A finer lattice is as good as continuous weights.


class GridProgramme:
    """The sequential problem, solved on one grid.

    Attributes:
        value: the optimal expected profit.
        error: an estimate of the absolute error of `value`.
        start: how `value` depends on the capacity bought.
    """

    def __init__(self, instance: Instance, grid: Grid, weight_first: bool) -> None:
        self._instance, self._grid = instance, grid
        first_values = grid.solve_weight_first() if weight_first else grid.solve()
        self.start = StartValue(instance, grid.rooms, first_values, not instance.weights.has_atoms)
        self.value, self.error = self.start.value, 0.0

    @staticmethod
    def first_level(
        kind: type[Grid], instance: Instance, weight_first: bool, is_hurried: bool
    ) -> int | None:
        """The level from which enough finer ones are affordable, if there is one."""
        for level in range(0, kind.COARSEST_LEVEL - 1, -1):
            if kind(instance, level + refining.FEWEST_LEVELS - 1).affordable(
                weight_first, is_hurried
            ):
                return level
        return None

    @classmethod
    def refined(
        cls,
        kind: type[Grid],
        instance: Instance,
        weight_first: bool,
        tolerance: float,
        first_level: int,
        most_levels: int,
        is_hurried: bool,
    ) -> Self:
        """On ever finer grids, until the value settles. Its last moves are its error."""
        grids = (kind(instance, first_level + level) for level in range(most_levels))
        affordable = itertools.takewhile(
            lambda grid: grid.affordable(weight_first, is_hurried), grids
        )
        levels = (partial(cls, instance, grid, weight_first) for grid in affordable)
        # Every grid leaves the same tails out, so refining it cannot show what they cost.
        cut_off = _TAIL_LOSS * instance.objective.net_cost * float(instance.weights.std.max())
        shrinking = 1 if settles_erratically(instance) else STEADY_SHRINKING
        return refining.refined(instance, levels, tolerance, shrinking, cut_off)

    @classmethod
    def on_lattice(
        cls, instance: Instance, step: float, weight_first: bool, is_hurried: bool
    ) -> Self | None:
        """Exactly, for weights that are whole multiples of the step; None if it is too fine."""
        from skpgym.solvers.sequential.programmes.independent_grid import IndependentGrid

        grid = IndependentGrid(instance, 0, step)
        if grid.size > _MOST_LATTICE_ROOMS or not grid.affordable(weight_first, is_hurried):
            return None
        return cls(instance, grid, weight_first)

    def advantage(self, seen: Floats, room: Floats) -> Floats:
        """What accepting the next item is worth over rejecting it, if play is optimal after it."""
        return self._instance.objective.expected_gain(seen, room) + self._grid.read(seen, room)

    def known_advantage(self, seen: Floats, room: Floats) -> Floats:
        """The same where weights are seen before their decisions: `seen` ends with this item's."""
        return advantage_once_seen(self._instance, self._grid.read, seen, room)


def advantage_once_seen(
    instance: Instance, value: Callable[[Floats, Floats], Floats], seen: Floats, room: Floats
) -> Floats:
    """Of the last item in `seen`. `value` reads U after those weights, at some rooms."""
    objective, k, weights = instance.objective, seen.shape[1] - 1, seen[:, -1]
    if k + 1 == instance.n:
        return objective.last_gain(weights, room)
    return objective.gain(k, weights, room) + (value(seen, room - weights) - value(seen, room))


def grid_kind(instance: Instance) -> type[Grid]:
    """For independent weights, or normal ones whose scores are a Markov chain."""
    if instance.weights.independent:
        from skpgym.solvers.sequential.programmes.independent_grid import IndependentGrid

        return IndependentGrid
    from skpgym.solvers.sequential.programmes.markov_grid import MarkovGrid

    return MarkovGrid
