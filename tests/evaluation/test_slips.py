"""Intervals hold for agents that sample, however rare and costly their slips."""

import functools
import random

import numpy as np
import pytest
from scipy import stats

import skpgym
from experiments import coverage
from experiments.covariances import factor_model
from skpgym.evaluation.agents.sampling import may_sample
from skpgym.evaluation.statistics.stakes import Stakes
from skpgym.policies import GreedyPolicy, OptimalPolicy, RandomPolicy

COSTLY = skpgym.generate("U", 12, cv=0.2, shortage_cost=100, seed=0)
RNG = np.random.default_rng(0)
slow = functools.partial(pytest.param, marks=pytest.mark.slow)


def least_share(runs):
    """What a rate of 90% falls below only once in a hundred counts."""
    return stats.binom.ppf(0.01, runs, 0.9) / runs


def test_the_optimal_policy_with_one_slip_in_a_thousand():
    found = coverage.slip_verdicts(COSTLY, "optimal", 0.001, episodes=128, runs=60)
    assert min(found.values()) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize("base", ["optimal", "fits"])
@pytest.mark.parametrize("cost", [3, 1000])
@pytest.mark.parametrize(
    ("chance", "episodes"), [(1e-4, 1000), (1e-3, 100), (1e-2, 100), (0.1, 100)]
)
def test_every_chance_and_cost(base, cost, chance, episodes):
    instance = COSTLY.replace(shortage_cost=cost)
    found = coverage.slip_verdicts(instance, base, chance, episodes, runs=80)
    assert min(found.values()) >= least_share(80)


@pytest.mark.parametrize(("task", "episodes"), [("Basic", 100), slow("RareRisk", 100)])
def test_the_benchmark(task, episodes):
    assert coverage.benchmark_verdict(task, 1e-3, episodes, runs=30) >= least_share(30)


def test_without_an_optimum():
    optimal = OptimalPolicy(COSTLY)
    value = optimal.value * (1 - coverage.slipping_gap(optimal, optimal, 0.001, 50_000))
    policy, held = coverage.Slipping(COSTLY, lambda _: optimal, 0.001), []
    for seed in range(30):
        options = {"episodes": 128, "seed": seed, "optimum": False, "penalty": False}
        result = skpgym.evaluate(COSTLY, {"it": policy}, **options)["it"]
        held.append([low <= value <= high for low, high in (result.ci, result.value.ci)])
    assert np.mean(held, axis=0).min() >= 0.9


def test_a_slip_is_priced_by_the_decisions_that_never_went_wrong():
    stakes = Stakes(unit=10)
    stakes.add(np.array([1.0, 3, 0, np.inf, 500, 700]), np.zeros(1))
    assert stakes.unseen_slip() == 301
    more = Stakes(unit=10)
    more.add(np.array([4.0]), np.array([4.0]))
    assert (stakes + more).unseen_slip() == 600


class Holder:
    def __init__(self):
        self.parts = {"noise": [np.random.default_rng(0)]}

    def predict(self, observations):
        return self.parts["noise"][0].integers(2, size=len(observations))


def with_a_global(_):
    return RNG.integers(2)


def with_a_closure():
    draw = random.Random(0).choice
    return lambda _: draw([0, 1])


SAMPLERS = {
    "a global generator": with_a_global,
    "a helper": lambda state: with_a_global(state),
    "a closure": with_a_closure(),
    "an attribute": skpgym.Agent(Holder()),
    "numpy's global": lambda _: np.random.uniform() < 0.5,  # noqa: NPY002
    "scipy": lambda _: stats.bernoulli.rvs(0.5),
    "a partial": functools.partial(lambda rng, _: rng.integers(2), RNG),
    "a wrapper": skpgym.Agent(lambda _: 0, wrap=lambda env: with_a_global(env) and env),
    "its own word": skpgym.Agent(lambda _: 0, deterministic=False),
    "the built-in one": RandomPolicy(COSTLY),
    "the same in free order": RandomPolicy(skpgym.FreeOrder(COSTLY)),
}
STEADY = {
    "a rule": skpgym.Agent(lambda observation: np.argmax([0, observation[skpgym.Feature.FIT]])),
    "a class": coverage.Fits(COSTLY),
    "a built-in policy": GreedyPolicy(
        COSTLY.replace(weights=skpgym.Independent([stats.expon()] * 12))
    ),
}


@pytest.mark.parametrize("name", SAMPLERS | STEADY)
def test_who_may_sample(name):
    assert may_sample((SAMPLERS | STEADY)[name]) == (name in SAMPLERS)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["U", "SC"])
def test_the_paired_certificate_stays_tight_on_a_long_correlated_list(family):
    instance = factor_model(skpgym.generate(family, 100, seed=3), np.random.default_rng(3))
    result = skpgym.evaluate(instance, "lookahead", episodes=200)["lookahead"]
    assert result.paired_certificate.relative < 0.012
