"""Solving many knapsacks of one structure, in slices of compiled code."""

import math
import threading

import numpy as np

from skpgym import _clock
from skpgym._compile import kernel
from skpgym._types import Bools, Floats, Ints
from skpgym.model.instance import Instance
from skpgym.solvers.static.constraints import Constraints
from skpgym.solvers.static.native.cuts import cut_at
from skpgym.solvers.static.native.data import LAST_STEP, NODES, STEPS, Knapsack, Statuses, Workspace
from skpgym.solvers.static.native.incumbent import BOUND, VALUE, Incumbent, discard
from skpgym.solvers.static.native.queue import RECORD_LENGTH, Queue, pop
from skpgym.solvers.static.native.search import MOST_CHILDREN, expand, start
from skpgym.solvers.static.native.structure import Structure

# A kernel hears neither the clock nor Ctrl-C, so it returns after about 10 ms of work.
_SLICE = 8_000_000
# One large node can outlast that. It settles for the bound that it has after half the time that
# is left, or after half a second, which is how long Ctrl-C may have to wait.
_WORK_A_SECOND = 100 * _SLICE
_SHORTEST_NODE = 0.01
_LONGEST_NODE = 0.5
_FIRST_SLOTS = 128
_MOST_ITEMS_TO_SPARE = 1_000
_QUEUE_BYTES = 2**29

# Entries of the counters. The queue's heap follows them.
_ROW, _OPEN, _WORK = range(3)
_HEAP = _WORK + LAST_STEP + 1
# The third column of the results, after VALUE and BOUND.
ROOM = 2


class _Spare(threading.local):
    """The first queue of the latest search, for the next one: allocating is dear beside a solve."""

    queue: tuple[Ints, Statuses, Floats] | None = None


_spare = _Spare()


def solve_rows(
    instance: Instance,
    structure: Structure,
    constraints: Constraints,
    means: Floats,
    rooms: Floats,
    gap: float,
    node_limit: int | None = None,
) -> tuple[Bools, Floats, Floats]:
    """Solve the static problem on the last items, for each row of mean weights and its room.

    Returns each row's selection, value and bound.
    """
    means = means.copy()
    results = np.column_stack([rooms, rooms, rooms]).astype(np.float64)
    means.setflags(write=False)  # One type of array, so one compiled version.
    selections, _, _ = search_rows(
        instance, structure, constraints, means, results, gap, math.inf, node_limit
    )
    return selections, results[:, VALUE], results[:, BOUND]


def search_rows(
    instance: Instance,
    structure: Structure,
    constraints: Constraints,
    means: Floats,
    results: Floats,
    gap: float,
    deadline: float,
    node_limit: int | None,
) -> tuple[Bools, bool, int]:
    """`results` has a row of value, bound and room for each row of `means`. The first two are set.

    Returns the selections, whether all are finished, and the last one's count of nodes. At the
    deadline the current row gets its best selection and a valid bound, and later rows get nothing.
    """
    rows, n = means.shape
    first, _spare.queue = _spare.queue, None
    if first is None or first[1].shape != (_FIRST_SLOTS, n):
        first = (
            np.empty(_HEAP + _FIRST_SLOTS, np.int64),
            np.empty((_FIRST_SLOTS, n), np.int8),
            np.empty((_FIRST_SLOTS, RECORD_LENGTH)),
        )
    (counters, statuses, records) = first
    selections = np.empty((rows, n), np.bool_)
    slots = _FIRST_SLOTS
    most_slots = _QUEUE_BYTES // (n + 8 * RECORD_LENGTH + 8)
    resumed = False
    left = deadline - _clock.now()
    while True:
        patience = _LONGEST_NODE if left > 2 * _LONGEST_NODE else max(left / 2, _SHORTEST_NODE)
        reserve = slots // 4 + MOST_CHILDREN if slots < most_slots else 0
        row, waiting, nodes = _advance(
            structure,
            constraints.status,
            instance.objective.earnings,
            means,
            instance.salvage_value,
            instance.objective.net_cost,
            instance.objective.break_even_score,
            gap,
            selections,
            results,
            counters,
            statuses,
            records,
            reserve,
            node_limit or 2**62,
            patience,
            resumed,
        )
        if row == rows:
            _spare.queue = first if n <= _MOST_ITEMS_TO_SPARE else None
            return selections, True, nodes
        if (left := deadline - _clock.now()) <= 0:
            open_bound = records[counters[_HEAP : _HEAP + waiting], 0].max()
            results[row, BOUND] = max(results[row, BOUND], results[row, VALUE], open_bound)
            return selections, False, nodes
        resumed = True
        if slots - waiting < reserve:
            counters = np.append(counters, np.arange(slots, min(4 * slots, most_slots)))
            slots = len(counters) - _HEAP
            statuses = _enlarged(statuses, slots)
            records = _enlarged(records, slots)


def _enlarged(table: np.ndarray, rows: int) -> np.ndarray:
    larger = np.empty((rows, table.shape[1]), table.dtype)
    larger[: len(table)] = table
    return larger


@kernel
def _advance(
    structure: Structure,
    constraints: Statuses,
    earnings: Floats,
    means: Floats,
    salvage: float,
    cost: float,
    steepest_t: float,
    gap: float,
    selections: Bools,
    results: Floats,
    counters: Ints,
    statuses: np.ndarray,
    records: Floats,
    reserve: int,
    node_limit: int,
    patience: float,
    resumed: bool,
) -> tuple[int, int, int]:
    """Search until all rows are done, the slice is over, or fewer than `reserve` slots are free."""
    rows, n = means.shape
    status = np.empty(n, np.int8)
    items = np.empty(n + 1, np.int64)
    s = np.empty((13, n))
    work, reward = counters[_WORK:_HEAP], s[12]
    workspace = Workspace(
        items, s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8], s[9], s[10], s[11], work
    )
    queue = Queue(statuses, records, counters[_HEAP:], counters[_OPEN:_WORK])
    work[STEPS], steepest = 0, cut_at(steepest_t)
    if not resumed:
        counters[_ROW] = counters[_OPEN] = work[NODES] = 0
        for slot in range(len(statuses)):
            queue.heap[slot] = slot
    for row in range(counters[_ROW], rows):
        counters[_ROW], room, attainable = row, results[row, ROOM], 0.0
        for i in range(n):
            item = earnings.shape[1] - n + i
            reward[i] = earnings[0, item] + (earnings[1, item] - salvage) * means[row, i]
            attainable += max(reward[i], 0.0)
        knapsack = Knapsack(
            reward, means[row], room, salvage * room, cost, gap, 1e-14 * attainable, steepest
        )
        best = Incumbent(selections[row], results[row])
        if queue.length[0] == 0:
            work[NODES] = 0
            start(knapsack, constraints, queue, status, best)
        while queue.length[0]:
            if work[STEPS] > _SLICE or len(statuses) - queue.length[0] < reserve:
                return row, queue.length[0], work[NODES]
            if work[NODES] < node_limit:
                work[LAST_STEP] = work[STEPS] + patience * _WORK_A_SECOND
                expand(structure, knapsack, workspace, queue, status, best)
            else:
                discard(knapsack, best, pop(queue, status).bound)
        best.results[BOUND] = max(best.results[BOUND], best.results[VALUE])
    return rows, 0, work[NODES]
