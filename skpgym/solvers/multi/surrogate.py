"""A knapsack's cost from features that add up over its items, so that a search can move them fast.

Scenarios and weights with atoms have an outcome in each feature. For other laws the features are
moments, and the load is taken to be a shifted lognormal. They are exact for scenarios and for
normal weights, and otherwise only guide a search.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from skpgym._compile import inner, not_inlined, vectorised
from skpgym._types import Bools, Floats, Ints
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.interface.base import CURVE_SCORES
from skpgym.model.laws.structures import is_factor, is_normal, is_scenarios, normal_form
from skpgym.model.multi_instance import MultiInstance
from skpgym.model.numerics.compiled_loss import density, loss, tail
from skpgym.model.numerics.loss import normal_density, safety_factor
from skpgym.model.simulation import latin_hypercube

# The features of moments. Loadings on common factors follow them.
MEAN, _VARIANCE, _OWN_VARIANCE, _THIRD = range(4)
_LOADINGS = _THIRD + 1
# Each slows every move. A law that has more is cut down to so many.
_MOST_ROWS, _MOST_FACTORS = 2048, 64
_SAMPLED_ROWS = 1024  # Enough to tell a chance of 5% to about a tenth of itself.
_SLIGHT_FACTOR = 0.02  # Of the largest. It is left out, where the moments are only a guide anyway.
_ROUNDING = 1e-11  # Of a load. The exact law has the last word on a column that is this close.


class Surrogate(NamedTuple):
    features: Floats  # (items, features).
    starts: Ints  # Of each resource's features, and the end.
    has_rows: Bools  # For each resource.
    units: Floats  # Each resource's typical weight.
    means: Floats  # (items, resources).
    capacities: Floats  # This and `costs` have the shape (kinds, resources).
    costs: Floats
    openings: Floats
    limit: float  # 1 if there is none.
    score: float  # That of the limit.
    pressure: float = 0.0  # A cost of each typical item's load, which makes a packing leave room.

    @property
    def only_grows(self) -> bool:
        """Whether no further item can bring a knapsack back within the limit."""
        return bool((self.features >= 0).all())

    def under(self, limit: float) -> "Surrogate":
        return self._replace(limit=limit, score=safety_factor(limit))


def surrogate_of(
    problem: MultiInstance, firsts: Ints, limit: float | None
) -> tuple[Surrogate, bool]:
    """With whether it is exact. `firsts` has a knapsack of each kind."""
    blocks, has_rows, is_exact = zip(*map(_features, problem.laws), strict=True)
    return _assembled(problem, firsts, blocks, has_rows).under(
        1.0 if limit is None else limit
    ), all(is_exact)


def on_means(problem: MultiInstance, firsts: Ints) -> Surrogate:
    """By Jensen's inequality, it overstates no cost."""
    blocks = [np.pad(law.mean[:, None], ((0, 0), (0, _LOADINGS - 1))) for law in problem.laws]
    return _assembled(problem, firsts, blocks, [False] * len(blocks)).under(1.0)


def evenly_correlated(problem: MultiInstance, firsts: Ints, model: Surrogate) -> Surrogate:
    """On moments, where every two items have the mean of the model's correlations."""
    blocks = []
    for law, block, has_rows in zip(
        problem.laws,
        np.split(model.features, model.starts[1:-1], axis=1),
        model.has_rows,
        strict=True,
    ):
        totals, variances = block.sum(axis=0), law.std**2
        if has_rows:
            variance, third = totals.var(), ((block - law.mean[:, None]) ** 3).mean(axis=1)
        else:
            variance, third = (
                totals[_OWN_VARIANCE] + (totals[_LOADINGS:] ** 2).sum(),
                block[:, _THIRD],
            )
        pairs = law.std.sum() ** 2 - variances.sum()
        share = (
            0.0
            if law.independent or pairs <= 0
            else np.clip((variance - variances.sum()) / pairs, 0, 1)
        )
        parts = law.mean, variances, (1 - share) * variances, third, np.sqrt(share) * law.std
        blocks.append(np.column_stack(parts))
    return _assembled(problem, firsts, blocks, [False] * len(blocks)).under(model.limit)


def _assembled(problem: MultiInstance, firsts: Ints, blocks: Any, has_rows: Any) -> Surrogate:
    return Surrogate(
        np.ascontiguousarray(np.hstack(blocks)),
        np.cumsum([0, *(block.shape[1] for block in blocks)]),
        np.array(has_rows),
        np.array([np.mean(np.abs(law.mean) + law.std) or 1.0 for law in problem.laws]),
        np.column_stack([law.mean for law in problem.laws]),
        problem.capacities[firsts],
        problem.shortage_costs[firsts],
        problem.opening_costs[firsts],
        1.0,
        0.0,
    )


