"""Penalised perfect information (Brown, Smith and Sun, 2010).

At each item the clairvoyant pays for the surprise in that item's weight: the realised overflow and
value-to-go, less their means. Any policy that cannot see ahead pays nothing on average, so the
clairvoyant's best penalised profit bounds the optimum, however poor the value function is.

Two things keep that exact on a grid. The value-to-go is charged through straight lines between a
few outcomes, whose mean under the true law is known exactly. And the inner maximum is taken from
above: profit is U_0(capacity) plus a sum of residuals, one for each item, and each residual is
maximised over a whole cell of rooms. Residuals are nearly flat, so little is lost.
"""

import math
from typing import NamedTuple

import numpy as np

from skpgym._compile import kernel, not_inlined
from skpgym._types import Bools, Floats
from skpgym.model.instance import Instance
from skpgym.model.numerics.loss import normal_survival
from skpgym.model.subproblems import with_built_in_law
from skpgym.solvers.sequential.summarised.interpolation import expectations, read_at, read_row
from skpgym.solvers.sequential.summarised.values import LookaheadValues

_SLICE_CELLS = 2**18  # Working arrays of 2 MiB, which stay in the cache.
_INNOVATIONS = np.linspace(-4, 4, 33)
_SAME_WEIGHT = 1e-8  # Of its size. Rounding would blur the chance of lying between two such.


class _Item(NamedTuple):
    """One item, with a row for each path."""

    weights: Floats
    forecasts: Floats
    rewards: Floats
    overflows: Floats  # Its expected overflow at each room. One row will do for all.
    summaries_before: Floats
    summaries: Floats  # After it, were its innovation zero.
    response: Floats
    moves: Floats  # Its weight at each of `_INNOVATIONS`, in steps.
    shares: Floats  # The mean weight of each of those outcomes, less its realised one.
    is_required: bool


class _Frame(NamedTuple):
    step: float
    first: int
    cost: float
    # The value after the last item at each point, and the most that it is more in each cell.
    closing: Floats
    closing_excess: Floats
    # The rooms at which play can start, with every point among them, and what each start adds.
    starts: Floats
    start_values: Floats


