"""Solving many knapsacks of one structure, in slices of compiled code."""

import math
import threading

import numpy as np

from skpgym import _clock
from skpgym._compile import kernel
from skpgym._types import Bools, Floats, Ints
from skpgym.model.instance import Instance
from skpgym.model.numerics.atoms import ROUNDING
from skpgym.model.numerics.loss import safety_factor
from skpgym.solvers.static.common.constraints import Constraints, Statuses
from skpgym.solvers.static.native.cuts import cut_at
from skpgym.solvers.static.native.data import LAST_STEP, NODES, STEPS, Knapsack, Limit, Workspace
from skpgym.solvers.static.native.incumbent import BOUND, VALUE, Incumbent, discard
from skpgym.solvers.static.native.queue import RECORD_LENGTH, Queue, pop
from skpgym.solvers.static.native.search import MOST_CHILDREN, expand, start
from skpgym.solvers.static.native.structure import Structure

# A kernel hears neither the clock nor Ctrl-C, so it returns after about 10 ms of work.
_SLICE = 8_000_000
# One large node can outlast that. It settles for the bound that it has after half the time that
# is left, or after half a second, which is how long Ctrl-C may have to wait.
_WORK_A_SECOND = 100 * _SLICE
_SHORTEST_NODE = 0.01  # Seconds. Even at the deadline, a node gets time for a first bound.
_LONGEST_NODE = 0.5  # Seconds. Compiled code cannot hear Ctrl-C until it returns.
_FIRST_SLOTS = 128  # Most searches need no more, and the queue grows for the others.
# Allocating matters only in short solves, and a large queue should be freed.
_MOST_ITEMS_TO_SPARE = 1_000
_QUEUE_BYTES = 2**29  # 512 MiB, so that a long search cannot fill the memory.
_FIRST_MULTIPLIER = 0.05  # Of the reward for each unit of weight.
_MOST_STEEPENING = 16.0  # The multiplier grows by at most e to this power.
_ALL = np.empty(0)  # Every item is counted.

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
    means.setflags(write=False)  # One type of array, so one compiled version.
    search = Search(instance, structure, constraints, means, rooms, gap, node_limit)
    search.run()
    return search.selections, search.results[:, VALUE], search.results[:, BOUND]


class Search:
    """A branch and bound for each row of `means` and its room, which can be paused.

    Attributes:
        selections, results: for each row the best so far, with its VALUE and BOUND.
        nodes: of the latest row.
    """

    def __init__(
        self,
        instance: Instance,
        structure: Structure,
        constraints: Constraints,
        means: Floats,
        rooms: Floats | float,
        gap: float,
        node_limit: int | None = None,
        counted: Floats | None = None,
    ) -> None:
        rows, n = means.shape
        first, _spare.queue = _spare.queue, None
        if first is None or first[1].shape != (_FIRST_SLOTS, n):
            first = (
                np.empty(_HEAP + _FIRST_SLOTS, np.int64),
                np.empty((_FIRST_SLOTS, n), np.int8),
                np.empty((_FIRST_SLOTS, RECORD_LENGTH)),
            )
        self._first_queue = self._queue = first
        self.selections = np.empty((rows, n), np.bool_)
        self.results = np.empty((rows, 3))
        self.results[:, ROOM] = rooms
        objective = instance.objective
        steepest_t, limit = objective.break_even_score, None
        if constraints.limit is not None:
            steepest_t, limit = _limit_of(instance, constraints.limit)
        self._problem = (
            *(structure, constraints.status, objective.earnings, means),
            *(_ALL if counted is None else counted, instance.salvage_value, objective.net_cost),
            *(steepest_t, *(limit or (-math.inf, 0.0, objective.buying_can_pay)), gap),
            *(node_limit or 2**62, self.selections, self.results),
        )
        self._resumed = False
        self._waiting = self.nodes = 0

    def run(self, deadline: float = math.inf, seconds: float = math.inf) -> bool:
        """Whether all rows are finished. It pauses after the work of about so many seconds."""
        rows, n = self.selections.shape
        most_slots = _QUEUE_BYTES // (n + 8 * RECORD_LENGTH + 8)
        work, left = seconds * _WORK_A_SECOND, deadline - _clock.now()
        while True:
            counters, statuses, records = self._queue
            slots = len(statuses)
            patience = _LONGEST_NODE if left > 2 * _LONGEST_NODE else max(left / 2, _SHORTEST_NODE)
            reserve = slots // 4 + MOST_CHILDREN if slots < most_slots else 0
            row, self._waiting, self.nodes, done = _advance(
                *self._problem,
                counters,
                statuses,
                records,
                reserve,
                work if work < _SLICE else float(_SLICE),
                patience,
                self._resumed,
            )
            if row == rows:
                _spare.queue = self._first_queue if n <= _MOST_ITEMS_TO_SPARE else None
                return True
            self._resumed = True
            if slots - self._waiting < reserve:
                counters = np.append(counters, np.arange(slots, min(4 * slots, most_slots)))
                slots = len(counters) - _HEAP
                self._queue = counters, _enlarged(statuses, slots), _enlarged(records, slots)
            if (work := work - done) <= 0 or (left := deadline - _clock.now()) <= 0:
                return False

    def bound(self) -> float:
        """Of a search with one row, whether it is finished or not."""
        bound = max(self.results.item(BOUND), self.results.item(VALUE))
        if not self._waiting:
            return bound
        counters, _, records = self._queue
        return max(bound, float(records[counters[_HEAP : _HEAP + self._waiting], 0].max()))


