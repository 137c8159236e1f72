"""Penalised perfect information (Brown, Smith and Sun, 2010).

At each item the clairvoyant pays for the luck in that item's weight: the realised overflow and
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

from skpgym._compile import inner, kernel, not_inlined
from skpgym._types import Bools, Floats
from skpgym.model.convolution import LossTables, losses
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import (
    is_tabulated,
)
from skpgym.model.laws.tabulated import normal_loss_tables
from skpgym.model.loss import normal_survival
from skpgym.model.subproblems import with_built_in_law
from skpgym.solvers.sequential.lookahead.interpolation import expectations, read_at, read_row
from skpgym.solvers.sequential.lookahead.summary import outlook, summary_of
from skpgym.solvers.sequential.lookahead.values import INNOVATIONS, LookaheadValues

_SLICE_CELLS = 2**21


class _Paths(NamedTuple):
    """Each has the shape (paths, n)."""

    weights: Floats
    forecasts: Floats
    rewards: Floats
    summaries: Floats  # After the item, were its innovation zero.


class _Items(NamedTuple):
    surprises: LossTables  # The law of each weight less its forecast.
    chances: Floats  # (n, outcomes): of the surprise innovation_std · INNOVATIONS.
    responses: Floats  # Of the summary, to one deviation of the innovation.
    innovations: Floats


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
    """The penalised problem for an instance with normal or independent weights."""

    def __init__(self, instance: Instance, values: LookaheadValues) -> None:
        instance = with_built_in_law(instance)
        law = instance.weights
        self._instance = instance
        self._values = values
        self._summary = summary_of(law)
        innovation_std, later, scale = self._summary[:3]
        centred = np.zeros(law.n)
        if is_tabulated(law):
            surprises = law.loss_tables._replace(mean=centred, std=innovation_std)
        else:
            surprises = normal_loss_tables(centred, innovation_std)
        responses = np.divide(later, scale[1:], out=np.zeros(law.n), where=scale[1:] > 0)
        self._items = _Items(
            surprises, _outcome_chances(surprises, INNOVATIONS), responses, INNOVATIONS
        )
        self._frame = _frame(instance, values)

    def solve(
        self, weights: Floats, capacities: Floats, decisions: Bools, purchases: Floats
    ) -> tuple[Floats, Floats]:
        """Each path's bound, and the penalty of each policy.

        `decisions` has the shape (paths, policies, n), and `purchases` broadcasts to the first two.
        """
        instance = self._instance
        values = self._values
        n = self._instance.n
        forecasts, summaries = np.empty((2, *weights.shape))
        for k in range(n):
            forecasts[:, k], shift = outlook(instance.weights, weights[:, :k])
            summaries[:, k] = self._summary.standardised(k + 1, shift)
        rewards = instance.objective.rewards_at(slice(None), forecasts)
        paths = _Paths(weights.copy(), forecasts, rewards, summaries)
        first_rooms = instance.capacity + np.broadcast_to(purchases, decisions.shape[:2])
        bounds = np.empty(len(weights))
        penalties = np.empty(decisions.shape[:2])
        size = max(_SLICE_CELLS // (n * values.tables.shape[2]), 1)
        for first in range(0, len(weights), size):
            span = slice(first, first + size)
            some = _Paths(*(array[span] for array in paths))
            _solve(
                values.tables,
                self._frame,
                self._items,
                some,
                decisions[span].copy(),
                first_rooms[span],
                bounds[span],
                penalties[span],
            )
        # Unit values and salvage are earned on realised weights, and that luck is paid for too.
        luck = instance.objective.rewards_at(slice(None), weights) - rewards
        penalties += np.einsum("psn,pn->ps", decisions, luck)
        if instance.capacity_std:  # And so is the luck in the capacity.
            rooms = first_rooms - np.einsum("psn,pn->ps", decisions, weights)
            surplus = capacities[:, None] - instance.capacity
            relief = np.maximum(-rooms, 0) - np.maximum(-rooms - surplus, 0)
            penalties += instance.salvage_value * surplus + instance.objective.net_cost * relief
            penalties -= instance.objective.closing_value(rooms)
        return bounds, penalties


def _frame(instance: Instance, values: LookaheadValues) -> _Frame:
    step = values.step
    capacity = instance.capacity
    cost = instance.objective.net_cost
    rooms = step * np.arange(values.first, values.first + values.tables.shape[2], dtype=np.float64)
    closing = instance.objective.closing_value(rooms)
    # It is concave on both sides of zero, so it rises little above a chord, and never above zero.
    bends = np.diff(normal_survival(rooms, instance.capacity_std)) * bool(instance.capacity_std)
    excess = np.concatenate([-closing[:1], cost * step * bends / 4, -closing[-1:]])
    starts = np.array([capacity])
    if instance.objective.buying_can_pay:
        starts = np.append(capacity, rooms[rooms > capacity])
    start_values = instance.objective.profit_before_items(starts - capacity)
    return _Frame(step, values.first, cost, closing, excess, starts, start_values)


@kernel
def _outcome_chances(surprises: LossTables, innovations: Floats) -> Floats:
    """The mean weight that straight lines between the outcomes give to each of them."""
    chances = np.zeros((len(surprises.std), len(innovations)))
    for k in range(len(chances)):
        std = surprises.std[k]
        chances[k, 0 if std > 0 else len(innovations) // 2] = 1.0
        for i in range(len(innovations) - 1 if std > 0 else 0):
            drop = (
                losses(surprises, k, std * innovations[i])[1]
                - losses(surprises, k, std * innovations[i + 1])[1]
            )
            beyond = drop / (std * (innovations[i + 1] - innovations[i]))
            chances[k, i] -= beyond
            chances[k, i + 1] += beyond
    return chances


@kernel
def _solve(
    tables: np.ndarray,
    frame: _Frame,
    items: _Items,
    paths: _Paths,
    decisions: Bools,
    first_rooms: Floats,
    bounds: Floats,
    penalties: Floats,
) -> None:
    n = len(tables) - 1
    size = tables.shape[2]
    outcomes = len(items.innovations)
    s = np.empty((4, size))
    small = np.empty((3, outcomes))
    before = s[0]
    after = s[1]
    row = s[2]
    overflow = s[3]
    # Row 0 is for rejecting, row 1 for accepting.
    credits = np.empty((2, size))
    best = np.empty((2, size + 1))
    rooms = np.empty(decisions.shape[1])
    for p in range(len(bounds)):
        for j in range(size + 1):
            best[n % 2, j] = frame.closing_excess[j]
        for j in range(size):
            after[j] = frame.closing[j]
        for c in range(len(rooms)):
            penalties[p, c] = 0.0
            rooms[c] = first_rooms[p, c]
            for k in range(n):
                rooms[c] -= decisions[p, c, k] * paths.weights[p, k]
        for k in range(n - 1, -1, -1):
            weight = paths.weights[p, k]
            forecast = paths.forecasts[p, k]
            _fill_credits(tables[k + 1], frame, items, paths, p, k, small, row, credits)
            for c in range(len(rooms)):
                taken = decisions[p, c, k]
                rooms[c] += taken * weight
                penalties[p, c] -= read_at(credits[int(taken)], rooms[c] / frame.step - frame.first)
                if taken:
                    expected = losses(items.surprises, k, rooms[c] - forecast)[1]
                    penalties[p, c] += frame.cost * (expected - max(weight - rooms[c], 0.0))
            for j in range(size):
                level = (frame.first + j) * frame.step - forecast
                overflow[j] = losses(items.surprises, k, level)[1]
            read_row(tables[k], _summary_after(items, paths, p, k - 1) if k else 0.0, before)
            stage = _Stage(paths.rewards[p, k], weight, forecast)
            _maximise(
                frame, stage, before, after, overflow, credits, best[(k + 1) % 2], best[k % 2]
            )
            before, after = after, before
        bounds[p] = -np.inf
        for i in range(len(frame.starts)):
            position = frame.starts[i] / frame.step - frame.first
            position = np.rint(position) if i else position
            cell = int(min(max(position + 1, 0.0), size))
            # Each start but the first also ends the cell below it.
            later = max(best[0, cell], best[0, cell - 1]) if i else best[0, cell]
            bounds[p] = max(bounds[p], read_at(after, position) + frame.start_values[i] + later)


class _Stage(NamedTuple):
    reward: float
    weight: float
    forecast: float


@inner
def _innovation(items: _Items, paths: _Paths, p: int, k: int) -> float:
    std = items.surprises.std[k]
    return (paths.weights[p, k] - paths.forecasts[p, k]) / std if std > 0 else 0.0


@inner
def _summary_after(items: _Items, paths: _Paths, p: int, k: int) -> float:
    return paths.summaries[p, k] + items.responses[k] * _innovation(items, paths, p, k)


@not_inlined
def _fill_credits(
    table: Floats,
    frame: _Frame,
    items: _Items,
    paths: _Paths,
    p: int,
    k: int,
    scratch: Floats,
    row: Floats,
    credits: Floats,
) -> None:
    """The mean value-to-go less the realised one, at every room. Its mean is exactly zero."""
    innovations = items.innovations
    summaries = scratch[0]
    moves = scratch[1]
    shares = scratch[2]
    realised = min(max(_innovation(items, paths, p, k), innovations[0]), innovations[-1])
    for i in range(len(innovations)):
        summaries[i] = paths.summaries[p, k] + items.responses[k] * innovations[i]
        moves[i] = (paths.forecasts[p, k] + items.surprises.std[k] * innovations[i]) / frame.step
        shares[i] = items.chances[k, i] - max(
            1 - abs(realised - innovations[i]) / (innovations[1] - innovations[0]), 0.0
        )
    expectations(table, summaries, moves, shares, row, credits[0], credits[1])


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
        rejected = credits[0, j] + after[j] - before[j]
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
        rejected = credits[0, point] + after[point] + following[end]
        best[end] = max(rejected, gain + credits[1, point] + onward) - before[point]
