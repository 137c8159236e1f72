"""The sequential optimum where an even grid misleads: atoms, exact fits, huge costs, rho = ±1."""

import pickle

import numpy as np
import pytest
from scipy import stats
from support import all_selections, no_shows

import skpgym
from experiments.optima.cases import Case, Weight, random_case
from experiments.optima.checking import check
from experiments.optima.recursion import Recursion
from skpgym.policies import OptimalPolicy
from skpgym.solvers.sequential.programmes import passes

SIZES = np.array([10.1, 20.2, 30.3, 39.4])
# Seeds of instances on which a programme can look converged and be wrong.
MISLEADING = [7, 95, 98, 184, 219, 221, 332, 442, 494, 545, 625, 640, 682, 746, 822]
MISLEADING += [100_007, 100_522, 100_617, 100_766, 200_881, 200_945]


@pytest.mark.parametrize("capacity", [100, 500])
@pytest.mark.parametrize(("cv", "rho"), [(0, 0), (1e-6, 0), (1e-6, 0.75)])
def test_an_exact_fit_and_ample_capacity(capacity, cv, rho):
    instance = skpgym.Instance(SIZES, skpgym.AR1Normal(SIZES, cv * SIZES, rho), capacity, 1000)
    policy, everything = OptimalPolicy(instance), instance.expected_profit([1] * 4)
    assert everything == pytest.approx(100, abs=0.04)
    assert abs(policy.value - everything) <= policy.error + 1e-9 <= 1e-4 * everything
    assert skpgym.decide(instance).accept


def test_nearly_certain_weights_at_a_high_cost():
    instance = skpgym.generate("SS", 10, cv=1e-4, seed=5, shortage_cost=1e4)
    policy = OptimalPolicy(instance)
    assert policy.value >= skpgym.solve(instance, gap=0).value - policy.error > 220.16


@pytest.mark.parametrize(("rho", "reveal"), [(-1, "all"), (1, "all"), (-1, "before")])
def test_seven_perfectly_correlated_items(rho, reveal):
    instance = skpgym.generate("SC", 7, rho=rho, shortage_cost=1000, seed=2)
    law, selections, scores = instance.weights, all_selections(7), np.linspace(-7, 7, 100_001)
    weights = law.mean + np.outer(scores, law.std * rho ** np.arange(7))
    overflows = (weights @ selections.T - instance.capacity).clip(0)
    by_first = (selections @ instance.values - 1000 * overflows).reshape(-1, 2, 64).max(axis=2)
    chances = stats.norm.pdf(scores) * (scores[1] - scores[0])
    exact = chances @ by_first.max(axis=1) if reveal == "before" else (chances @ by_first).max()
    policy = OptimalPolicy(instance, reveal=reveal)
    assert abs(policy.value - exact) <= policy.error + 1e-5 * exact <= 1.1e-4 * exact
    report = skpgym.evaluate(instance, [policy], reveal=reveal, confidence=0.999, penalty=False)
    assert report["OptimalPolicy"].ci.low <= exact <= report["OptimalPolicy"].ci.high


@pytest.mark.parametrize("seed", range(40))
def test_six_decimal_weights_that_may_not_show(seed):
    rng = np.random.default_rng(seed)
    sizes, chances = rng.uniform(1, 40, 6).round(1), rng.choice([0.7, 0.9, 1], 6)
    capacity = [5 * sizes.sum(), sizes @ (rng.random(6) < 0.7)][seed % 2]
    cost = rng.choice([3, 1e2, 1e5])
    instance = skpgym.Instance(rng.uniform(1, 40, 6), no_shows(sizes, chances), capacity, cost)
    pairs = zip(sizes, chances, strict=True)
    weights = [Weight(s * p, (np.array([0, s]), np.array([1 - p, p]))) for s, p in pairs]
    exact = Recursion(Case("no-shows", instance, "all", weights), 1e6).optimum(0)
    assert OptimalPolicy(instance).value == pytest.approx(exact, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*MISLEADING, *range(2000, 2044)])
def test_random_instances_against_an_independent_recursion(seed, monkeypatch):
    monkeypatch.setattr(passes, "TRACING_BUDGET", 2e8)
    found = check(seed, evaluations=2e6)
    assert found.honest
    assert found.at_least_static
    assert not found.converged or (found.miss or 0) <= 1e-4
    assert found.converged or not random_case(seed).instance.weights.independent


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0, 0.75])
def test_regrets_from_a_traced_programme_add_up_to_the_gap(rho):
    instance = skpgym.generate("SC", 6, cv=0.003, rho=rho, shortage_cost=1e3, seed=1)
    instance = instance.replace(capacity=instance.weights.mean[:4].sum())
    optimal = pickle.loads(pickle.dumps(OptimalPolicy(instance)))
    assert "Traced" in type(optimal._programme).__name__
    options = {"episodes": 4000, "optimum": optimal, "penalty": False, "confidence": 0.999}
    result = skpgym.evaluate(instance, {"it": lambda state: state.item < 4}, **options)["it"]
    gap = 1 - instance.expected_profit(np.arange(6) < 4) / optimal.value
    assert result.gap_ci.low <= gap <= result.gap_ci.high < result.gap_ci.low + 0.2 * gap


@pytest.mark.parametrize("budget", [0, 3e6])
def test_the_report_says_where_the_tolerance_was_not_reached(budget, monkeypatch):
    instance = skpgym.generate("SS", 10, cv=1e-3, rho=0.5, seed=5, shortage_cost=1e4)
    monkeypatch.setattr(passes, "TRACING_BUDGET", budget)
    with pytest.warns(RuntimeWarning, match="size limit"):
        report = skpgym.evaluate(instance, ["static", "rh"], episodes=200, penalty=False)
    assert not report.optimum_converged
    assert "stopped short of its tolerance" in str(report)
    assert report.optimum + report.optimum_error >= report["rh"].ci.low
    assert report.optimum - report.optimum_error <= report.upper_bound
