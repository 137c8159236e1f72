"""Weights with atoms, against the enumeration of their outcomes in exact fractions."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from support import no_shows

import skpgym
from skpgym.model.numerics import atoms


def exact_tail(sizes, chances, capacity):
    """P(load > capacity) and the expected overflow, reading each number as the decimal it shows."""
    chance = overflow = 0.0
    for present in itertools.product((0, 1), repeat=len(sizes)):
        excess = sum(Fraction(str(size)) for size in itertools.compress(sizes, present))
        excess -= Fraction(str(capacity))
        likelihood = math.prod(np.where(present, chances, 1 - np.array(chances)))
        chance, overflow = (
            chance + likelihood * (excess > 0),
            overflow + likelihood * max(excess, 0),
        )
    return chance, overflow


def test_two_large_weights_that_differ_by_one():
    instance = skpgym.Instance([10, 10], no_shows([500_000, 500_001], [0.9, 0.9]), 1e6, 1e-3)
    solution = skpgym.solve(instance, max_overflow_probability=0.05)
    assert (solution.selection.sum(), solution.value, solution.status) == (1, 10, "optimal")
    assert skpgym.plan(instance).overflow_probability.mean == pytest.approx(0.81)
    assert instance.weights.expected_overflow([1, 1], 1e6) == pytest.approx(0.81)


def test_decimals_that_fit_exactly():
    instance = skpgym.Instance([10] * 3, no_shows([1.1, 2.3, 3.4], [0.9, 0.9, 0.1]), 3.4, 1)
    solution = skpgym.solve(instance, max_overflow_probability=0.1)
    assert (solution.selection.all(), solution.status) == (True, "optimal")
    assert solution.value == pytest.approx(29.694)


@pytest.mark.parametrize(
    "law", [skpgym.Normal([0.1, 0.2], [0, 0]), skpgym.Empirical([[0.1, 0.2], [0.1, 0.1]])]
)
def test_a_load_that_equals_the_capacity_up_to_rounding_fits(law):
    plan = skpgym.plan(skpgym.Instance([1, 1], law, 0.3, 5), max_overflow_probability=0.01)
    assert (len(plan.selected), plan.overflow_probability.mean) == (2, 0)


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 6), st.sampled_from([1, 3, 9]))
def test_optima_under_a_limit_and_at_any_cost(seed, n, decimals):
    rng = np.random.default_rng(seed)
    sizes, chances = rng.uniform(1, 50, n).round(decimals), rng.choice([0.1, 0.6, 0.9, 1], n)
    capacity = round(float(sizes @ (rng.random(n) < 0.7)), decimals)
    values, cost = rng.uniform(1, 50, n), rng.choice([1.1, 10, 1e3, 1e6])
    instance = skpgym.Instance(values, no_shows(sizes, chances), capacity, cost)
    selections = np.array(list(itertools.product((False, True), repeat=n)))
    risks, overflows = np.array([exact_tail(sizes[x], chances[x], capacity) for x in selections]).T
    profits = selections @ values - cost * overflows
    assert list(map(instance.expected_profit, selections)) == pytest.approx(profits, abs=1e-6)
    for limit in (None, 0.07):
        best = profits[risks <= (limit or 2)].max()
        solution = skpgym.solve(instance, max_overflow_probability=limit)
        assert solution.value - 1e-6 <= best <= solution.upper_bound + 1e-5 * (1 + abs(best))


def test_many_decimal_weights_stay_exact():
    instance = skpgym.Instance([1] * 40, no_shows([1.3] * 40, [0.8] * 40), 1.3 * 33, 1e6)
    present = stats.binom(40, 0.8)
    overflow = 1.3 * present.expect(lambda count: np.maximum(count - 33, 0))
    assert instance.weights.expected_overflow([1] * 40, 42.9) == pytest.approx(overflow, rel=1e-9)
    chance = instance.weights.overflow_probability(np.ones(40, bool), 42.9)
    assert chance == pytest.approx(present.sf(33), rel=1e-9)


@pytest.mark.parametrize("capacity", [5e5 + 3, 5e5 + 12, 7])
def test_an_atom_beside_narrow_densities(capacity):
    far = no_shows([5e5], [0.9]).laws[0]
    law = skpgym.Independent([far, stats.gamma(2), stats.gamma(3), stats.gamma(0.5)])
    expected = stats.gamma(5.5).sf([capacity, capacity - 5e5]) @ [0.1, 0.9]
    assert law.overflow_probability(np.ones(4, bool), capacity) == pytest.approx(expected, abs=1e-6)


def test_a_heavy_tail_against_quadrature():
    law, one = skpgym.LogNormal([1, 1], [5, 5]), stats.lognorm(np.log(26) ** 0.5, scale=26**-0.5)
    fits = integrate.quad(lambda u: one.cdf(9 - one.ppf(u)), 0, one.cdf(9))[0]
    assert law.overflow_probability(np.ones(2, bool), 9) == pytest.approx(1 - fits, abs=1e-6)


def test_the_best_purchase_is_an_outcome_of_the_load():
    law = no_shows([1.1, 2.3], [0.9, 0.9])
    solution = skpgym.solve(skpgym.Instance([50, 50], law, 1, 1e3, capacity_price=2))
    assert (solution.purchase, solution.value) == pytest.approx((2.4, 95.2))


def test_too_many_outcomes_are_blurred_by_a_known_amount():
    sizes = np.random.default_rng(0).uniform(1, 2, 22)
    total = atoms.sum_of([atoms.Atoms(np.array([0, size]), np.array([0.5, 0.5])) for size in sizes])
    assert 0 < total.blur < 1e-4
    assert total.level_exceeded(0.5) == pytest.approx(sizes.sum() / 2, abs=2 * total.blur)


@given(st.lists(st.integers(0, 10**6), min_size=1, max_size=8), st.sampled_from([1e-3, 0.1, np.pi]))
def test_the_common_step_of_multiples(multiples, unit):
    expected = pytest.approx(math.gcd(*multiples) * unit) if any(multiples) else None
    assert atoms.common_step(unit * np.array(multiples)) == expected
