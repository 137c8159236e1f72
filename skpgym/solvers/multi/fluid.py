"""First prices, from knapsacks that are each filled with fractions of one item.

Items of a like risk do best together. So with many small items, one costs about what a knapsack of
its own copies costs for each copy. Only the rent of each kind of knapsack remains to be found.
"""

import numpy as np

from skpgym._compile import kernel
from skpgym._types import Floats
from skpgym.solvers.multi.surrogate import Surrogate, add, evenly_correlated, judged
from skpgym.solvers.multi.task import Prices, Task

_FILLS = 48  # Numbers of copies that are tried. Between them, the cost of a copy is nearly flat.
_MOST_CELLS = 2**22  # Items times kinds times those, which takes a third of a second.
_OVERFILL, _LEAST_FILL = 1.3, 0.35  # Of the capacity, and of that. Between them lies the best.
_BISECTIONS = 20  # For the most copies within the limit, to a millionth.
_STEPS = 60  # Of the descent on the rents. They need not be the best, as any prices are valid.


def copies_and_costs(task: Task) -> tuple[Floats, Floats]:
    """Shape (kinds, items, fills) each. The last number of copies is the most that is allowed."""
    problem = task.problem
    model = evenly_correlated(problem, task.firsts, task.surrogate)
    fills = int(np.clip(_MOST_CELLS // task.eligible.size, 2, _FILLS))
    needed = (problem.required @ model.means / (problem.capacities.sum(axis=0) + 1e-300)).max()
    with np.errstate(divide="ignore", invalid="ignore"):
        loads = (model.means / (model.capacities + 1e-9 * model.units)[:, None]).max(axis=2)
        most = (_OVERFILL * max(needed, 1) / loads.clip(0)).clip(1e-9, 1e3 * problem.n)
    return _filled(model, most, np.linspace(1, _LEAST_FILL, fills)[::-1].copy())


@kernel
def _filled(model: Surrogate, most: Floats, shares: Floats) -> tuple[Floats, Floats]:
    copies = np.empty((*most.shape, len(shares)))
    costs, totals = np.empty(copies.shape), np.zeros(model.features.shape[1])
    nothing = totals.copy()
    for kind in range(len(most)):
        for item in range(most.shape[1]):
            low, high = 0.0, most[kind, item]
            for _ in range(_BISECTIONS if model.limit < 1 else 0):
                middle = (low + high) / 2
                add(nothing, middle, model.features[item], totals)
                low, high = (low, middle) if judged(model, totals, kind)[1] else (middle, high)
            for fill, share in enumerate(shares):
                add(nothing, share * high, model.features[item], totals)
                copies[kind, item, fill] = share * high
                costs[kind, item, fill] = judged(model, totals, kind)[0]
    return copies, costs


def fluid_prices(task: Task) -> Prices:
    from scipy.optimize import minimize

    problem, (copies, costs) = task.problem, copies_and_costs(task)
    values, smoothing = problem.values, 0.01 * task.money
    ineligible = np.where(task.eligible, 0, np.inf)
    # An item that fits nowhere is left out, or makes the problem impossible.
    dearest = np.where(problem.required, values - task.floor + np.abs(values).sum(), values.clip(0))

    def rates(rents: Floats) -> tuple[Floats, Floats]:
        each = (costs + rents[:, None, None]) / copies
        best = each.argmin(axis=2)[..., None]
        lowest, count = (np.take_along_axis(one, best, axis=2)[..., 0] for one in (each, copies))
        return lowest + ineligible, count

    def dual(scaled: Floats) -> tuple[float, Floats]:
        lowest, count = rates(rents := task.money * scaled)
        options = np.vstack([lowest, dearest])
        odds = np.exp((options.min(axis=0) - options) / smoothing)
        paid = options.min(axis=0) - smoothing * np.log(odds.sum(axis=0))
        used = (odds[:-1] / odds.sum(axis=0) / count).sum(axis=1)
        return float(task.counts @ rents - paid.sum()) / task.money, task.counts - used

    start, bounds = np.ones(len(task.counts)), [(0, None)] * len(task.counts)
    found = minimize(dual, start, jac=True, bounds=bounds, options={"maxfun": _STEPS})
    paid = np.minimum(rates(task.money * found.x)[0].min(axis=0), dearest)
    return Prices(paid, np.zeros(len(task.rules.most)))
