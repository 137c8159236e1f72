"""The fewest knapsacks for independent normal weights, if items could be split.

docs/methods.md proves that filling one knapsack after another, from the highest ratio of variance
to mean down, needs the fewest. No mean and no score may be negative.
"""

import math

import numpy as np

from skpgym._types import Floats, Ints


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
            rest = 1 - _share_that_fits(load, spread, own, risk, capacity, score)
            count, load, spread, own, risk = count + 1, 0.0, 0.0, rest * own, rest * risk
        load, spread = load + own, spread + risk
    return count + float(fullness(np.array(load), np.array(spread), capacity, score))


def lifted_fullness(mean: Floats, variance: Floats, capacity: float, score: float) -> Floats:
    """No knapsack's items add up to more than 1.

    An item that is over half of a knapsack also gets the room that it is sure to waste. It wastes
    least with the companion whose ratio of variance to mean is nearest its own.
    """
    own = fullness(mean, variance, capacity, score)
    ranks, lifted = np.argsort(by_risk(mean, variance)), own.copy()
    for item in np.flatnonzero(own > 0.5 + 1e-9).tolist():
        fits = fullness(mean + mean[item], variance + variance[item], capacity, score) <= 1 + 1e-9
        others = np.flatnonzero(fits & (own > 0))
        if not len(others):
            lifted[item] = 1.0
        elif ranks[others].min() > ranks[item]:
            other = others[ranks[others].argmin()]
            load, spread = mean.item(item), variance.item(item)
            whole = mean.item(other) / own.item(other), variance.item(other) / own.item(other)
            lifted[item] = 1 - _share_that_fits(load, spread, *whole, capacity, score)
    return np.maximum(own, lifted)


def _share_that_fits(
    load: float, spread: float, own: float, risk: float, capacity: float, score: float
) -> float:
    """Of one more item, rounded up."""
    low, high = 0.0, 1.0
    for _ in range(60):
        share = (low + high) / 2
        fits = load + share * own + score * math.sqrt(spread + share * risk) <= capacity
        low, high = (share, high) if fits else (low, share)
    return high
