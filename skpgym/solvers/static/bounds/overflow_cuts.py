"""Cuts that touch the expected overflow at a selection, for each kind of law.

For any event A, overflow(x) ≥ E[1_A·(w'x − C)], which is linear in x. It is tight at a selection y
when A is the event that y overflows. Where capacity is for sale, the cost of buying and overflowing
together has the same cuts, for events no likelier than the break-even probability.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from skpgym._types import Floats
from skpgym.model.instance import Instance
from skpgym.model.lattices.events import Lattice
from skpgym.model.laws import Empirical
from skpgym.model.laws.gaussian.normal import NormalLaw
from skpgym.model.laws.structures import is_normal, is_scenarios, is_tabulated
from skpgym.model.numerics.loss import normal_density, safety_factor

# From a point of the unit cube to (a, p), such that overflow(x) ≥ a'x − p·C for every x.
CutOracle = Callable[[Floats], tuple[Floats, float]]


def cut_oracle(instance: Instance, limit: float | None) -> CutOracle:
    """`limit` is that on the overflow probability, which matters where capacity is for sale."""
    law = instance.weights
    capacity = instance.capacity
    most = instance.objective.break_even_chance
    if is_normal(law):
        if instance.capacity_price is not None and limit is not None:
            most = instance.objective.net_price / instance.objective.net_cost
            return _normal(law, capacity, min(most, limit), most)
        return _normal(law, capacity, most, most)
    if is_tabulated(law):
        return Lattice(law, capacity, most).cut
    if not is_scenarios(law):
        return lambda amounts: law.overflow_cut(amounts > 0.5, capacity)
    if law.shock_std:
        return _blurred_scenarios(law, capacity, most)
    return _scenarios(law.scenarios, capacity, most)


def deviation_slopes(law: NormalLaw) -> Callable[[Floats], Floats]:
    """From a point to a linear minorant of the load's deviation that is tight at it."""
    cov = None if law.independent else law.cov

    def slopes_at(amounts: Floats) -> Floats:
        if cov is not None:
            with_load = cov @ amounts
            variance = with_load @ amounts
            certain = variance <= 1e-14 * (law.std @ amounts) ** 2
            return with_load * (0 if certain else 1 / math.sqrt(variance))
        # The deviation is submodular here, so what each item adds along any order is a minorant
        # (Edmonds). Unlike the plain gradient, it charges for the items that are left out.
        order = np.lexsort((law.std, -amounts))
        slopes = np.empty(law.n)
        slopes[order] = np.diff(np.sqrt(np.cumsum(law.std[order] ** 2)), prepend=0)
        return slopes

    return slopes_at


def _normal(law: NormalLaw, capacity: float, bought_down_to: float, price: float) -> CutOracle:
    """The tangent in the load's mean and deviation.

    Capacity is bought, at `price` in units of overflow, until its chance is `bought_down_to`.
    """
    slopes_at = deviation_slopes(law)
    safety = safety_factor(bought_down_to)
    per_std = float(normal_density(safety)) + (price - bought_down_to) * safety

    def cut(amounts: Floats) -> tuple[Floats, float]:
        slopes = slopes_at(amounts)
        excess = float(law.mean @ amounts) - capacity
        std = float(slopes @ amounts)
        z = min(max(excess / std, -40), 40) if std > 0 else math.copysign(40, excess)
        if excess + safety * std > 0 and bought_down_to < 1:
            return price * law.mean + per_std * slopes, price
        z = min(z, -safety)
        return ndtr(z) * law.mean + normal_density(z) * slopes, float(ndtr(z))

    return cut


def _scenarios(scenarios: Floats, capacity: float, most: float) -> CutOracle:
    count = len(scenarios)
    shares_by_rank = (most * count - np.arange(count)).clip(0, 1)

    def cut(amounts: Floats) -> tuple[Floats, float]:
        loads = scenarios @ amounts
        shares = (loads > capacity).astype(np.float64)
        if shares.mean() > most:
            shares[np.argsort(-loads)] = shares_by_rank
        return shares @ scenarios / count, float(shares.mean())

    return cut


def _blurred_scenarios(law: Empirical, capacity: float, most: float) -> CutOracle:
    """The normal weight is compulsory, so the event may take it to be there."""
    from scipy.optimize import brentq

    scenarios, std = law.scenarios, law.shock_std

    def cut(amounts: Floats) -> tuple[Floats, float]:
        scores = (scenarios @ amounts[:-1] - capacity) / std
        if ndtr(scores).mean() > most:
            scores -= brentq(lambda up: ndtr(scores - up).mean() - most, 0, scores.max() + 40)
        shares = ndtr(scores)
        slopes = np.append(shares @ scenarios / len(shares), std * normal_density(scores).mean())
        return slopes, float(shares.mean())

    return cut
