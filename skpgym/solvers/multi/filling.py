"""The fewest knapsacks for independent normal weights, if items could be split.

docs/methods.md proves that filling one knapsack after another, from the highest ratio of variance
to mean down, needs the fewest. No mean and no score may be negative.
"""

import math
from typing import Any

import numpy as np

from skpgym._types import Floats, Ints

_MOST_PAIRS = 2**20  # Of a large item and a small one. So many take a few seconds.
# Of the maximum, in knapsacks. Each starts where the last ended, and takes so many steps.
_SMOOTHINGS, _STEPS = (1e-3, 2e-4, 4e-5, 1e-5), 50
_UNIT = 1e-2  # About the share by which a size is lowered, which scales the search.


def by_risk(mean: Floats, variance: Floats) -> Ints:
    """The items from the highest ratio of variance to mean down."""
    unit = float(np.sqrt(variance).mean() + mean.mean()) or 1.0
    return np.argsort(np.arctan2(mean / unit, variance / unit**2), kind="stable")


def fullness(mean: Floats, variance: Floats, capacity: float, score: float) -> Floats:
    """The s at which 1/s copies of a load just fit. A sum's is at least that of its parts."""
    risk = score * np.sqrt(variance)
    return ((risk + np.sqrt(risk**2 + 4 * capacity * mean)) / (2 * capacity)) ** 2


def fractional_knapsacks(mean: Floats, variance: Floats, capacity: float, score: float) -> float:
    """With the last one counted as far as it is full."""
    count, load, spread = 0, 0.0, 0.0
    for item in by_risk(mean, variance).tolist():
        own, risk = mean.item(item), variance.item(item)
        while load + own + score * math.sqrt(spread + risk) > capacity:
            rest = max(1 - float(_share_that_fits(load, spread, own, risk, capacity, score)), 0.0)
            count, load, spread, own, risk = count + 1, 0.0, 0.0, rest * own, rest * risk
        load, spread = load + own, spread + risk
    return count + float(fullness(np.array(load), np.array(spread), capacity, score))


def lifted_fullness(mean: Floats, variance: Floats, capacity: float, score: float) -> Floats:
    """Sizes of which no knapsack holds more than 1, and whose total is at least that of `fullness`.

    An item that is over half of a knapsack also gets the room that it is sure to waste. The items
    that would waste least beside it are scarce, so their sizes are lowered to raise the others.
    """
    sizes = fullness(mean, variance, capacity, score)
    large, small = sizes > 0.5 + 1e-9, (sizes <= 0.5 + 1e-9) & (sizes > 0)
    if not 0 < large.sum() * small.sum() <= _MOST_PAIRS:
        return sizes if small.any() else np.maximum(sizes, large)
    loads, spreads = mean[large, None], variance[large, None]
    units = mean[small] / sizes[small], variance[small] / sizes[small]
    shares = _share_that_fits(loads, spreads, *units, capacity, score)
    shares *= shares >= sizes[small] - 1e-9  # The others do not fit beside it at all.
    kept = _best_scales(shares, sizes[small])
    sizes[small] *= kept
    sizes[large] = 1 - (shares * kept).max(axis=1)
    return sizes


def _best_scales(shares: Floats, sizes: Floats) -> Floats:
    """Of the small items' sizes. Any from 0 to 1 are valid, so a smoothed maximum will do."""
    from scipy.optimize import minimize

    def loss(scaled: Floats, smoothing: float) -> tuple[float, Floats]:
        kept = 1 - _UNIT * scaled / np.sqrt(sizes)
        held = shares * kept
        odds = np.exp(((held - held.max(axis=1, keepdims=True)) / smoothing).clip(-30))
        totals = odds.sum(axis=1)
        value = (held.max(axis=1) + smoothing * np.log(totals)).sum() - sizes @ kept
        return value / _UNIT, (sizes - (1 / totals) @ (odds * shares)) / np.sqrt(sizes)

    found, scales = np.zeros(len(sizes)), [np.ones(len(sizes))]
    bounds = np.column_stack([found, np.sqrt(sizes) / _UNIT])
    for smoothing in _SMOOTHINGS:
        options = {"maxfun": _STEPS, "ftol": 0}
        found = minimize(loss, found, (smoothing,), jac=True, bounds=bounds, options=options).x
        scales.append((1 - _UNIT * found / np.sqrt(sizes)).clip(0, 1))
    return max(scales, key=lambda kept: sizes @ kept - (shares * kept).max(axis=1).sum())


def _share_that_fits(
    load: Any, spread: Any, own: Any, risk: Any, capacity: float, score: float
) -> Any:
    """Of one more item, rounded up. It is the lower root of a quadratic equation."""
    room, squared = capacity * (1 + 1e-12) - load, score**2
    middle = 2 * room * own + squared * risk
    root = np.sqrt(
        squared * np.maximum(squared * risk**2 + 4 * own * (room * risk + own * spread), 0)
    )
    return 2 * np.maximum(room**2 - squared * spread, 0) / (middle + root + 1e-300)
