"""Following a function by straight lines, with points wherever it bends."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skpgym._compile import kernel
from skpgym._types import Bools, Floats
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import is_factor, is_tabulated

# Irregular, so that evenly spaced steps cannot all meet a chord at these shares of an interval.
_PROBES = np.array([0.2613, 0.5149, 0.7571])
_WORST_MISS = 1.4  # A corner between an end and its probe is so many times as far from the line.
_FURTHEST_SCORE = 8.0  # The chance beyond it, 1e-15, is at the level of rounding.
_MOST_CELLS = 2**24  # Of one table: 128 MiB.
_MOST_CELLS_KEPT = 2**26  # Of all tables: 512 MiB.
_FEW_POINTS = 500  # So few cost little to keep, and small problems then come out nearly exact.

Function = Callable[[Floats], Floats]  # From points to a row of values for each.
Allowed = Callable[[Floats, Floats], Floats]  # From points and their values to the errors allowed.


class TooFineError(Exception):
    """The accuracy asked for is past the limits on work or memory."""


class Trace(NamedTuple):
    points: Floats  # Ascending.
    values: Floats  # A row for each point.
    misses: Floats  # How far the function was from the last chord that was tried around each.


def traced(function: Function, seeds: Floats, allowed: Allowed, narrowest: float) -> Trace:
    """Split each interval until three probes inside it lie near its chord.

    A step or a bend between two points moves the chord away from the probes, however narrow it
    is. So a monotone function hides nothing, as it can from a fixed grid.
    """
    points = np.unique(seeds)
    values = function(points)
    found = [(points, values, np.zeros_like(values))]
    ends = np.column_stack([points[:-1], points[1:]])
    heights = np.stack([values[:-1], values[1:]], axis=1)
    cells = 0
    while len(ends):
        if (cells := cells + 2 * heights.size) > _MOST_CELLS:
            raise TooFineError
        widths = ends[:, 1] - ends[:, 0]
        probes = ends[:, :1] + widths[:, None] * _PROBES
        probed = function(probes.ravel()).reshape(*probes.shape, -1)
        chords = heights[:, :1] + (heights[:, 1:] - heights[:, :1]) * _PROBES[:, None]
        miss = _WORST_MISS * np.abs(probed - chords).max(axis=1)
        ends = np.concatenate([ends[:, :1], probes, ends[:, 1:]], axis=1)
        heights = np.concatenate([heights[:, :1], probed, heights[:, 1:]], axis=1)
        room = allowed(ends.ravel(), heights.reshape(ends.size, -1)).reshape(heights.shape)
        split = (miss > room.min(axis=1)).any(axis=1)
        split &= widths > np.maximum(narrowest, 16 * np.spacing(np.abs(ends).max(axis=1)))
        misses = np.repeat(miss * ~split[:, None], len(_PROBES), axis=0)
        found.append((probes.ravel(), probed.reshape(probes.size, -1), misses))
        ends = np.stack([ends[split, :-1].ravel(), ends[split, 1:].ravel()], axis=1)
        pairs = heights[split, :-1], heights[split, 1:]
        heights = np.stack([one.reshape(len(ends), values.shape[1]) for one in pairs], axis=1)
    points, values, misses = map(np.concatenate, zip(*found, strict=True))
    points, firsts = np.unique(points, return_index=True)
    return Trace(points, values[firsts], misses[firsts])


class Accuracy:
    """What one pass of a programme may get wrong at each item, and the sum of what it has.

    A stage's error passes to the stages before it undiminished but never enlarged, so the sum
    over the stages of their largest errors bounds that of the optimal value.

    Args:
        error: what each approximation may add.
        depth: errors may grow in proportion to losses of this size. It is at least four times the
            expected loss from any stage on, so that adds at most a quarter on average.
        budget: of work, in units of about 10 ns.
        score_error: what the spacing of scores is chosen for, where weights are correlated.
    """

    def __init__(
        self, instance: Instance, error: float, depth: float, budget: float, score_error: float
    ) -> None:
        self.score_error = score_error
        self.error = error
        self.depth = depth
        self.budget = budget
        self.incurred = 0.0
        # Errors that are only estimated, and in the worst state, however unlikely that is.
        self.suspected = 0.0
        self._cells = 0
        low, high = weight_range(instance)
        blur = _FURTHEST_SCORE * instance.capacity_std
        capacity = instance.capacity
        for_sale = instance.objective.buying_can_pay
        self.lowest = float(low.clip(max=0).sum() - blur)
        self.highest = high.clip(0).sum() + blur
        if not for_sale:
            self.highest = min(self.highest, max(capacity, 0) - self.lowest)
        self.highest = float(max(self.highest, 1e-9 * abs(self.lowest)) or 1)
        # Row k: the least and the most room that can be left before item k.
        used = np.cumsum([np.append(0, high.clip(0)), np.append(0, low.clip(max=0))], axis=1)
        start = min(max(capacity, self.lowest), self.highest)
        reach = start - used.T + [0, np.inf if for_sale else 0]
        self._reach = reach.clip(self.lowest, self.highest)
        # Rooms that no policy reaches are only ever drawn or asked about.
        self._coarse_error = max(error, 1e-3 * depth / 8)

    def spend(self, work: float) -> None:
        self.budget -= work
        if self.budget < 0:
            raise TooFineError

    def seeds(self, k: int) -> Floats:
        even = np.linspace(self.lowest, self.highest, 9)
        return np.concatenate([even, [0.0], self._reach[k]])

    def reachable(self, k: int, rooms: Floats) -> Bools:
        return (rooms >= self._reach[k, 0]) & (rooms <= self._reach[k, 1])

    def allowed(self, k: int, rooms: Floats, profits: Floats) -> Floats:
        """The error allowed in these profits to go, which have a row for each room."""
        errors = np.where(self.reachable(k, rooms), self.error, self._coarse_error)
        return errors[:, None] * (1 + np.maximum(-profits, 0) / self.depth)

    def incur(self, k: int, rooms: Floats, shares: Floats) -> None:
        """Record errors, given as shares of those allowed."""
        self.incurred += 1.25 * self.error * shares[self.reachable(k, rooms)].max(initial=0)

    def followed(
        self, k: int, function: Function, allowed: Allowed, parts: int = 1
    ) -> tuple[Floats, Floats]:
        """The rooms and values of a function of stage k. Tracing it in parts saves memory."""
        edges = np.linspace(self.lowest, self.highest, parts + 1)
        seeds = self.seeds(k)
        traces = (traced(function, seeds.clip(*ends), allowed, 0) for ends in pairwise(edges))
        return self.thinned(k, traces, allowed)

    def thinned(self, k: int, traces: Iterable[Trace], allowed: Allowed) -> tuple[Floats, Floats]:
        """The rooms and values without those that add little. Both errors are recorded."""
        parts: list[tuple[Floats, Floats]] = []
        worst = 0.0
        for rooms, values, misses in traces:
            errors = allowed(rooms, values)
            # Few points cost nothing to keep, and then weights with atoms stay exact.
            caution = 1e-6 if values.size < _FEW_POINTS else 1.0
            kept, shares = thin(rooms, values, caution * errors)
            shares = caution * shares + (misses / errors).max(axis=1)
            worst = max(worst, shares[self.reachable(k, rooms)].max(initial=0))
            kept[0] &= not parts  # The part before it ends there.
            parts.append((rooms[kept], values[kept]))
            self._cells += parts[-1][1].size
            self.spend(8 * values.size if self._cells <= _MOST_CELLS_KEPT else np.inf)
        self.incurred += 1.25 * self.error * worst
        rooms, values = map(np.concatenate, zip(*parts, strict=True))
        return rooms, values


def weight_range(instance: Instance) -> Floats:
    """Shape (2, n): values that each weight stays between, but for a chance of about 1e-15."""
    law = instance.weights
    if is_factor(law):
        return law.curves[:, [0, -1]].T
    if not is_tabulated(law) or not law.std.any():
        return law.mean + np.outer([-_FURTHEST_SCORE, _FURTHEST_SCORE], law.std)
    tables = law.loss_tables
    return law.mean + law.std * tables.rows[tables.spans - np.arange(2), 0].T


@kernel
def thin(points: Floats, values: Floats, allowed: Floats) -> tuple[Bools, Floats]:
    """Which points to keep, and the share of its allowed error that each one then has.

    A chord grows for as long as its slopes stay within those that pass near every point under it.
    """
    count, columns = values.shape
    kept = np.zeros(count, np.bool_)
    shares = np.zeros(count)
    least = np.empty(columns)
    most = np.empty(columns)
    kept[0], anchor = True, 0
    while anchor < count - 1:
        least[:], most[:] = -np.inf, np.inf
        end, fits = anchor + 1, True
        while fits and end < count - 1:
            width = points[end] - points[anchor]
            longer = points[end + 1] - points[anchor]
            for c in range(columns):
                rise = values[end, c] - values[anchor, c]
                least[c] = max(least[c], (rise - allowed[end, c]) / width)
                most[c] = min(most[c], (rise + allowed[end, c]) / width)
                fits &= least[c] <= (values[end + 1, c] - values[anchor, c]) / longer <= most[c]
            end += fits
        for i in range(anchor + 1, end):
            along = (points[i] - points[anchor]) / (points[end] - points[anchor])
            for c in range(columns):
                chord = values[anchor, c] + along * (values[end, c] - values[anchor, c])
                shares[i] = max(shares[i], abs(chord - values[i, c]) / allowed[i, c])
        kept[end], anchor = True, end
    return kept, shares
