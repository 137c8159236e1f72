"""The tails of long sums, against closed forms, mixtures and simulation."""

import numpy as np
import pytest
from scipy import stats

import skpgym
from skpgym.model.laws.capacity_shock import with_capacity_shock
from skpgym.model.laws.joint.hidden_factor import FactorLaw
from skpgym.model.laws.marginals.no_shows import NoShows


def lognormal(n, seed=0):
    rng = np.random.default_rng(seed)
    mean = rng.uniform(30, 180, n)
    return skpgym.LogNormal(mean, mean * rng.uniform(0.2, 0.6, n))


@pytest.mark.parametrize("n", [2, 9, 150])
@pytest.mark.parametrize("shape", [0.25, 1, 9])
def test_gamma_weights_of_one_scale(n, shape):
    shapes = shape * np.linspace(1, 2, n)
    law, total = skpgym.Gamma(3 * shapes, 3 * np.sqrt(shapes)), stats.gamma(shapes.sum(), scale=3)
    for chance in (0.5, 0.05, 1e-4):
        level = total.isf(chance)
        assert law.overflow_probability(np.ones(n), level) == pytest.approx(chance, abs=1e-6)
        assert law.load_exceeded(np.ones(n, bool), chance) == pytest.approx(level, rel=2e-4)


@pytest.mark.parametrize("cv", [0.002, 0.3])
def test_no_shows_keep_their_steps_however_narrow_the_sizes_are(cv):
    n, counts = 80, np.arange(1, 81)
    law = NoShows(skpgym.Gamma(np.full(n, 100.0), np.full(n, 100 * cv)), np.full(n, 0.8))
    for level in (6899, 6930, 7001):
        tails = stats.gamma.sf(level, counts / cv**2, scale=100 * cv**2)
        expected = stats.binom.pmf(counts, n, 0.8) @ tails
        assert law.overflow_probability(np.ones(n), level) == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("n", [3, 40])
def test_a_steady_factor_is_a_mixture_of_independent_weights(n):
    marginals, share = lognormal(n), 0.3
    sigma = np.sqrt(np.log1p((marginals.std / marginals.mean) ** 2))
    capacity, factors = 1.3 * marginals.mean.sum(), np.linspace(-6, 6, 49)
    figures = []
    for factor in factors:
        mean = marginals.mean * np.exp(sigma * share**0.5 * factor - share * sigma**2 / 2)
        given = skpgym.LogNormal(mean, mean * np.sqrt(np.expm1((1 - share) * sigma**2)))
        figures.append(both(given, capacity))
    chance, overflow = np.average(figures, axis=0, weights=stats.norm.pdf(factors))
    found = both(skpgym.HiddenFactor(marginals, share), capacity)
    assert found == (pytest.approx(chance, abs=2e-6), pytest.approx(overflow, rel=2e-5))


def both(law, capacity, selection=None):
    selection = np.ones(law.n) if selection is None else selection
    return law.overflow_probability(selection, capacity), law.expected_overflow(selection, capacity)


@pytest.mark.parametrize("persistence", [-1, -0.5, 0.8, 1])
@pytest.mark.parametrize("kind", ["plain", "conditioned", "random capacity"])
def test_the_transform_agrees_with_the_recursion_over_beliefs(persistence, kind):
    law = skpgym.HiddenFactor(lognormal(9), 0.6, persistence)
    law = law.condition([250, None]) if kind == "conditioned" else law
    law = with_capacity_shock(law, 40) if kind == "random capacity" else law
    selection = np.arange(law.n) % 4 != 2
    capacity = 1.2 * law.mean @ selection
    chance, overflow = both(FactorLaw(law.curves, law.score_chain), capacity, selection)
    found = both(law, capacity, selection)
    assert found == (pytest.approx(chance, abs=1e-4), pytest.approx(overflow, rel=1e-3))


def test_a_long_drifting_list_against_simulation():
    law = skpgym.HiddenFactor(lognormal(200), 0.3, 0.8)
    loads = law.sample(20_000, seed=0).sum(axis=1)
    level = law.load_exceeded(np.ones(200, bool), 0.05)
    chance, overflow = both(law, level)
    assert chance == pytest.approx(0.05, abs=2e-6)
    assert np.mean(loads > level) == pytest.approx(0.05, abs=0.005)
    assert (loads - level).clip(0).mean() == pytest.approx(overflow, rel=0.12)


def test_only_a_steady_factor_makes_copies_of_an_item_alike():
    marginals = skpgym.LogNormal([50] * 4, [20] * 4)
    near, far = [1, 1, 0, 0], [1, 0, 0, 1]
    steady, drifting = (skpgym.HiddenFactor(marginals, 0.8, one) for one in (1, 0.5))
    assert both(steady, 130, near) == both(steady, 130, far)
    assert both(drifting, 130, near)[1] > 1.2 * both(drifting, 130, far)[1]


def test_a_rough_chance_is_never_handed_on():
    marginals, everything = skpgym.LogNormal([50] * 6, [150] * 6), np.ones(6, bool)
    asked, fresh = (skpgym.HiddenFactor(marginals, 0.2) for _ in range(2))
    assert asked.chance_up_to(everything, 300, 0.01) > 0.01
    assert both(asked, 300) == both(fresh, 300)
