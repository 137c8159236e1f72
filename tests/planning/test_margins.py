"""`decide` is quick, and its margin is within its stated error of the optimal policy's."""

import warnings

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import skpgym
from experiments.bench.planners import planners_list
from experiments.covariances import factor_model
from skpgym.policies import LookaheadPolicy, OptimalPolicy
from skpgym.solvers.sequential.common import scenario_paths


def margins(instance, reveal, offered, tolerance=1e-4):
    """The advice, and the optimal policy's advantage."""
    weights = [offered] * (reveal == "before")
    with warnings.catch_warnings(action="ignore"):  # The first weight can give the scenario away.
        advice = skpgym.decide(instance, weights=weights, reveal=reveal)
        policy = OptimalPolicy(instance, reveal=reveal, tolerance=tolerance)
    return advice, policy.advantage(skpgym.State.after(instance, (), weights))


def signed(advice):
    return advice.margin if advice.accept else -advice.margin


def scenarios(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 7)
    table = rng.integers(rng.choice([-2, 0]), rng.integers(2, 9), (rng.integers(2, 60), n)) * 2.5
    earnings = {rng.choice(["values", "unit_values"]): rng.uniform(0, 6, n)}
    return skpgym.Instance(
        **earnings,
        weights=skpgym.Empirical(table),
        capacity=rng.uniform(-1, 4 * n),
        shortage_cost=rng.choice([4, 50]),
        salvage_value=rng.choice([0, 0.5]),
        capacity_std=rng.choice([0, 0, 2]),
        must_include=[n - 1] * bool(n > 1 and rng.random() < 0.3),
    )


@pytest.mark.slow
@settings(max_examples=60)
@example(12302, "accepted")  # Two items in a row are rejected unseen.
@given(st.integers(0, 2**32), st.sampled_from(["all", "accepted", "before"]))
def test_paths_give_the_tree_s_advantage(seed, reveal):
    instance = scenarios(seed)
    advice, exact = margins(instance, reveal, instance.weights.scenarios[0, 0], 2e-5)
    assert advice.policy == "optimal"
    assert signed(advice) == pytest.approx(exact, abs=2e-3)


@pytest.mark.parametrize("reveal", ["all", "accepted", "before"])
def test_paths_that_are_cut_short_say_how_far_off_they_can_be(reveal, monkeypatch):
    monkeypatch.setattr(scenario_paths, "_MOST_WORK", 1000)
    found = [margins(one, reveal, one.weights.scenarios[0, 0]) for one in map(scenarios, range(25))]
    assert all(abs(signed(advice) - exact) <= advice.error + 0.01 for advice, exact in found)
    rough = [advice for advice, _ in found if advice.error > max(advice.margin, 0.1)]
    assert rough
    assert all(one.policy == "lookahead" and "give or take" in str(one) for one in rough)


def test_thousands_of_whole_number_scenarios_are_decided_exactly():
    instance = planners_list("lognormal", 25, 0)
    table = instance.weights.sample(2000, seed=0).round()
    advice = skpgym.decide(instance.replace(weights=skpgym.Empirical(table)))
    assert (advice.policy, advice.error < 0.01) == ("optimal", True)


@pytest.mark.slow
@pytest.mark.parametrize("reveal", ["all", "accepted", "before"])
@pytest.mark.parametrize("law", ["hidden factor", "lognormal"])
def test_a_hurried_programme_is_within_its_error(law, reveal):
    instance = planners_list(law, 6, 1).replace(shortage_cost=100)
    advice, exact = margins(instance, reveal, 90.0)
    assert abs(signed(advice) - exact) <= advice.error + 0.05
    assert advice.error < 0.01 * instance.values.sum()


@pytest.mark.slow
@pytest.mark.parametrize("factors", [2, 3])
def test_lookahead_is_certified_where_a_few_factors_explain_almost_all(factors):
    rng = np.random.default_rng(5)
    instance = factor_model(skpgym.generate("SC", 14, cv=0.2, seed=rng), rng, factors, 0.96)
    policy = LookaheadPolicy(instance)
    result = skpgym.evaluate(instance, {"it": policy}, penalty=policy)["it"]
    assert result.paired_certificate.relative < 0.012
