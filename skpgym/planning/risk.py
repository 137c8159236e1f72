"""The spread of a selection's load and profit: exact where a formula exists, else simulated."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from skpgym._types import Floats
from skpgym.model.estimates import Estimate, Interval
from skpgym.model.instance import Instance
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.structures import is_normal, is_scenarios
from skpgym.model.subproblems import with_built_in_law
from skpgym.planning.turnover import turnover_of
from skpgym.solvers.static.solution import Solution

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
    objective = instance.objective
    law = objective.load_law
    rng = np.random.default_rng(seed)
    size = min(max(_MOST_CELLS // law.n, 1), _DRAWS)
    listed = _listed_scenarios(law)
    batches = (law.sample(size, rng) for _ in range(_DRAWS // size)) if listed is None else [listed]
    capacity = instance.capacity + solution.purchase
    parts = [
        (
            _less_a_turnover(weights[:, : instance.n] @ solution.selection, instance),
            capacity - weights @ objective.with_shock(solution.selection),
            objective.realised_profits(solution.selection, weights, solution.purchase),
        )
        for weights in batches
    ]
    return Outcomes(*np.concatenate(parts, axis=1))


def risk_of(instance: Instance, solution: Solution, seed: int) -> Risk:
    instance = with_built_in_law(instance)
    law = instance.weights
    whole = instance.objective.load_law
    selection = instance.objective.with_shock(solution.selection)
    capacity = instance.capacity + solution.purchase
    chance = _exact(whole.overflow_probability(selection, capacity))
    if not is_normal(law):
        loads, rooms, profits = outcomes(instance, solution, seed)
        if not (law.structure or (law.defines("overflow_probability") and whole is law)):
            chance = counted_share(int((rooms < 0).sum()), len(rooms))
        exact = _listed_scenarios(whole) is not None
        return Risk(chance, _quantiles(loads, exact), _quantiles(profits, exact))
    loads = np.array([law.load_exceeded(solution.selection, 1 - level) for level in LEVELS])
    spread = dict(zip(LEVELS, map(_exact, _less_a_turnover(loads, instance)), strict=True))
    if instance.unit_values is not None or instance.salvage_value < 0:
        return Risk(chance, spread, _quantiles(outcomes(instance, solution, seed).profits, False))
    # Profit grows with the room left, so it has the same quantiles.
    rooms = capacity - np.array([whole.load_exceeded(selection, level) for level in LEVELS])
    certain = instance.values @ solution.selection - solution.purchase * (
        instance.capacity_price or 0
    )
    profits = certain + rooms * np.where(rooms < 0, instance.shortage_cost, instance.salvage_value)
    return Risk(chance, spread, dict(zip(LEVELS, map(_exact, profits), strict=True)))


def _less_a_turnover(loads: Floats, instance: Instance) -> Floats:
    return loads - turnover_of(instance) * (loads != 0)


def _exact(value: float) -> Estimate:
    return Estimate(float(value), Interval(float(value), float(value)))


def _listed_scenarios(law: WeightLaw) -> Floats | None:
    """If they are all of the law."""
    if law.structure and is_scenarios(form := law.stand_in) and not form.shock_std:
        return form.scenarios
    return None


def counted_share(hits: float, count: int) -> Estimate:
    """With Clopper and Pearson's interval, which holds for rare events too."""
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
