"""Listing every column that earns more than a threshold at some prices, depth first."""

from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, kernel
from skpgym._types import Floats, Ints
from skpgym.solvers.multi.surrogate import Surrogate, add, fill_slopes, judged
from skpgym.solvers.multi.task import Column, Task
from skpgym.solvers.static.native.sampled import dot

_STEPS_A_SECOND = 1.5e7  # Nominal. A step judges a knapsack with few features.
_FEATURES_A_STEP = 60  # So many take as long again.
MOST_SECONDS = 0.4  # The kernel hears neither the clock nor Ctrl-C.


class Listed(NamedTuple):
    columns: list[Column]
    earnings: Floats


def listed(
    task: Task,
    model: Surrogate,
    kind: int,
    prices: Floats,
    threshold: float,
    most: int,
    seconds: float,
) -> Listed | None:
    """None if there are more than `most`, or the nominal seconds run out.

    If `most` is zero, each one found raises the threshold, and only the best is given.
    """
    items = np.flatnonzero(task.eligible[kind])
    sizes = np.abs(model.means[items]) @ (1 / model.units) + 1e-9
    items = items[np.argsort(-prices[items] / sizes, kind="stable")]
    steps = int(seconds * _STEPS_A_SECOND / (1 + model.features.shape[1] / _FEATURES_A_STEP))
    own = model._replace(features=model.features[items])
    count, members, earnings = _list(
        own, kind, prices[items], threshold, most, steps, own.only_grows
    )
    if count < 0:
        return None
    columns = [Column(kind, tuple(sorted(items[row].tolist()))) for row in members[:count]]
    return Listed(columns, earnings[:count])


@kernel
def _list(
    model: Surrogate,
    kind: int,
    prices: Floats,
    threshold: float,
    most: int,
    steps: int,
    only_grows: bool,
) -> tuple[int, np.ndarray, Floats]:
    """The number found, or −1; and for each its items and what it earns."""
    n, size = model.features.shape
    members, earnings = np.zeros((max(most, 1), n), np.bool_), np.empty(max(most, 1))
    totals, slopes, paid = np.zeros((n + 1, size)), np.empty(size), np.zeros(n + 1)
    path, depth, count = np.full(n + 1, -1), 0, 0
    while depth >= 0:
        item = path[depth] = path[depth] + 1
        if item == n:
            depth -= 1
            continue
        steps -= 1
        if steps < 0:
            return -1, members, earnings
        add(totals[depth], 1.0, model.features[item], totals[depth + 1])
        paid[depth + 1] = paid[depth] + prices[item]
        cost, excess = judged(model, totals[depth + 1], kind)
        if excess and only_grows:
            continue
        hope = paid[depth + 1] - cost
        if hope > threshold and not excess:
            if count == most > 0:
                return -1, members, earnings
            count, threshold = (count + 1, threshold) if most else (1, hope)
            _record(path[: depth + 1], members[count - 1])
            earnings[count - 1] = hope
        if hope <= threshold and item + 1 < n:
            fill_slopes(model, totals[depth + 1], kind, slopes)
            for later in range(item + 1, n):
                hope += max(prices[later] - dot(slopes, model.features[later]), 0.0)
                if hope > threshold:
                    break
            steps -= 1 + (later - item) // 12
        if hope >= threshold:
            depth += 1
            path[depth] = item
    return count, members, earnings


@inner
def _record(path: Ints, row: np.ndarray) -> None:
    for item in range(len(row)):
        row[item] = False
    for item in path:
        row[item] = True
