"""Good columns on the surrogate: by exchanges at given prices, and by first fit."""

import math

import numpy as np

from skpgym._compile import kernel, not_inlined
from skpgym._types import Bools, Floats, Ints
from skpgym.solvers.multi.surrogate import Surrogate, add, judged
from skpgym.solvers.multi.task import Column, Task

_SECONDS_A_TRIAL = 5e-8  # Nominal, with few features.
_FEATURES_A_TRIAL = 80  # So many take as long again.


def improved(task: Task, starts: list[Column], prices: Floats) -> tuple[dict[Column, float], float]:
    """Where exchanges lead from each start, with the surrogate's cost; and the nominal seconds."""
    model, kinds = task.surrogate, np.array([column.kind for column in starts])
    members = np.array([task.selection(column) for column in starts])
    costs, trials = _exchange(
        model, task.eligible, kinds, np.array(prices), members, 1e-9 * task.money
    )
    found = {
        Column(kind, tuple(np.flatnonzero(row).tolist())): cost
        for kind, row, cost in zip(kinds.tolist(), members, costs.tolist(), strict=True)
        if row.any() and cost < math.inf
    }
    return found, trials * _SECONDS_A_TRIAL * (1 + model.features.shape[1] / _FEATURES_A_TRIAL)


@kernel
def _exchange(
    model: Surrogate,
    eligible: Bools,
    kinds: np.ndarray,
    prices: Floats,
    members: Bools,
    noise: float,
) -> tuple[Floats, int]:
    """Each row is changed in place, until no item can be added, dropped or exchanged with gain."""
    costs, scratch, trials = np.empty(len(kinds)), np.empty((3, model.features.shape[1])), 0
    for row, kind in enumerate(kinds):
        chosen = members[row]
        while True:
            costs[row], dropped, added, tried = _best_move(
                model, eligible[kind], kind, prices, chosen, scratch, noise
            )
            trials += tried
            if dropped < 0 and added < 0:
                break
            for item in (dropped, added):
                chosen[item] ^= item >= 0
    return costs, trials


@not_inlined
def _best_move(
    model: Surrogate,
    eligible: Bools,
    kind: int,
    prices: Floats,
    chosen: Bools,
    scratch: Floats,
    noise: float,
) -> tuple[float, int, int, int]:
    """The present cost, the items to drop and to add or −1, and the number of trials."""
    totals, base, trial = scratch[0], scratch[1], scratch[2]
    for j in range(len(totals)):
        totals[j] = 0.0
    for item in range(len(chosen)):
        if chosen[item]:
            add(totals, 1.0, model.features[item], totals)
    present, excess = judged(model, totals, kind)
    present = np.inf if excess else present
    best, best_dropped, best_added, trials = noise - present, -1, -1, 0
    for dropped in range(-1, len(chosen)):
        if dropped >= 0 and not chosen[dropped]:
            continue
        add(totals, -1.0 if dropped >= 0 else 0.0, model.features[dropped], base)
        lost = prices[dropped] if dropped >= 0 else 0.0
        for added in range(-1 if dropped >= 0 else 0, len(chosen)):
            gain = (prices[added] if added >= 0 else 0.0) - lost
            if gain - model.openings[kind] > best and (
                added < 0 or (eligible[added] and not chosen[added])
            ):
                add(base, 1.0 if added >= 0 else 0.0, model.features[added], trial)
                cost, excess = judged(model, trial, kind)
                trials += 1
                if gain - cost > best and not excess:
                    best, best_dropped, best_added = gain - cost, dropped, added
    return present, best_dropped, best_added, trials


@kernel
def first_fit(model: Surrogate, order: Ints) -> Ints:
    """Each item in turn goes to the first knapsack in which it keeps to the limit, or a new one."""
    places, used = np.empty(len(order), np.int64), 0
    totals = np.zeros((len(order) + 1, model.features.shape[1]))
    for item in order:
        place = 0
        while place < used:
            add(totals[place], 1.0, model.features[item], totals[-1])
            if not judged(model, totals[-1], 0)[1]:
                break
            place += 1
        add(totals[place], 1.0, model.features[item], totals[place])
        places[item], used = place, max(used, place + 1)
    return places
