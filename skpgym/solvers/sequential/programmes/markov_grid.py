"""The recursion for Markov normal weights: a shift and a matrix product a stage.

Rooms are spaced evenly in their signed square root. U bends most where little room is left, and
this spacing gives every part of a long horizon about the same interpolation error.
"""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from skpgym._compile import inner, kernel
from skpgym._types import Floats
from skpgym.model.chains.belief_grid import cubic
from skpgym.model.chains.markov_chain import innovation_share, last_score, next_moments
from skpgym.model.instance import Instance
from skpgym.model.lattices.rounding import shared
from skpgym.model.numerics.compiled_loss import added_overflow
from skpgym.model.numerics.loss import normal_density, normal_loss
from skpgym.solvers.sequential.programmes.grids import (
    MAX_CELLS,
    kink_error,
    room_range,
    typical_weight,
)

_FURTHEST_SCORE = 6.0  # A chance of 2e-9 lies beyond it. Costs that make that matter are traced.
_SMOOTH_STEPS = 0.7  # A density at least this many steps wide is summed accurately as it is.
_WORKING_ARRAYS = 10  # As large as one item's table. They count against the limit on memory.

_kink_error = inner(kink_error)


class MarkovGrid:
    COARSEST_LEVEL: ClassVar[int] = -1

    def __init__(self, instance: Instance, level: int) -> None:
        lowest, start, highest = _root(np.array(room_range(instance)))
        coarsest = min(math.sqrt(typical_weight(instance)) / 8, (highest - lowest) / 64)
        self._step = coarsest / 2**level
        below = math.ceil((start - lowest) / self._step)
        self._size = below + math.ceil((highest - start) / self._step) + 1
        self._lowest = start - below * self._step
        law = instance.weights
        assert law.lag_correlations is not None
        innovation_std = float(innovation_share(np.abs(law.lag_correlations[law.std > 0]).max()))
        half = math.ceil(
            _FURTHEST_SCORE / min(max(innovation_std / _SMOOTH_STEPS, 0.3), 0.6) * 2**level
        )
        self._scores = np.linspace(-_FURTHEST_SCORE, _FURTHEST_SCORE, 2 * half + 1)
        self._instance = instance

    def affordable(self, weight_first: bool, is_hurried: bool = False) -> bool:
        cells = (self._instance.n + _WORKING_ARRAYS) * len(self._scores) * self._size
        return cells <= MAX_CELLS / (4 if is_hurried else 1)

    def solve(self) -> Floats:
        instance = self._instance
        law = self._instance.weights
        scores = self._scores
        # U = rejected + max(advantage, 0). Both parts are smooth, where U has a kink.
        rejected, advantage, moved_rejected, moved_advantage = self._begin(4)
        for k, lag_correlation, transition, smooth in self._stages():
            weights = law.mean[k] + law.std[k] * scores
            for table, moved in ((rejected, moved_rejected), (advantage, moved_advantage)):
                _move(table, self.rooms, self._lowest, self._step, weights, moved)
            _add_positive_part(moved_rejected, moved_advantage, smooth)
            _add_positive_part(rejected, advantage, smooth)
            moved_rejected -= rejected
            self._table[k] = np.matmul(transition, moved_rejected, out=advantage)
            rejected, moved_rejected = np.matmul(transition, rejected, out=moved_rejected), rejected
            means, std = next_moments(law.mean[k], law.std[k], lag_correlation, scores)
            _add_gain(
                advantage,
                self.rooms,
                instance.objective.rewards_at(k, means),
                means,
                std,
                instance.objective.net_cost,
            )
            if instance.required[k]:
                rejected += advantage
                advantage[:] = 0
        return rejected[len(scores) // 2] + np.maximum(advantage[len(scores) // 2], 0)

    def solve_weight_first(self) -> Floats:
        instance = self._instance
        law = self._instance.weights
        values, moved = self._begin(2)
        for k, _, transition, smooth in self._stages():
            weights = law.mean[k] + law.std[k] * self._scores
            _move(values, self.rooms, self._lowest, self._step, weights, moved)
            gain = instance.objective.gain(k, weights[:, None], self.rooms)
            if instance.required[k]:
                values = gain + moved
            else:
                _add_positive_part(values, gain + moved - values, smooth)
            self._table[k] = values = transition @ values
        return values[len(self._scores) // 2]

    def _begin(self, working_tables: int) -> Floats:
        roots = self._lowest + self._step * np.arange(self._size)
        self.rooms = roots * np.abs(roots)
        self._table = np.empty((self._instance.n, len(self._scores), self._size), np.float32)
        tables = np.zeros((working_tables, len(self._scores), self._size))
        tables[0] = self._instance.objective.closing_value(self.rooms)
        return tables

    def _stages(self) -> Iterator[tuple[int, float, Floats, bool]]:
        """Backwards: each item, its lag correlation, its transition, and if that is smooth."""
        lag_correlations = self._instance.weights.lag_correlations
        scores = self._scores
        lag_correlation = math.nan
        assert lag_correlations is not None
        for k in reversed(range(len(lag_correlations))):
            if lag_correlations[k] != lag_correlation:
                lag_correlation = float(lag_correlations[k])
                innovation_std = float(innovation_share(lag_correlation))
                smooth = innovation_std >= _SMOOTH_STEPS * (scores[1] - scores[0])
                transition = _transition(scores, lag_correlation, innovation_std, smooth)
            yield k, lag_correlation, transition, smooth

    def read(self, seen: Floats, room: Floats) -> Floats:
        law = self._instance.weights
        rooms = self.rooms
        scores = self._scores
        column = ((_root(room) - self._lowest) / self._step).clip(0, len(rooms) - 2).astype(int)
        across = ((room - rooms[column]) / (rooms[column + 1] - rooms[column])).clip(0, 1)
        position = (last_score(law.mean, law.std, seen) - scores[0]) / (scores[1] - scores[0])
        row = position.clip(0, len(scores) - 2).astype(int)
        table = self._table[seen.shape[1]]
        below, above = (
            table[r, column] + across * (table[r, column + 1] - table[r, column])
            for r in (row, row + 1)
        )
        return below + (position - row).clip(0, 1) * (above - below)


def _root(room: Floats) -> Floats:
    return np.sign(room) * np.sqrt(np.abs(room))


def _transition(
    scores: Floats, lag_correlation: float, innovation_std: float, smooth: bool
) -> Floats:
    """Row i: the chances of the next score's grid points, given scores[i]."""
    step = scores[1] - scores[0]
    distance = lag_correlation * scores[:, None] - scores
    if smooth:
        chances = normal_density((distance / innovation_std).clip(-12, 12))
        return chances / chances.sum(axis=1, keepdims=True)
    # Share each score between its neighbours. That adds step² / 6 to the variance.
    excess = normal_loss(distance, math.sqrt(max(innovation_std**2 - step**2 / 6, 0)))
    return shared(excess, step, with_rest=True)


@kernel
def _move(
    table: Floats, rooms: Floats, lowest_root: float, step: float, weights: Floats, moved: Floats
) -> None:
    """Read the table at room − weight, by cubic interpolation. Each row has its own weight."""
    positions = np.empty(len(rooms))
    for row in range(len(weights)):
        for column in range(len(rooms)):
            room = rooms[column] - weights[row]
            root = math.copysign(math.sqrt(abs(room)), room)
            positions[column] = (root - lowest_root) / step
        f = table[row]
        for column in range(len(rooms)):
            i, a, b, c, d = cubic(positions[column], len(rooms))
            moved[row, column] = a * f[i] + b * f[i + 1] + c * f[i + 2] + d * f[i + 3]


@kernel
def _add_positive_part(values: Floats, advantage: Floats, smooth: bool) -> None:
    """Add max(advantage, 0), ready for summing over scores (see `grids.kink_error`)."""
    for row in range(len(values)):
        for column in range(values.shape[1]):
            values[row, column] += max(advantage[row, column], 0.0)
        for column in range(values.shape[1] if smooth and row else 0):
            before = advantage[row - 1, column]
            after = advantage[row, column]
            if before * after < 0:
                share, error = _kink_error(before, after)
                values[row - 1, column] -= (1 - share) * error
                values[row, column] -= share * error


@kernel
def _add_gain(
    advantage: Floats, rooms: Floats, rewards: Floats, means: Floats, std: float, cost: float
) -> None:
    for row in range(len(means)):
        for column in range(len(rooms)):
            added = added_overflow(means[row], std, rooms[column])
            advantage[row, column] += rewards[row] - cost * added