class PenalisedBound:
    """The penalised problem, for a law whose next overflow is known exactly."""

    def __init__(self, instance: Instance, values: LookaheadValues) -> None:
        self._instance = instance = with_built_in_law(instance)
        self._values = values
        self._frame = _frame(instance, values)

    def solve(
        self, weights: Floats, capacities: Floats, decisions: Bools, purchases: Floats
    ) -> tuple[Floats, Floats]:
        """Each path's bound, and the penalty of each policy.

        `decisions` has the shape (paths, policies, n), and `purchases` broadcasts to the first two.
        """
        first_rooms = self._instance.capacity + np.broadcast_to(purchases, decisions.shape[:2])
        size = max(_SLICE_CELLS // max(len(self._values.rooms), decisions.shape[1]), 1)
        spans = (slice(first, first + size) for first in range(0, len(weights), size))
        parts = [
            self._solve(weights[span], capacities[span], decisions[span], first_rooms[span])
            for span in spans
        ]
        bounds, penalties = map(np.concatenate, zip(*parts, strict=True))
        return bounds, penalties

    def _solve(
        self, weights: Floats, capacities: Floats, decisions: Bools, first_rooms: Floats
    ) -> tuple[Floats, Floats]:
        instance, frame, tables = self._instance, self._frame, self._values.tables
        law, objective = instance.weights, instance.objective
        last_rooms = first_rooms - np.einsum("psn,pn->ps", decisions, weights)
        rooms, penalties = last_rooms, np.zeros(last_rooms.shape)
        values = np.tile(frame.closing, (len(weights), 1))
        best = np.tile(frame.closing_excess, (len(weights), 1))
        for k in reversed(range(instance.n)):
            item, taken = self._item(k, weights), decisions[:, :, k].copy()
            own = item.weights[:, None]
            rooms = rooms + taken * own
            _go_back(tables[k], tables[k + 1], frame, item, taken, rooms, values, best, penalties)
            # Unit values and salvage are earned on realised weights, so that surprise counts too.
            unexpected = objective.rewards_at(k, own) - item.rewards[:, None]
            spared = law.next_loss(weights[:, :k], rooms) - (own - rooms).clip(0)
            penalties += taken * (unexpected + objective.net_cost * spared)
        if instance.capacity_std:  # And so is the surprise in the capacity.
            surplus = capacities[:, None] - instance.capacity
            relief = np.maximum(-last_rooms, 0) - np.maximum(-last_rooms - surplus, 0)
            penalties += instance.salvage_value * surplus + objective.net_cost * relief
            penalties -= objective.closing_value(last_rooms)
        return _best_starts(frame, values, best), penalties

    def _item(self, k: int, weights: Floats) -> _Item:
        law, values = self._instance.weights, self._values
        seen, own = weights[:, :k], weights[:, k].copy()
        centres, spreads, summaries = values.summaries.outlook(seen)
        nodes = values.weights_at(k, centres, spreads, _INNOVATIONS)
        # How far along each gap between two outcomes the weight lies: on average, less in fact.
        gaps = np.diff(nodes)
        surprises = -np.diff(law.next_loss(seen, nodes)) - (own[:, None] - nodes[:, :-1]).clip(
            0, gaps
        )
        apart = gaps > _SAME_WEIGHT * (np.abs(nodes[:, 1:]) + abs(law.mean[k]) + law.std[k])
        along = np.divide(surprises, gaps, out=np.zeros(gaps.shape), where=apart)
        distinct = seen[:1] if law.independent else seen
        forecasts = np.array(law.next_moments(seen)[0])
        return _Item(
            own,
            forecasts,
            self._instance.objective.rewards_at(k, forecasts),
            np.ascontiguousarray(
                law.next_loss(distinct, np.tile(values.rooms, (len(distinct), 1)))
            ),
            values.summaries.after(seen),
            summaries,
            values.summaries.stages[k].response,
            nodes / values.step,
            -np.diff(along, prepend=0.0, append=0.0),
            bool(self._instance.required[k]),
        )


def _frame(instance: Instance, values: LookaheadValues) -> _Frame:
    step = values.step
    capacity = instance.capacity
    cost = instance.objective.net_cost
    rooms = values.rooms
    closing = instance.objective.closing_value(rooms)
    # It is concave on both sides of zero, so it rises little above a chord, and never above zero.
    bends = np.diff(normal_survival(rooms, instance.capacity_std)) * bool(instance.capacity_std)
    excess = np.concatenate([-closing[:1], cost * step * bends / 4, -closing[-1:]])
    starts = np.array([capacity])
    if instance.objective.buying_can_pay:
        starts = np.append(capacity, rooms[rooms > capacity])
    start_values = instance.objective.profit_before_items(starts - capacity)
    return _Frame(step, values.first, cost, closing, excess, starts, start_values)


class _Stage(NamedTuple):
    reward: float
    weight: float
    forecast: float
    refusal: float  # What rejecting adds: nothing, or −inf if the item must be in.


@kernel
def _go_back(
    table: np.ndarray,
    following: np.ndarray,
    frame: _Frame,
    item: _Item,
    taken: Bools,
    rooms: Floats,
    values: Floats,
    best: Floats,
    penalties: Floats,
) -> None:
    """Take `values` and `best` from after the item to before it, and charge each policy."""
    size = values.shape[1]
    row = np.empty(size, np.float32)
    before, later = np.empty(size), np.empty(size + 1)
    # The mean value-to-go less the realised one, after rejecting and after accepting.
    credits = np.empty((2, size))
    refusal = -np.inf if item.is_required else 0.0
    for p in range(len(values)):
        summaries, moves, shares = item.summaries[p], item.moves[p], item.shares[p]
        expectations(following, summaries, item.response, _INNOVATIONS, moves, shares, row, credits)
        for c in range(rooms.shape[1]):
            position = rooms[p, c] / frame.step - frame.first
            penalties[p, c] -= read_at(credits[int(taken[p, c])], position)
        read_row(table, item.summaries_before[p], item.response, 0.0, 0, row)
        for j in range(size):
            before[j] = row[j]
        for j in range(size + 1):
            later[j] = best[p, j]
        stage = _Stage(item.rewards[p], item.weights[p], item.forecasts[p], refusal)
        overflow = item.overflows[min(p, len(item.overflows) - 1)]
        _maximise(frame, stage, before, values[p], overflow, credits, later, best[p])
        for j in range(size):
            values[p, j] = before[j]


@kernel
def _best_starts(frame: _Frame, values: Floats, best: Floats) -> Floats:
    bounds = np.full(len(values), -np.inf)
    for p in range(len(values)):
        for i in range(len(frame.starts)):
            position = frame.starts[i] / frame.step - frame.first
            position = np.rint(position) if i else position
            cell = int(min(max(position + 1, 0.0), values.shape[1]))
            # Each start but the first also ends the cell below it, and the last reaches on.
            later = max(best[p, cell], best[p, cell - 1]) if i else best[p, cell]
            start = read_at(values[p], position) + frame.start_values[i]
            bounds[p] = max(bounds[p], start + later)
    return bounds


@not_inlined
def _maximise(
    frame: _Frame,
    stage: _Stage,
    before: Floats,
    after: Floats,
    overflow: Floats,
    credits: Floats,
    following: Floats,
    best: Floats,
) -> None:
    """From the most that later residuals add in each cell, the most from this item on.

    Cell j lies between points j − 1 and j. The first and the last cell reach to infinity.
    """
    size, cost = len(before), frame.cost
    steps = min(max(stage.weight / frame.step, -size - 2.0), size + 2.0)
    whole = math.floor(steps)
    share = steps - whole
    # `own` is the residual of accepting, at the points, but for the value after the item.
    own = 0.0
    previous_own = 0.0
    previous_moved = 0.0
    previous_rejected = 0.0
    for j in range(size):
        deficit = max(-(frame.first + j) * frame.step, 0.0)
        own = stage.reward - cost * (overflow[j] - deficit) + credits[1, j] - before[j]
        moved = own + read_at(after, j - steps)
        rejected = stage.refusal + credits[0, j] + after[j] - before[j]
        if j:
            # The overflow is convex, so it sags below its chord by at most this.
            left = overflow[j - 2] - overflow[j - 1] if j > 1 else frame.step
            right = overflow[j] - overflow[j + 1] if j + 1 < size else 0.0
            sag = cost * max(left - right, 0.0) / 4
            # The cell is moved across one point, which splits it between two cells.
            crossed = j - 1 - whole
            middle = (
                previous_own + share * (own - previous_own) + after[min(max(crossed, 0), size - 1)]
            )
            lower = max(previous_moved, middle) + following[min(max(crossed, 0), size)]
            upper = max(middle, moved) + following[min(max(crossed + 1, 0), size)]
            best[j] = max(max(lower, upper) + sag, max(previous_rejected, rejected) + following[j])
        previous_own = own
        previous_moved = moved
        previous_rejected = rejected
    # Below the grid an item adds at least its mean to the overflow, and above it at least nothing.
    for end, point, gain in (
        (0, 0, stage.reward - cost * stage.forecast),
        (size, size - 1, stage.reward),
    ):
        reached = (
            range(max(1 - whole, 0) + 1) if end == 0 else range(size - max(whole + 1, 0), size + 1)
        )
        onward = -np.inf
        for cell in reached:
            cell = min(max(cell, 0), size)
            onward = max(
                onward, max(after[max(cell - 1, 0)], after[min(cell, size - 1)]) + following[cell]
            )
        rejected = stage.refusal + credits[0, point] + after[point] + following[end]
        best[end] = max(rejected, gain + credits[1, point] + onward) - before[point]
