"""Scenarios. Each row keeps those that agree with what it has seen."""

import math
from typing import NamedTuple

import numpy as np

from skpgym._compile import inner
from skpgym._types import Floats
from skpgym.envs import layout
from skpgym.model.laws import Empirical


class Scenarios(NamedTuple):
    # The first four have a row for each item.
    weights: Floats
    later: Floats  # The total of the weights after the item's.
    order: np.ndarray  # The scenarios, by the item's weight.
    ascending: Floats  # Their weights.
    members: np.ndarray  # A row for each row of the simulator, of which `counts` are in use.
    counts: np.ndarray
    firsts: np.ndarray  # Each row's first member, kept apart because it is often the only one.


def of_law(law: Empirical, rows: int) -> Scenarios:
    weights = law.scenarios.T.copy()
    later = np.cumsum(weights[::-1], axis=0)[::-1] - weights
    order = weights.argsort(axis=1, kind="stable").astype(np.int32)
    members = np.zeros((rows, weights.shape[1]), np.int32)
    return Scenarios(
        weights, later, order, np.sort(weights), members, *np.zeros((2, rows), np.int32)
    )


@inner
def start(own: Scenarios, row: int) -> None:
    own.counts[row] = own.weights.shape[1]


@inner
def learn(
    own: Scenarios,
    tables: Floats,
    slot: int,
    states: Floats,
    row: int,
    k: int,
    weight: float,
    shown: bool,
) -> None:
    count, kept = own.counts[row], 0
    if not shown or count == 1:
        return
    if count == own.weights.shape[1]:
        first, left = 0, count
        while left > 1:
            half = left // 2
            first += half * (own.ascending[k, first + half - 1] < weight)
            left -= half
        while first + kept < count and own.ascending[k, first + kept] == weight:
            own.members[row, kept] = own.order[k, first + kept]
            kept += 1
    else:
        for i in range(count):  # By swaps, because a weight that none has must rule out none.
            member = own.members[row, i]
            own.members[row, i], own.members[row, kept] = own.members[row, kept], member
            kept += own.weights[k, member] == weight
    if kept:
        own.counts[row], own.firsts[row] = kept, own.members[row, 0]


@inner
def forecast(
    own: Scenarios, tables: Floats, slot: int, states: Floats, row: int, k: int
) -> tuple[float, float, float]:
    count, mean = own.counts[row], tables[slot, k + 1, layout.MEAN]
    if count == own.weights.shape[1]:
        return 0.0, tables[slot, k + 1, layout.STD], tables[slot, k + 1, layout.LATER_MEAN]
    first = own.weights[k, own.firsts[row]]
    if count == 1:
        return first - mean, 0.0, own.later[k, own.firsts[row]]
    offset = square = later = 0.0
    for i in range(count):
        member = np.uint32(own.members[row, i])
        distance = own.weights[k, member] - first
        offset += distance
        square += distance * distance
        later += own.later[k, member]
    offset /= count
    return first + offset - mean, math.sqrt(max(square / count - offset**2, 0.0)), later / count
