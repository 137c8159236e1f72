"""The KKT heuristic (Merzifonluoğlu, Geunes and Romeijn, 2012).

For an overflow probability p, rank the items by (r − c·μ·p) / σ². The relaxed optimum is a prefix
of that ranking for some p, and the ranking changes only where two items tie.
"""

import math

import numpy as np

from skpgym import _checks, _clock
from skpgym._compile import kernel
from skpgym._types import Bools, Floats, Ints
from skpgym.model.numerics.compiled_loss import loss
from skpgym.model.numerics.loss import normal_loss
from skpgym.solvers.static.common.request import Outcome, Request

MAX_ITEMS = 2_000  # It ranks the items once for each pair of them, so its work grows with n³.
_SLICE = 4_000_000  # Items ranked between two looks at the clock, so that a time limit holds.


def solve_kkt(request: Request) -> Outcome:
    instance = request.instance
    law = request.instance.weights
    _checks.integer("the number of items for the method kkt", instance.n, high=MAX_ITEMS)
    required = request.constraints.required
    free = request.constraints.free
    columns = np.column_stack([instance.objective.rewards, law.mean, law.std**2])
    base = columns[required].sum(axis=0)
    (rewards, mean, variance) = columns[free].T
    # An item without variance goes first or last, by the sign of its numerator.
    divisor = np.maximum(variance, 1e-12 * variance.max(initial=0) or 1)
    intercepts = rewards / divisor
    slopes = instance.objective.net_cost * mean / divisor
    probabilities = _between_ties(intercepts, slopes)
    order = np.argsort(slopes * probabilities[0] - intercepts, kind="stable")
    items = np.column_stack([rewards, mean, variance, intercepts, slopes])
    chosen, done = np.zeros(len(items), np.bool_), 0
    overflow = float(normal_loss(base[1] - instance.capacity, math.sqrt(base[2])))
    best = base[0] - instance.objective.net_cost * overflow
    while done < len(probabilities) and not (done and _clock.now() >= request.deadline):
        some = probabilities[done : done + _SLICE // instance.n]
        best = _sweep(
            items, base, instance.capacity, instance.objective.net_cost, some, order, chosen, best
        )
        done += len(some)
    selection = required.copy()
    selection[free] = chosen
    value = instance.expected_profit(selection)
    return Outcome(selection, value, math.inf, done < len(probabilities), {"rankings": done})


def _between_ties(intercepts: Floats, slopes: Floats) -> Floats:
    """One probability for each ranking. The rankings at a tie are those on its two sides."""
    first, second = np.triu_indices(len(slopes), 1)
    with np.errstate(all="ignore"):
        ties = (intercepts[first] - intercepts[second]) / (slopes[first] - slopes[second])
    edges = np.unique(np.append(ties[(ties > 0) & (ties < 1)], [0, 1]))
    return (edges[:-1] + edges[1:]) / 2


@kernel
def _sweep(
    items: Floats,
    base: Floats,
    capacity: float,
    cost: float,
    probabilities: Floats,
    order: Ints,
    selection: Bools,
    best: float,
) -> float:
    """Keep `order` sorted as the probability grows, and value each prefix that changes."""
    n = len(order)
    totals, keys = np.zeros((n + 1, 3)), np.empty(n)
    for column in range(3):  # The items that must be in.
        totals[0, column] = base[column]
    low, high = 0, n - 1
    for p in probabilities:
        for k in range(n):
            item = order[k]
            key = items[item, 3] - p * items[item, 4]
            place = k
            while place and keys[place - 1] < key:
                keys[place] = keys[place - 1]
                order[place] = order[place - 1]
                place -= 1
            keys[place], order[place] = key, item
            if place < k:
                low, high = min(low, place), max(high, k - 1)
        for k in range(low, high + 1):
            for column in range(3):
                totals[k + 1, column] = totals[k, column] + items[order[k], column]
            overflow = loss(totals[k + 1, 1] - capacity, math.sqrt(totals[k + 1, 2]))
            if totals[k + 1, 0] - cost * overflow > best:
                best = totals[k + 1, 0] - cost * overflow
                for position in range(n):
                    selection[order[position]] = position <= k
        low, high = n, -1
    return best
