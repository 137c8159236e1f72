"""The spread of a selection's load and profit: exact where a formula exists, else simulated."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri

from skpgym._types import Bools, Floats
from skpgym.model.estimates import Estimate, Interval
from skpgym.model.instance import Instance
from skpgym.model.laws import Empirical
from skpgym.model.laws.normal import NormalLaw
from skpgym.model.simulation import realised_profits

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_DRAWS = 20_000
_MOST_CELLS = 2**21  # Of one batch of draws.


class Risk(NamedTuple):
    """An exact figure has an interval of no width. The others have 95% intervals."""

    overflow_probability: Estimate
    load_quantiles: dict[float, Estimate]
    profit_quantiles: dict[float, Estimate]


def outcomes(instance: Instance, selection: Bools, seed: int) -> tuple[Floats, Floats]:
    """Equally likely loads and profits: those of the scenarios, or of random draws."""
    law, rng = instance.weights, np.random.default_rng(seed)
    size = min(max(_MOST_CELLS // law.n, 1), _DRAWS)
    batches = (
        [law.scenarios]
        if isinstance(law, Empirical)
        else (law.sample(size, rng) for _ in range(_DRAWS // size))
    )
    parts = [
        (weights @ selection, realised_profits(instance, selection, weights)) for weights in batches
    ]
    loads, profits = np.concatenate(parts, axis=1)
    return loads, profits


def risk_of(instance: Instance, selection: Bools, seed: int) -> Risk:
    law = instance.weights
    if not isinstance(law, NormalLaw):
        loads, profits = outcomes(instance, selection, seed)
        exact = isinstance(law, Empirical)
        chance = _share(int((loads > instance.capacity).sum()), len(loads), exact)
        return Risk(chance, _quantiles(loads, exact), _quantiles(profits, exact))
    mean, std = float(law.mean @ selection), np.sqrt(max(law._load_variance(selection), 0))
    chance = _exact(ndtr((mean - instance.capacity) / std) if std else mean > instance.capacity)
    loads = mean + std * ndtri(LEVELS)
    if instance.unit_values is None and instance.salvage_value >= 0:  # Profit falls as load grows.
        room = instance.capacity - loads[::-1]
        profits = instance.values @ selection + room * np.where(
            room < 0, instance.shortage_cost, instance.salvage_value
        )
        profit_quantiles = dict(zip(LEVELS, map(_exact, profits), strict=True))
    else:
        profit_quantiles = _quantiles(outcomes(instance, selection, seed)[1], exact=False)
    return Risk(chance, dict(zip(LEVELS, map(_exact, loads), strict=True)), profit_quantiles)


def _exact(value: float) -> Estimate:
    return Estimate(float(value), Interval(float(value), float(value)))


def _share(hits: int, count: int, exact: bool) -> Estimate:
    """With Clopper and Pearson's interval, which holds for rare events too."""
    if exact:
        return _exact(hits / count)
    low = float(betaincinv(hits, count - hits + 1, 0.025)) if hits else 0.0
    high = float(betaincinv(hits + 1, count - hits, 0.975)) if hits < count else 1.0
    return Estimate(hits / count, Interval(low, high))


def _quantiles(values: Floats, exact: bool) -> dict[float, Estimate]:
    """With intervals from the order statistics around each."""
    quantiles = {}
    for level in LEVELS:
        margin = 0 if exact else 1.96 * np.sqrt(level * (1 - level) / len(values))
        shares = np.clip([level - margin, level, level + margin], 0, 1)
        low, middle, high = np.quantile(values, shares, method="inverted_cdf").tolist()
        quantiles[level] = Estimate(middle, Interval(low, high))
    return quantiles
