"""The recursion for Markov normal weights: a shift and a matrix product a stage.

Rooms are spaced evenly in their signed square root. U bends most where little room is left, and
this spacing gives every part of a long horizon about the same interpolation error.
"""

import math

import numpy as np

from skpgym._compile import kernel
from skpgym._types import Floats
from skpgym.model.compiled_loss import loss
from skpgym.model.instance import Instance
from skpgym.model.laws.chain import last_score
from skpgym.model.loss import normal_loss
from skpgym.solvers.dynamic.grids import room_range, typical_weight

_FURTHEST_SCORE = 5.0
_COARSEST_SCORES = 16
_WORKING_ARRAYS = 10


class MarkovGrid:
    def __init__(self, instance: Instance, level: int) -> None:
        lowest, start, highest = _root(np.array(room_range(instance)))
        coarsest = min(math.sqrt(typical_weight(instance)) / 16, (highest - lowest) / 64)
        self._step = coarsest / 2**level
        self._start = math.ceil((start - lowest) / self._step)
        self._size = self._start + math.ceil((highest - start) / self._step) + 1
        self._lowest = start - self._start * self._step
        self._scores = np.linspace(-1, 1, _COARSEST_SCORES * 2**level + 1) * _FURTHEST_SCORE
        self._instance = instance

    @property
    def cells(self) -> int:
        return (self._instance.n + _WORKING_ARRAYS) * len(self._scores) * self._size

    def solve(self) -> float:
        instance, law, scores = self._instance, self._instance.weights, self._scores
        assert law._links is not None
        roots = self._lowest + self._step * np.arange(self._size)
        self._rooms = rooms = roots * np.abs(roots)
        self._crowding = np.empty((instance.n, len(scores), len(rooms)), np.float32)
        values = np.zeros((len(scores), len(rooms)))
        link = math.nan
        for k in reversed(range(instance.n)):
            if law._links[k] != link:
                link = float(law._links[k])
                transition = _transition(scores, link)
            crowding = transition @ _change(values, rooms, law.mean[k] + law.std[k] * scores)
            values = transition @ values
            means = law.mean[k] + law.std[k] * link * scores
            rewards = instance.values[k] - instance.salvage_value * means
            std = law.std[k] * math.sqrt(1 - link**2)
            _add_advantage(values, crowding, rooms, rewards, means, std, instance._net_cost)
            self._crowding[k] = crowding
        return float(values[len(scores) // 2, self._start])

    def crowding(self, seen: Floats, room: Floats) -> Floats:
        law, rooms, scores = self._instance.weights, self._rooms, self._scores
        column = ((_root(room) - self._lowest) / self._step).clip(0, len(rooms) - 2).astype(int)
        across = ((room - rooms[column]) / (rooms[column + 1] - rooms[column])).clip(0, 1)
        position = (last_score(law.mean, law.std, seen) - scores[0]) / (scores[1] - scores[0])
        row = position.clip(0, len(scores) - 2).astype(int)
        table = self._crowding[seen.shape[1]]
        below, above = (
            table[r, column] + across * (table[r, column + 1] - table[r, column])
            for r in (row, row + 1)
        )
        return below + (position - row).clip(0, 1) * (above - below)


def _root(room: Floats) -> Floats:
    return np.sign(room) * np.sqrt(np.abs(room))


def _transition(scores: Floats, link: float) -> Floats:
    """Row i: the chances of the next score, shared among the grid's points, given scores[i]."""
    step = scores[1] - scores[0]
    # Sharing adds step² / 6 to the variance, so that much is taken off beforehand.
    std = math.sqrt(max(1 - link**2 - step**2 / 6, 0))
    excess = normal_loss(link * scores[:, None] - scores, std)
    return -np.diff(-np.diff(excess) / step, prepend=1.0, append=0.0)


@kernel
def _change(values: Floats, rooms: Floats, weights: Floats) -> Floats:
    """U(room − weight) − U(room), where each row of `values` has its own weight."""
    change = np.empty(values.shape)
    for row in range(len(weights)):
        left = 0
        for column in range(len(rooms)):
            room = min(max(rooms[column] - weights[row], rooms[0]), rooms[-1])
            while rooms[left + 1] < room:
                left += 1
            share = (room - rooms[left]) / (rooms[left + 1] - rooms[left])
            moved = values[row, left] + share * (values[row, left + 1] - values[row, left])
            change[row, column] = moved - values[row, column]
    return change


@kernel
def _add_advantage(
    values: Floats,
    crowding: Floats,
    rooms: Floats,
    rewards: Floats,
    means: Floats,
    std: float,
    cost: float,
) -> None:
    for row in range(len(means)):
        for column in range(len(rooms)):
            added_overflow = loss(means[row] - rooms[column], std) - max(-rooms[column], 0.0)
            advantage = rewards[row] - cost * added_overflow + crowding[row, column]
            values[row, column] += max(advantage, 0.0)
