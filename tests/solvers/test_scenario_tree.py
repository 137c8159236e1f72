"""The programme for scenarios, against plain recursion."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import skpgym
from skpgym.policies import OptimalPolicy


def by_recursion(instance, reveal, rows, k=0, load=0.0):
    if k == instance.n:
        room = instance.capacity - load
        return instance.salvage_value * max(room, 0) - instance.shortage_cost * max(-room, 0)
    weights, counts = np.unique(rows[:, k], return_counts=True)
    outcomes = []
    for weight in weights:
        agreeing = rows[rows[:, k] == weight]
        accepted = instance.values[k] + by_recursion(
            instance, reveal, agreeing, k + 1, load + weight
        )
        left = rows if reveal == "accepted" else agreeing
        outcomes.append([by_recursion(instance, reveal, left, k + 1, load), accepted])
    chances, outcomes = counts / len(rows), np.array(outcomes)
    return chances @ outcomes.max(axis=1) if reveal == "before" else (chances @ outcomes).max()


@pytest.mark.filterwarnings("ignore:the first weight tells")
@settings(max_examples=40)
@given(st.integers(0, 2**32), st.sampled_from(["all", "accepted", "before"]))
def test_small_trees(seed, reveal):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 5)
    rows = rng.uniform(1, 9, n) * rng.choice([0, 1, 1.7], (rng.integers(2, 9), n))
    instance = skpgym.Instance(
        rng.uniform(-1, 9, n),
        skpgym.Empirical(rows),
        rng.uniform(0, 20),
        rng.choice([1.1, 10, 1e4]),
        salvage_value=rng.choice([0, 0.5]),
    )
    policy = OptimalPolicy(instance, reveal=reveal)
    truth = by_recursion(instance, reveal, rows)
    assert policy.value == pytest.approx(truth, abs=policy.error + 1e-9)
    assert policy.converged

    profits = []
    for row in rows:
        decisions, seen = [], []
        for weight in row:
            offered = [weight] * (reveal == "before")
            state = skpgym.State.after(instance, decisions, seen + offered)
            decisions.append(policy.act(state))
            seen.append(weight if decisions[-1] or reveal != "accepted" else None)
        room = instance.capacity - row @ decisions
        left = instance.salvage_value * max(room, 0) - instance.shortage_cost * max(-room, 0)
        profits.append(instance.values @ decisions + left)
    assert np.mean(profits) == pytest.approx(truth, rel=1e-4, abs=1e-6)


def test_it_warns_where_the_first_weight_gives_the_future_away():
    base = skpgym.generate("SC", 6, rho=0.5, seed=0)
    instance = base.replace(weights=skpgym.Empirical(base.weights.sample(30, 0)))
    with pytest.warns(UserWarning, match="first weight tells which scenario"):
        OptimalPolicy(instance)


@pytest.mark.parametrize("reveal", ["all", "accepted", "before"])
@pytest.mark.parametrize("independent", [False, True])
def test_a_deficit_is_bought_off_exactly(reveal, independent):
    law = skpgym.Empirical([[-6], [20]])
    law = law.without_correlation() if independent else law
    policy = OptimalPolicy(skpgym.Instance([5], law, -5, 1000, capacity_price=1.1), reveal=reveal)
    # Seen first, the weight of −6 is taken for its value of 5.
    assert (policy.value, policy.purchase) == pytest.approx((-3 if reveal == "before" else -5.5, 5))


@pytest.mark.parametrize("law", [skpgym.Normal, skpgym.LogNormal])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_deficit_is_bought_off_on_a_grid_too(law, share):
    weights = skpgym.HiddenFactor(law([20, 30], [4, 5]), share)
    policy = OptimalPolicy(skpgym.Instance([5, 4], weights, -5.3, 1000, capacity_price=1.1))
    assert (policy.value, policy.purchase) == pytest.approx((-5.83, 5.3), rel=1e-4)