def _limit_of(instance: Instance, limit: float) -> tuple[float, tuple[float, float, bool]]:
    """The steepest cut's t, and the limit's score and multiplier, and whether capacity is sold."""
    objective, law, score = instance.objective, instance.weights, safety_factor(limit)
    room = float(np.abs(law.mean).sum() + score * np.linalg.norm(law.std)) or 1.0
    rate = (float(np.abs(objective.rewards).sum()) or objective.net_cost * room) / room
    multiplier = _FIRST_MULTIPLIER * rate / objective.net_cost
    if instance.capacity_price is None:
        return score - _MOST_STEEPENING, (score, multiplier, False)
    price = objective.net_price / objective.net_cost
    steepest = score - math.log1p((price - limit) / multiplier) if price > limit else None
    return objective.break_even_score if steepest is None else steepest, (score, multiplier, True)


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
    counted: Floats,
    salvage: float,
    cost: float,
    steepest_t: float,
    limit_score: float,
    multiplier: float,
    can_buy: bool,
    gap: float,
    node_limit: int,
    selections: Bools,
    results: Floats,
    counters: Ints,
    statuses: np.ndarray,
    records: Floats,
    reserve: int,
    most_work: float,
    patience: float,
    resumed: bool,
) -> tuple[int, int, int, int]:
    """Search until all rows are done, the work is done, or fewer than `reserve` slots are free.

    Returns the row, its open regions, its nodes, and the work done.
    """
    rows, n = means.shape
    status = np.empty(n, np.int8)
    items = np.empty(n + 1, np.int64)
    s = np.empty((15, n))
    work, reward = counters[_WORK:_HEAP], s[13]
    for i in range(n):
        s[14, i] = counted[i] if len(counted) else 1.0
    workspace = Workspace(
        items, s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8], s[9], s[10], s[11], s[12], work
    )
    queue = Queue(statuses, records, counters[_HEAP:], counters[_OPEN:_WORK])
    work[STEPS] = 0
    if not resumed:
        counters[_ROW] = counters[_OPEN] = work[NODES] = 0
        for slot in range(len(statuses)):
            queue.heap[slot] = slot
    for row in range(counters[_ROW], rows):
        counters[_ROW], room, attainable = row, results[row, ROOM], 0.0
        size = abs(room)
        for i in range(n):
            item = earnings.shape[1] - n + i
            reward[i] = earnings[0, item] + (earnings[1, item] - salvage) * means[row, i]
            attainable += max(reward[i], 0.0)
            size -= min(means[row, i], 0.0)
        # A limit's multiplier would blow up the rounding of an exact fit, so the bounds get room.
        margin = ROUNDING * size if limit_score > -np.inf and not can_buy else 0.0
        limit = Limit(limit_score, multiplier, margin, can_buy)
        steepest, rounding = cut_at(steepest_t, limit), 1e-14 * attainable
        knapsack = Knapsack(
            reward,
            means[row],
            room + margin,
            salvage * room,
            cost,
            gap,
            rounding,
            steepest,
            limit,
            s[14],
        )
        best = Incumbent(selections[row], results[row])
        if queue.length[0] == 0:
            work[NODES] = 0
            start(knapsack, constraints, queue, status, best)
        while queue.length[0]:
            if work[STEPS] > most_work or len(statuses) - queue.length[0] < reserve:
                return row, queue.length[0], work[NODES], work[STEPS]
            if work[NODES] < node_limit:
                work[LAST_STEP] = work[STEPS] + patience * _WORK_A_SECOND
                expand(structure, knapsack, workspace, queue, status, best)
            else:
                discard(knapsack, best, pop(queue, status).bound)
        best.results[BOUND] = max(best.results[BOUND], best.results[VALUE])
    return rows, 0, work[NODES], work[STEPS]
