"""Solving many knapsacks of one structure, in slices of compiled code."""

import math
from typing import NamedTuple

import numpy as np

from skpgym import _clock
from skpgym._compile import inner, kernel
from skpgym._types import Bools, Floats, Ints
from skpgym.solvers.native.incumbent import BOUND, VALUE, Incumbent
from skpgym.solvers.native.queue import RECORD_LENGTH, Queue
from skpgym.solvers.native.records import Core, Knapsack, Statuses
from skpgym.solvers.native.search import MOST_CHILDREN, expand, start
from skpgym.solvers.native.structure import Structure

# A kernel hears neither the clock nor Ctrl-C, so it returns after about 10 ms of work.
_SLICE = 8_000_000
_FIRST_SLOTS = 256
_QUEUE_BYTES = 2**29

# Entries of the counters, which the core's item indices follow.
_ROW, _OPEN, _WORK, _NODES, _ITEMS = range(5)


class Answers(NamedTuple):
    selections: Bools
    values: Floats
    bounds: Floats
    finished: bool
    nodes: int  # Of the last row.


def solve_rows(
    structure: Structure,
    rewards: Floats,
    means: Floats,
    capacities: Floats | float,
    *,
    salvage: float,
    cost: float,
    gap: float,
    deadline: float = math.inf,
) -> Answers:
    """Maximise rewards'x + salvage·capacity − cost·E max(load − capacity, 0) for each row.

    At the deadline (on `_clock.now`) the current row gets its best selection and a valid
    bound, and later rows get nothing.
    """
    rows, n = means.shape
    data = np.empty((rows, 2 * n + 1))
    data[:, :n], data[:, n:-1], data[:, -1] = rewards, means, capacities
    selections, figures = np.empty((rows, n), np.bool_), np.empty((rows, 2))
    counters = np.zeros(_ITEMS + n + 1, np.int64)
    most_slots = max(_QUEUE_BYTES // (n + 8 * RECORD_LENGTH + 8), _FIRST_SLOTS)
    statuses, records, heap = _queue_arrays(_FIRST_SLOTS, n)
    while True:
        reserve = len(heap) // 4 + MOST_CHILDREN if len(heap) < most_slots else 0
        _advance(
            structure, data, salvage, cost, gap, selections, figures,
            counters, statuses, records, heap, reserve,
        )  # fmt: skip
        row, waiting = counters[_ROW], counters[_OPEN]
        if row == rows or (waiting and _clock.now() >= deadline):
            break
        if len(heap) - waiting < reserve:
            statuses, records, heap = _enlarged(
                statuses, records, heap, min(4 * len(heap), most_slots)
            )
    if waiting:
        open_bound = records[heap[:waiting], 0].max()
        figures[row, BOUND] = max(figures[row, BOUND], figures[row, VALUE], open_bound)
    return Answers(
        selections, figures[:, VALUE], figures[:, BOUND], bool(row == rows), int(counters[_NODES])
    )


def _queue_arrays(slots: int, n: int) -> tuple[Statuses, Floats, Ints]:
    return np.empty((slots, n), np.int8), np.empty((slots, RECORD_LENGTH)), np.arange(slots)


def _enlarged(
    statuses: Statuses, records: Floats, heap: Ints, slots: int
) -> tuple[Statuses, Floats, Ints]:
    larger, used = _queue_arrays(slots, statuses.shape[1]), len(heap)
    larger[0][:used], larger[1][:used], larger[2][:used] = statuses, records, heap
    return larger


@kernel
def _advance(
    structure: Structure,
    data: Floats,
    salvage: float,
    cost: float,
    gap: float,
    selections: Bools,
    figures: Floats,
    counters: Ints,
    statuses: Statuses,
    records: Floats,
    heap: Ints,
    reserve: int,
) -> None:
    """Search until all rows are done, the slice is over, or fewer than `reserve` slots are free.

    The arguments are plain arrays because numba is slow to take named tuples from Python.
    """
    n = selections.shape[1]
    status, s = np.empty(n, np.int8), np.empty((11, n))
    work = counters[_WORK:_ITEMS]
    core = Core(
        counters[_ITEMS:], s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8], s[9], s[10], work
    )
    queue = Queue(statuses, records, heap, counters[_OPEN:_WORK])
    work[0] = 0
    while counters[_ROW] < len(data):
        row = counters[_ROW]
        reward, mean, capacity = data[row, :n], data[row, n : 2 * n], data[row, 2 * n]
        knapsack = Knapsack(
            reward, mean, capacity, salvage * capacity, cost, gap, _rounding(reward)
        )
        best = Incumbent(selections[row], figures[row])
        if queue.length[0] == 0:
            counters[_NODES] = 0
            start(knapsack, queue, status, best)
        while queue.length[0]:
            if work[0] > _SLICE or len(heap) - queue.length[0] < reserve:
                return
            expand(structure, knapsack, core, queue, status, best)
        best.figures[BOUND] = max(best.figures[BOUND], best.figures[VALUE])
        counters[_ROW] += 1


@inner
def _rounding(reward: Floats) -> float:
    attainable = 0.0
    for i in range(len(reward)):
        attainable += max(reward[i], 0.0)
    return 1e-14 * attainable
