import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import (
    all_selections,
    awkward_instances,
    normal_law,
    other_instances,
    profit_scale,
    realised_profits,
)

import skpgym
from skpgym.policies import LookaheadPolicy, OptimalPolicy, StaticPolicy
from skpgym.solvers.sequential.penalised_bound import PenalisedBound
from skpgym.solvers.sequential.summarised.values import LookaheadValues

INSTANCES = awkward_instances(most_items=6) | other_instances(kinds=["gamma", "poisson", "mixed"])


def poor_model(instance):
    """Wrong values, a wrong capacity and wrong correlation."""
    law = instance.weights
    wrong = skpgym.AR1Normal(0.7 * law.mean[::-1], 2 * law.std[::-1], -0.5)
    return instance.replace(
        values=2 * instance.values[::-1], weights=wrong, capacity=0.6 * instance.capacity
    )


@pytest.mark.parametrize("model", [lambda instance: instance, poor_model])
@settings(max_examples=150)
@given(instance=INSTANCES)
def test_each_paths_bound_is_above_every_penalised_selection(instance, model):
    relaxation = PenalisedBound(instance, LookaheadValues(model(instance), 64))
    selections, paths = all_selections(instance.n), instance.weights.sample(6, seed=0)
    decisions, capacities = np.tile(selections > 0, (6, 1, 1)), np.full(6, instance.capacity)
    bounds, penalties = relaxation.solve(paths, capacities, decisions, np.zeros(len(selections)))
    profits = realised_profits(instance, selections, paths[:, None])
    assert (bounds >= (profits - penalties).max(axis=1) - 1e-7 * profit_scale(instance)).all()


@settings(max_examples=100)
@given(INSTANCES, st.sampled_from([0, 0.1, 2]), st.sampled_from([0.05, 0.5, 1.5]))
def test_that_holds_for_any_purchase_and_any_realised_capacity(plain, spread, dearness):
    rng, size = np.random.default_rng(0), np.abs(plain.weights.mean).max()
    price = plain.salvage_value + dearness * (plain.shortage_cost - plain.salvage_value)
    instance = plain.replace(capacity_std=spread * size, capacity_price=price)
    relaxation = PenalisedBound(instance, LookaheadValues(instance, 64))
    selections, paths = np.tile(all_selections(plain.n), (8, 1)), plain.weights.sample(4, seed=0)
    purchases = plain.n * size * rng.uniform(-0.3, 1.3, len(selections)).clip(0)
    capacities = rng.normal(plain.capacity, instance.capacity_std, 4)
    decisions = np.tile(selections > 0, (4, 1, 1))
    bounds, penalties = relaxation.solve(paths, capacities, decisions, purchases)
    for bound, penalty, path, capacity in zip(bounds, penalties, paths, capacities, strict=True):
        rooms = capacity + purchases - selections @ path
        closing = rooms * np.where(rooms < 0, plain.shortage_cost, plain.salvage_value)
        values = plain.values if plain.unit_values is None else plain.unit_values * path
        profits = selections @ values + closing - price * purchases
        assert bound >= (profits - penalty).max() - 1e-7 * profit_scale(plain)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["independent", "ar1", "factor", "singular", "lognormal"])
def test_a_policy_pays_nothing_on_average(kind):
    instance = skpgym.generate("SC", 5, cv=0.5, distribution="lognormal", salvage_value=0.4, seed=0)
    if kind != "lognormal":
        law = instance.weights
        instance = instance.replace(
            weights=normal_law(kind, law.mean, law.std, np.random.default_rng(2))
        )
    paths = instance.weights.sample(60_000, seed=0)
    adaptive = np.cumsum(paths, axis=1) - paths < instance.capacity
    relaxation = PenalisedBound(instance, LookaheadValues(poor_model(instance), 32))
    capacities = np.full(len(paths), instance.capacity)
    _, penalties = relaxation.solve(paths, capacities, adaptive[:, None], np.zeros(1))
    assert stats.ttest_1samp(penalties[:, 0], 0).pvalue > 0.001


@pytest.mark.slow
@pytest.mark.parametrize("poor", [False, True])
def test_the_bound_and_the_paired_certificate_cover_at_their_rate(poor):
    instance = skpgym.generate("SC", 6, rho=0.75, seed=1)
    optimal, static = OptimalPolicy(instance), StaticPolicy(instance)
    options = {
        "optimum": False,
        "penalty": LookaheadPolicy(poor_model(instance) if poor else instance),
    }
    reports = [
        skpgym.evaluate(instance, {"it": static}, episodes=64, seed=seed, confidence=0.9, **options)
        for seed in range(200)
    ]
    shortfall = optimal.value - static.solution.value
    assert np.mean([report.penalised_bound.ci.high >= optimal.value for report in reports]) >= 0.95
    assert np.mean([report.upper_bound >= optimal.value for report in reports]) >= 0.9
    assert (
        np.mean([report["it"].paired_certificate.absolute >= shortfall for report in reports])
        >= 0.9
    )
    excess = np.mean([report.penalised_bound.mean for report in reports]) / optimal.value - 1
    assert (excess > 0.05) if poor else (0 < excess < 0.01)


@pytest.mark.slow
def test_lookahead_beats_receding_horizon_and_is_certified_tightly():
    instance = skpgym.generate("SC", 20, seed=0)
    law = instance.weights
    instance = instance.replace(
        weights=normal_law("factor", law.mean, law.std, np.random.default_rng(0))
    )
    report = skpgym.evaluate(instance, ["lookahead", "rh"], episodes=1000)
    result = report["lookahead"]
    assert report.difference("lookahead", "rh").ci.low > 0
    assert result.paired_certificate.absolute < result.certificate.absolute / 2
    assert result.ci.low < report.upper_bound < report.perfect_information.ci.low


@pytest.mark.parametrize("rho", [0, 0.75, -0.6, 0.95])
def test_lookahead_is_near_optimal_from_a_matrix_that_is_not_recognised(rho):
    for family in ("SS", "U", "ISC"):
        instance = skpgym.generate(family, 15, rho=rho, seed=0)
        law = instance.weights
        blurred = skpgym.MultivariateNormal(law.mean, law.cov + 1e-8 * np.outer(law.std, law.std))
        assert blurred.lag_correlations is None
        policy = LookaheadPolicy(instance.replace(weights=blurred))
        assert (
            skpgym.evaluate(instance, [policy], episodes=300, penalty=False)["LookaheadPolicy"].gap
            < 0.001
        )
