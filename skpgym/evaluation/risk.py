"""The spread of a selection's load and profit: exact where a formula exists, else simulated."""

from typing import NamedTuple

import numpy as np

from skpgym._types import Floats
from skpgym.model.estimates import Estimate, Interval
from skpgym.model.instance import Instance
from skpgym.model.laws import Empirical
from skpgym.model.laws.normal import NormalLaw
from skpgym.model.simulation import realised_profits
from skpgym.solvers.solution import Solution

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
_DRAWS = 20_000
_MOST_CELLS = 2**21  # Of one batch of draws.


class Risk(NamedTuple):
    """An exact figure has an interval of no width. The others have 95% intervals."""

    overflow_probability: Estimate
    load_quantiles: dict[float, Estimate]
    profit_quantiles: dict[float, Estimate]


class Outcomes(NamedTuple):
    """Equally likely: those of the scenarios, or of random draws."""

    loads: Floats
    rooms: Floats  # What is left of the capacity; negative in an overflow.
    profits: Floats


def outcomes(instance: Instance, solution: Solution, seed: int) -> Outcomes:
    whole, rng = instance._padded, np.random.default_rng(seed)
    law, selection, purchase = whole.weights, instance._pad(solution.selection), solution.purchase
    size = min(max(_MOST_CELLS // law.n, 1), _DRAWS)
    batches = (
        [law.scenarios]
        if isinstance(law, Empirical)
        else (law.sample(size, rng) for _ in range(_DRAWS // size))
    )
    parts = [
        (
            weights[:, : instance.n] @ solution.selection,
            instance.capacity + purchase - weights @ selection,
            realised_profits(whole, selection, weights, purchase),
        )
        for weights in batches
    ]
    return Outcomes(*np.concatenate(parts, axis=1))


def risk_of(instance: Instance, solution: Solution, seed: int) -> Risk:
    law, whole = instance.weights, instance._padded.weights
    selection, capacity = instance._pad(solution.selection), instance.capacity + solution.purchase
    chance = _exact(whole._overflow_probability(selection, capacity))
    if not isinstance(law, NormalLaw):
        loads, _, profits = outcomes(instance, solution, seed)
        exact = isinstance(whole, Empirical)
        return Risk(chance, _quantiles(loads, exact), _quantiles(profits, exact))
    spread = {level: _exact(law._load_exceeded(solution.selection, 1 - level)) for level in LEVELS}
    if instance.unit_values is not None or instance.salvage_value < 0:
        return Risk(chance, spread, _quantiles(outcomes(instance, solution, seed).profits, False))
    # Profit grows with the room left, so it has the same quantiles.
    rooms = capacity - np.array([whole._load_exceeded(selection, level) for level in LEVELS])
    certain = instance.values @ solution.selection - solution.purchase * (
        instance.capacity_price or 0
    )
    profits = certain + rooms * np.where(rooms < 0, instance.shortage_cost, instance.salvage_value)
    return Risk(chance, spread, dict(zip(LEVELS, map(_exact, profits), strict=True)))


def _exact(value: float) -> Estimate:
    return Estimate(float(value), Interval(float(value), float(value)))


def _quantiles(values: Floats, exact: bool) -> dict[float, Estimate]:
    """With intervals from the order statistics around each."""
    quantiles = {}
    for level in LEVELS:
        margin = 0 if exact else 1.96 * np.sqrt(level * (1 - level) / len(values))
        shares = np.clip([level - margin, level, level + margin], 0, 1)
        low, middle, high = np.quantile(values, shares, method="inverted_cdf").tolist()
        quantiles[level] = Estimate(middle, Interval(low, high))
    return quantiles
