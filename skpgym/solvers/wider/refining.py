"""Solving a wider programme on ever finer grids, as far as its limits allow."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from skpgym._text import named
from skpgym.errors import NotApplicableError
from skpgym.model.wider.game import Game
from skpgym.solvers.sequential.programmes.refining import allowed_error
from skpgym.solvers.wider.axes import Rooms, depth_of
from skpgym.solvers.wider.by_period import ByPeriod
from skpgym.solvers.wider.by_subset import BySubset
from skpgym.solvers.wider.grid import FEW_COLUMNS, Grid
from skpgym.solvers.wider.programme import Programme

# Along one axis. A doubling would multiply the work of three knapsacks by 16.
_CELLS = [round(8 * 1.5**level) for level in range(-1, 17)]
_FEWEST_LEVELS = 4  # Errors at kinks change their sign at random, so three moves must be seen.
_FREE_SECONDS = 0.02  # Short lists converge least regularly, and so are refined while that is free.
_MOST_AXES = 24  # Two nodes on each would already fill the memory.
_MOST_BYTES = 1200 * 2**20  # Of all tables and matrices. The whole process then fits in 2 GB.
_MOST_SECONDS = 45.0  # Nominal, for one level. All levels together then take about a minute.
# Nominal seconds: to pass over a cell, for a dense product on a table, for one on a vector or a
# sparse one, and to spread an outcome.
_CELL, _DENSE, _SPARSE, _OUTCOME = 4e-9, 4e-11, 6e-10, 4e-8
_ROUNDING = 1e-9  # Of the value, from merged rooms and tabulated losses.
# Of all values: under a hidden factor weights are read from curves, and chances from their slopes.
_CURVES, _SLOPES = 1e-6, 2e-5
# What each of the last moves says of the error, the latest first. Smooth errors fall by 2.25 or
# more from level to level, and those at jumps by 1.5.
_SMOOTH, _ROUGH = (1.0, 0.6, 0.25), (2.0, 1.5, 1.0)


class Solved(NamedTuple):
    programme: Programme
    converged: bool
    explanation: str


def solve_wider(game: Game, tolerance: float, reveal: str) -> Solved:
    """It warns if the error is not within the tolerance."""
    values: list[float] = []
    programme = _programme(game, reveal)
    levels = grids_for(game, reveal)
    for grid, seconds in levels:
        values.append(programme.solve(grid).value)
        error = 0.0 if (is_exact := len(levels) == 1) else _error(values, grid)
        error += np.finfo(grid.dtype).eps.item() * game.steps * abs(values[-1])
        if game.share:
            error += (_SLOPES if game.forfeits else _CURVES) * np.abs(game.mean_values).sum()
        programme.error = error + _ROUNDING * (abs(values[-1]) + np.abs(game.mean_values).max())
        is_within = is_exact or error <= allowed_error(game.mean_values, values[-1], tolerance)
        if is_within and seconds > _FREE_SECONDS:
            break
    if not is_within:
        warnings.warn(
            f"the dynamic programme reached its size limit with the value {programme.value:.6g} "
            f"± {programme.error:.2g}: pass a larger tolerance to accept that",
            RuntimeWarning,
            stacklevel=4,
        )
    states = "the sets of items taken" if game.is_free_order else "the steps"
    nodes = "every room that can come up" if is_exact else "a grid of rooms"
    nodes += " and beliefs" * bool(game.share)
    method = named(f"backward induction over {states}", type(programme))
    words = f"The optimum is from {method}, on {nodes}, with {grid.size:,} to a stage."
    return Solved(programme, is_within, words)


def grids_for(game: Game, reveal: str) -> list[tuple[Grid, float]]:
    """Each with its nominal seconds. A single one is exact. With too few, it refuses at once."""
    programme = _programme(game, reveal)
    if game.capacities.size <= _MOST_AXES and programme.stages <= _MOST_BYTES // 64:
        depths = [depth_of(game, resource) for resource in range(len(game.laws))]
        rooms = [Rooms(game, k, r, depths[r]) for k, r in np.ndindex(game.capacities.shape)]
        exact = [one.reachable for one in rooms if one.reachable is not None]
        if len(exact) == len(rooms):
            grid = Grid(game, exact, 0)
            if (seconds := _seconds(programme, grid)) <= _MOST_SECONDS:
                return [(grid, seconds)]
        levels = []
        for size in _CELLS:
            grid = Grid(game, [one.axis(size) for one in rooms], size)
            if (seconds := _seconds(programme, grid)) > _MOST_SECONDS:
                break
            levels.append((grid, seconds))
        if len(levels) >= _FEWEST_LEVELS:
            return levels
    what = f"{game.n:,} items in free order"
    if not game.is_free_order:
        what = f"{game.steps:,} steps and {game.capacities.size:,} capacities"
    raise NotApplicableError(
        f"the dynamic programme for {what} would need more than its limit of "
        f"{_MOST_BYTES // 2**20:,} MiB or about a minute: evaluate still gives certificates"
    )


def _programme(game: Game, reveal: str) -> Programme:
    return (BySubset if game.is_free_order else ByPeriod)(game, reveal)


def _seconds(programme: Programme, grid: Grid) -> float:
    """Nominal ones; infinite if the memory is too small."""
    game = grid.game
    lists = (one for law in game.laws for one in law.atoms)
    outcomes = np.mean([grid.outcome_count if one is None else len(one.values) for one in lists])
    width = grid.shape[0] * max(grid.shape[1:])
    filled = min(width, outcomes * max(axis.order for axis in grid.axes) * min(grid.shape[0], 4))
    is_wide = game.is_free_order or grid.size >= FEW_COLUMNS * width
    product = min(width * (_DENSE if is_wide else _SPARSE / 2), filled * _SPARSE)
    seconds = programme.products * grid.size * (_CELL + product)
    seconds += programme.matrices * width * outcomes * _OUTCOME * min(grid.shape[0], 2)
    kept = programme.matrices if game.chances is not None else game.n if game.is_free_order else 1
    kept = 1 if game.share else kept
    numbers = (programme.stages + 4) * grid.size + (kept + 1) * width * min(
        width, (12 if is_wide else 2) * filled
    )
    is_too_large = numbers * grid.dtype.itemsize + 48 * programme.stages > _MOST_BYTES
    return math.inf if is_too_large else float(len(game.laws) * seconds)


def _error(values: list[float], grid: Grid) -> float:
    if len(values) < _FEWEST_LEVELS:
        return math.inf
    moves = np.abs(np.diff(values[-_FEWEST_LEVELS:]))[::-1]
    return float((moves * (_SMOOTH if _resolves(grid) else _ROUGH)).max())


def _resolves(grid: Grid) -> bool:
    """Whether every weight is smooth over a few cells. Otherwise the error falls erratically."""
    game = grid.game
    for place, axis in enumerate(grid.axes):
        law = game.laws[place % len(game.laws)]
        widest = np.diff(axis.nodes[axis.zero :][:2]).max(initial=0)
        if law.has_atoms or law.std.min() * math.sqrt(1 - game.share) < widest / 2:
            return False
    return True
