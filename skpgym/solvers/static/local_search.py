"""The method for a law that states no structure. It asks the law for nothing but overflows."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from skpgym import _clock
from skpgym._types import Bools
from skpgym.model.laws.structures import normal_form
from skpgym.solvers.static.native.exact import solve_exact
from skpgym.solvers.static.solution import Outcome, Task

_MOST_ITEMS_TO_ENUMERATE = 8
_START_NODES = 2_000
_MOST_EXCHANGES = 2_000


def solve_search(task: Task) -> Outcome:
    """Try every selection of a few items. Of more, improve that of the normal approximation."""
    free = np.flatnonzero(task.constraints.free)
    if len(free) <= _MOST_ITEMS_TO_ENUMERATE:
        return _enumerated(task, free)
    instance = task.instance
    normal = instance.replace(weights=normal_form(instance.weights))
    best = solve_exact(task._replace(instance=normal), node_limit=_START_NODES).selection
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


def _enumerated(task: Task, free: np.ndarray) -> Outcome:
    instance = task.instance
    best = task.constraints.required
    value = task.value(best)
    for choices in itertools.product((False, True), repeat=len(free)):
        if _clock.now() >= task.deadline:
            return Outcome(best, value, math.inf, True, {})
        selection = task.constraints.required
        selection[free] = choices
        if (found := task.value(selection)) > value:
            best, value = selection, found
    law = instance.weights
    exact_limit = task.constraints.limit is None or law.defines("overflow_probability")
    proved = law.has_exact_overflow and exact_limit
    return Outcome(best, value, value if proved else math.inf, False, {})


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
