"""The method that needs no cuts, and so takes a hidden factor or a law without a structure."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from skpgym import _clock
from skpgym._types import Bools
from skpgym.model.laws.structures import is_scenarios, is_tabulated, normal_form
from skpgym.solvers.static.enumeration import enumerated, has_few_counts
from skpgym.solvers.static.native.exact import NativeSearch
from skpgym.solvers.static.screening import Screen
from skpgym.solvers.static.solution import Outcome, Task

_MOST_ITEMS_TO_ENUMERATE = 8
_MOST_CANDIDATES_TO_CUT_LOG = 16  # Cuts rule most of them out, so that takes seconds at most.
_START_NODES = 2_000
_MOST_EXCHANGES = 2_000
_MOST_SCREENED = 600
_SHORTLIST = 4
_SCREEN_ERROR = 2e-3  # Of the profit. A selection that seems worse by more is not valued.
_LIMIT_LEEWAY = 1.03


def solve_search(task: Task) -> Outcome:
    """Try every selection of a few items. Of more, improve a good one by exchanges first."""
    if task.constraints.free.sum() <= _MOST_ITEMS_TO_ENUMERATE:
        return enumerated(task)
    law = task.instance.weights
    found = _descended(task) if law.score_chain is None else _screened(task)
    # These laws come here under a limit and a price together, which no other method takes.
    has_cuts = (is_tabulated(law) or is_scenarios(law)) and task.constraints.limit is not None
    if has_cuts and not found.timed_out and has_few_counts(task, _MOST_CANDIDATES_TO_CUT_LOG):
        return enumerated(task, found.selection)
    return found


def _descended(task: Task) -> Outcome:
    instance = task.instance
    normal = instance.replace(weights=normal_form(instance.weights))
    best = NativeSearch(task._replace(instance=normal), _START_NODES).run().selection
    best = _within_limit(task, best)
    value = task.value(best)
    while True:
        for neighbour in _neighbours(task, best):
            if _clock.now() >= task.deadline:
                return Outcome(best, value, math.inf, True, {})
            if (found := task.value(neighbour)) > value:
                best, value = neighbour, found
                break
        else:
            return Outcome(best, value, math.inf, False, {})


def _screened(task: Task) -> Outcome:
    """Search on a sample, and value only the best few selections exactly."""
    screen = Screen(task)
    tried = screen.starts()
    values = screen.values(tried)
    while _clock.now() < task.deadline:
        near = np.array(
            [*itertools.islice(_neighbours(task, tried[values.argmax()]), _MOST_SCREENED)]
        )
        found = screen.values(near)
        improved = found.max() > values.max()
        tried, values = np.vstack([tried, near]), np.append(values, found)
        if not improved:
            break
    if task.constraints.limit is not None:  # The sample may misjudge those near the limit.
        values = screen.values(tried, _LIMIT_LEEWAY)
    _, firsts = np.unique(tried, axis=0, return_index=True)
    best, value, valued = task.constraints.required, -math.inf, 0
    for row in firsts[np.argsort(-values[firsts], kind="stable")]:
        hopeless = values[row] < value - _SCREEN_ERROR * abs(value) or valued == _SHORTLIST
        if value > -math.inf and (hopeless or _clock.now() >= task.deadline):
            break
        selection = tried[row] if values[row] > -math.inf else _within_limit(task, tried[row])
        exact = task.value(selection)
        valued += exact > -math.inf
        if exact > value:
            best, value = selection, exact
        if values[row] == -math.inf:
            break
    return Outcome(best, value, math.inf, _clock.now() >= task.deadline, {})


def _within_limit(task: Task, selection: Bools) -> Bools:
    """Without the items that earn least for their weight, as far as the limit needs."""
    instance = task.instance
    poorness = np.arctan2(instance.weights.mean, instance.objective.rewards.clip(0))
    for item in np.argsort(-poorness, kind="stable"):
        if selection[item] and task.constraints.free[item]:
            selection[item] = task.keeps_to_limit(selection)
            if selection[item]:
                break
    return selection


def _neighbours(task: Task, selection: Bools) -> Iterator[Bools]:
    """With one item more or less, and then with one exchanged for another, the likest first."""
    free = task.constraints.free
    mean = task.instance.weights.mean
    inside = np.flatnonzero(free & selection)
    outside = np.flatnonzero(free & ~selection)
    unlikeness = np.abs(np.subtract.outer(mean[inside], mean[outside]))
    order = np.argsort(unlikeness, axis=None, kind="stable")[:_MOST_EXCHANGES]
    rows, columns = np.unravel_index(order, unlikeness.shape) if len(order) else (order, order)
    exchanges = np.column_stack([inside[rows], outside[columns]])
    for items in (*np.flatnonzero(free)[:, None], *exchanges):
        neighbour = selection.copy()
        neighbour[items] ^= True
        yield neighbour
