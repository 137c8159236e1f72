"""Lists that are short, or are mostly copies, are settled by trying every count of every kind."""

import itertools

import numpy as np
import pytest
from scipy import stats

import skpgym
from skpgym.model.lattices.rounded_loads import least_overflows
from skpgym.model.subproblems import with_known_capacity

MEANS = np.array([30.0, 30, 30, 55, 80, 12])
LAWS = {
    "lognormal": skpgym.LogNormal(MEANS, MEANS),
    "poisson": skpgym.Poisson(MEANS),
    "no-shows": skpgym.Independent(
        [stats.rv_discrete(values=([0, one], [0.2, 0.8])) for one in MEANS[:1]] * 3
        + [stats.rv_discrete(values=([0, one], [0.2, 0.8])) for one in MEANS[3:]]
    ),
    "often negative": skpgym.Independent([stats.logistic(one, one / 5) for one in MEANS]),
}


@pytest.mark.parametrize("capacity_std", [0, 10])
@pytest.mark.parametrize("law", LAWS)
def test_rounded_loads_are_lower_bounds_and_near(law, capacity_std):
    instance = skpgym.Instance(MEANS, LAWS[law], 140, 5, capacity_std=capacity_std)
    weights = with_known_capacity(instance).weights
    required, kinds = np.arange(weights.n) >= 5, [[0, 1, 2], [3], [4]]
    exact = []
    for counts in itertools.product(range(4), range(2), range(2)):
        selection = required.copy()
        for kind, count in zip(kinds, counts, strict=True):
            selection[kind[:count]] = True
        exact.append(
            (
                weights.overflow_probability(selection, 140),
                weights.expected_overflow(selection, 140),
            )
        )
    shortfalls = np.array(exact) - np.transpose(least_overflows(weights, 140, required, kinds))
    assert shortfalls.min() >= 0
    assert (shortfalls.max(axis=0) < [0.05, 1.5]).all()


def test_copies_under_a_limit_are_proved():
    values, means, stds = np.repeat([[1500, 2600, 5000], [30, 60, 140], [8, 20, 40]], 12, axis=1)
    instance = skpgym.Instance(values, skpgym.LogNormal(means, stds), 480, 120)
    solution = skpgym.solve(instance, max_overflow_probability=0.05)
    assert solution.status == "optimal"
    assert solution.selection.reshape(3, 12).sum(axis=1).tolist() == [12, 1, 0]


@pytest.mark.parametrize("seed", range(3))
def test_ten_skewed_items_under_a_limit_against_simulation(seed):
    rng = np.random.default_rng(seed)
    means = rng.uniform(60, 200, 10)
    law = skpgym.LogNormal(means, means * rng.uniform(0.2, 0.7, 10))
    instance = skpgym.Instance(40 * means * rng.uniform(0.8, 1.2, 10), law, 600, 120)
    solution = skpgym.solve(instance, max_overflow_probability=0.05)
    selections = np.array(list(itertools.product((0.0, 1.0), repeat=10)))
    excess = law.sample(20_000, rng) @ selections.T - 600
    profits = selections @ instance.values - 120 * excess.clip(0).mean(axis=0)
    assert solution.status == "optimal"
    assert solution.value >= 0.995 * profits[(excess > 0).mean(axis=0) < 0.045].max()
    assert (law.sample(20_000, rng) @ solution.selection > 600).mean() < 0.055


@pytest.mark.parametrize("limit", [None, 0.05])
@pytest.mark.parametrize("law", LAWS)
def test_capacity_for_sale_against_every_selection(law, limit):
    instance = skpgym.Instance([40, 40, 40, 66, 101, 13], LAWS[law], 90, 5, capacity_price=1.1)
    best = max(
        instance.expected_profit(one, purchase=instance.objective.best_purchase(one, limit))
        for one in np.array(list(itertools.product((False, True), repeat=6)))
    )
    solution = skpgym.solve(instance, max_overflow_probability=limit)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(best))
