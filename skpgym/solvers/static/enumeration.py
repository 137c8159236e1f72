"""Trying every selection of a few items."""

import itertools
import math

import numpy as np

from skpgym import _clock
from skpgym.solvers.static.solution import Outcome, Task


def enumerated(task: Task) -> Outcome:
    free = np.flatnonzero(task.constraints.free)
    instance = task.instance
    objective = instance.objective
    best = task.constraints.required
    value = task.value(best)
    selections = np.tile(best, (2 ** len(free), 1))
    selections[:, free] = list(itertools.product((False, True), repeat=len(free)))
    # By Jensen's inequality, the mean load's excess is paid for at least at the cheaper rate.
    # A limit can only make buying dearer.
    excess = (selections @ instance.weights.mean - instance.capacity).clip(0)
    bounds = selections @ objective.rewards + instance.salvage_value * instance.capacity
    bounds -= objective.net_cost * objective.break_even_chance * excess
    for row in np.argsort(-bounds, kind="stable"):
        if bounds[row] <= value:
            break
        if _clock.now() >= task.deadline:
            return Outcome(best, value, float(bounds[row]), True, {})
        if (found := task.value(selections[row])) > value:
            best, value = selections[row].copy(), found
    law = instance.weights
    exact_limit = task.constraints.limit is None or law.defines("overflow_probability")
    proved = law.has_exact_overflow and exact_limit
    return Outcome(best, value, value if proved else math.inf, False, {})