def _features(given: WeightLaw) -> tuple[Floats, bool, bool]:
    """With whether they are outcomes, and whether they are exact."""
    law = given.stand_in
    if is_scenarios(law) and len(law.scenarios) <= _MOST_ROWS:
        return law.scenarios.T, True, given.structure is not None
    if is_scenarios(law):
        return law.scenarios[:: -(-len(law.scenarios) // _MOST_ROWS)].T, True, False
    if law.has_atoms:
        return latin_hypercube(law, _SAMPLED_ROWS, np.random.default_rng(0)).T, True, False
    third, own, loadings, is_exact = np.zeros(law.n), law.std**2, np.empty((law.n, 0)), True
    if not is_normal(law):
        chances = normal_density(CURVE_SCORES) / normal_density(CURVE_SCORES).sum()
        third = (law.curves[:, ::8] - law.mean[:, None]) ** 3 @ chances[::8] * 8
    if not law.independent:
        loadings, is_exact = _loadings(normal_form(law).cov, law.std, is_factor(law))
        own = (own - (loadings**2).sum(axis=1)).clip(0)
    features = np.column_stack([law.mean, law.std**2, own, third, loadings])
    return features, False, is_exact and is_normal(law)


def _loadings(cov: Floats, std: Floats, may_be_rough: bool) -> tuple[Floats, bool]:
    """On the largest factors of the correlations, with whether those are all."""
    varies = std > 0
    sizes, directions = np.linalg.eigh(cov[np.ix_(varies, varies)] / np.outer(*[std[varies]] * 2))
    sizes = sizes - max(sizes[0], 0)  # That much of each variance is the item's own.
    count: Any = np.count_nonzero(sizes > (_SLIGHT_FACTOR if may_be_rough else 1e-13) * sizes[-1])
    kept = slice(len(sizes) - min(count, _MOST_FACTORS), None)
    loadings = np.zeros((len(std), len(sizes[kept])))
    loadings[varies] = std[varies, None] * directions[:, kept] * np.sqrt(sizes[kept])
    return loadings * np.sign(loadings.sum(axis=0) + 1e-300), bool(count <= _MOST_FACTORS)


@not_inlined
def judged(model: Surrogate, totals: Floats, kind: int) -> tuple[float, float]:
    """The cost of a knapsack that is open, and by how many typical items it passes the limit."""
    cost, excess = model.openings[kind], 0.0
    for resource in range(len(model.units)):
        own = totals[model.starts[resource] : model.starts[resource + 1]]
        capacity, unit = model.capacities[kind, resource], model.units[resource]
        price, margin = model.costs[kind, resource], _ROUNDING * (capacity + unit)
        if model.has_rows[resource]:
            overflow, chance = _on_rows(own, capacity, margin)
            beyond = max(chance - model.limit * (1 + 1e-12), 0.0) * (
                unit + overflow / max(chance, 1e-9)
            )
        else:
            overflow, level = _on_moments(own, capacity, model.score, price > 0)
            cost += model.pressure * level / unit
            beyond = max(level - capacity - margin, 0.0) if model.limit < 1 else 0.0
        cost, excess = cost + price * overflow, excess + beyond / unit
    return cost, excess


@vectorised
def _on_rows(loads: Floats, capacity: float, margin: float) -> tuple[float, float]:
    overflow = count = 0.0
    for row in range(len(loads)):
        over = loads[row] - capacity
        overflow += over if over > 0 else 0.0
        count += 1.0 if over > margin else 0.0
    return overflow / len(loads), count / len(loads)


@vectorised
def _deviation(own: Floats) -> float:
    variance = max(own[_OWN_VARIANCE], 0.0)
    for j in range(_LOADINGS, len(own)):
        variance += own[j] * own[j]
    return math.sqrt(variance)


@inner
def _on_moments(own: Floats, capacity: float, score: float, is_priced: bool) -> tuple[float, float]:
    """The expected overflow, and the load's quantile at that score."""
    mean, std = own[MEAN], _deviation(own)
    # Weights that move together are skewed together.
    skew = own[_THIRD] * std / own[_VARIANCE] ** 2 if own[_THIRD] > 0 < own[_VARIANCE] else 0.0
    if not skew > 1e-3:
        return loss(mean - capacity, std) if is_priced else 0.0, mean + score * std
    cv = min(skew / 3, 2 + skew / 30)  # It solves cv³ + 3·cv = skew.
    for _ in range(2 if skew < 2 else 5):
        cv -= (cv * (cv * cv + 3) - skew) / (3 * cv * cv + 3)
    sigma, scale = math.sqrt(math.log1p(cv * cv)), std / cv
    room, overflow = capacity - mean + scale, mean - capacity
    if room > 0 and is_priced:
        level = math.log(room / scale) / sigma + sigma / 2
        overflow = scale * tail(level - sigma) - room * tail(level)
    quantile = mean + scale * math.expm1(sigma * (score - sigma / 2)) if score > -39 else mean
    return overflow, quantile


@inner
def add(totals: Floats, sign: float, features: Floats, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = totals[j] + sign * features[j]


@not_inlined
def fill_slopes(model: Surrogate, totals: Floats, kind: int, slopes: Floats) -> None:
    """More items add at least slopes·features to the cost. Moments must be a normal law's."""
    for resource in range(len(model.units)):
        first, end = model.starts[resource], model.starts[resource + 1]
        capacity, price = model.capacities[kind, resource], model.costs[kind, resource]
        if model.has_rows[resource]:
            for j in range(first, end):
                slopes[j] = price / (end - first) * (totals[j] > capacity)
            continue
        std, excess = _deviation(totals[first:end]), totals[first + MEAN] - capacity
        score = -excess / std if std else -40.0 if excess > 0 else 40.0
        for j in range(first, end):
            is_loading = j >= first + _LOADINGS and std > 0
            slopes[j] = price * density(score) * totals[j] / std if is_loading else 0.0
        slopes[first + MEAN] = price * tail(score)
