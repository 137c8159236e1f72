"""Random capacity and capacity for sale, in the sequential problem."""

import functools

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import SyncVectorEnv
from scipy import stats
from support import fits

import skpgym
from skpgym.policies import OptimalPolicy, PerfectInformation, RecedingHorizon

VARIANTS = {
    "random": {"capacity_std": 25},
    "for sale": {"capacity_price": 1.1},
    "both": {"capacity_std": 25, "capacity_price": 1.1},
}


def instance_with(variant, **law):
    plain = skpgym.generate("SC", 8, capacity_ratio=0.3, salvage_value=0.2, seed=1, **law)
    return plain.replace(**VARIANTS[variant])


@pytest.mark.parametrize("reveal", ["all", "before"])
def test_programme_agrees_with_a_tree_of_all_outcomes(reveal):
    atoms, values = [(2, 6), (3, 4), (1, 8), (5, 7)], [7, 5, 6, 9]
    law = skpgym.Empirical(np.transpose(atoms)).without_correlation()
    instance = skpgym.Instance(values, law, 6, 4, capacity_std=1.5, capacity_price=1.2)

    @functools.cache
    def ahead(k, room):
        if k == 4:
            return -4 * (1.5 * stats.norm.pdf(room / 1.5) - room * stats.norm.sf(room / 1.5))
        left, taken = ahead(k + 1, room), [values[k] + ahead(k + 1, room - w) for w in atoms[k]]
        return np.maximum(taken, left).mean() if reveal == "before" else max(np.mean(taken), left)

    worth = {y: ahead(0, 6 + y) - 1.2 * y for y in np.arange(0, 25, 1 / 32)}
    policy = OptimalPolicy(instance, reveal=reveal)
    assert policy.value == pytest.approx(max(worth.values()), rel=2e-4)
    assert policy.purchase == pytest.approx(max(worth, key=worth.get), abs=0.1)
    assert policy.purchase > 1


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("law", [{}, {"rho": 0.8}, {"distribution": "gamma"}], ids=str)
def test_rollouts_confirm_the_values_and_bounds(variant, law):
    instance = instance_with(variant, **law)
    names = ["static", "optimal", "lookahead", "learned", "greedy"] + ["rh"] * ("rho" in law)
    report = skpgym.evaluate(instance, names, episodes=3000, confidence=0.9999)
    for result in report.values():  # Returns and regrets estimate the same value.
        low, high = report.optimum * (1 - np.array(result.gap_ci[::-1]))
        assert low <= result.ci.high
        assert result.ci.low <= high
        assert result.paired_certificate.absolute >= report.optimum * result.gap_ci.low
    static = skpgym.solve(instance)
    assert report["static"].gap_ci.low <= 1 - static.value / report.optimum
    assert 1 - static.value / report.optimum <= report["static"].gap_ci.high
    assert report["lookahead"].gap < 0.003
    assert (report["optimal"].purchase > 0) == (variant != "random")
    assert report.optimum <= report.penalised_bound.ci.high < 1.03 * report.optimum
    assert (report.perfect_information.returns >= report["optimal"].returns - 1e-6).all()


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("rho", [0, 0.8])
def test_values_are_ordered_by_information(variant, rho):
    instance = instance_with(variant, rho=rho)
    reveals = ["all", "before"] if rho else ["accepted", "all", "before"]
    values = [OptimalPolicy(instance, reveal=reveal).value for reveal in reveals]
    names = ["static", "rh", "optimal"]
    report = skpgym.evaluate(instance, names, reveal="before", confidence=0.9999)
    assert report["optimal"].ci.low <= values[-1] <= report["optimal"].ci.high
    assert report["rh"].gap_ci.high < report["static"].gap_ci.low
    ordered = [skpgym.solve(instance).value, *values, report.perfect_information.ci.high]
    assert ordered == sorted(ordered)


def test_purchase_is_the_best_of_fixed_capacities():
    instance = instance_with("for sale", rho=0.8)
    policy = OptimalPolicy(instance)

    def worth(purchase):
        fixed = instance.replace(capacity=instance.capacity + purchase, capacity_price=None)
        return OptimalPolicy(fixed).value - 1.1 * purchase

    assert worth(policy.purchase) == pytest.approx(policy.value, rel=2e-4)
    assert max(map(worth, np.linspace(0, 400, 21))) <= policy.value * (1 + 2e-4)
    diagnosis = skpgym.diagnose(instance, fits, episodes=10)
    assert diagnosis.wrongly_bought == pytest.approx(policy.value - worth(0), abs=0.1)
    assert skpgym.decide(instance).state.purchase == policy.purchase
    with pytest.raises(skpgym.InputError, match="give the purchase"):
        skpgym.decide(instance, [1], [50])


def test_receding_horizon_plans_alike_by_any_method():
    instance = instance_with("both", rho=0.8)
    policies = {method: RecedingHorizon(instance, method=method) for method in ("exact", "lc")}
    report = skpgym.evaluate(instance, policies, episodes=4, optimum=False, penalty=False)
    assert report["exact"].returns == pytest.approx(report["lc"].returns)


def test_clairvoyant_buys_just_what_is_missing():
    instance = skpgym.Instance([10, 3], skpgym.Normal([4, 4], [1, 1]), 2, 9, capacity_price=1)
    returns = PerfectInformation(instance).returns([[5, 4], [5, 2]], capacities=[2, 6])
    assert returns == pytest.approx([10 - 3, 13 - 1])


@pytest.mark.parametrize("reward", ["dense", "terminal"])
def test_episode_pays_for_the_purchase_and_the_realised_capacity(reward):
    instance = instance_with("both")
    env = gymnasium.make("skpgym/DSKP-v0", instance=instance, reward=reward, purchase=30)
    capacities = []
    for seed in range(200):
        env.reset(seed=seed)
        assert env.unwrapped.state.remaining_capacity == instance.capacity + 30
        steps = [env.step(k < 3) for k in range(8)]
        assert ["capacity" in step[4] for step in steps] == [False] * 7 + [True]
        capacities.append(steps[-1][4]["capacity"])
        room = capacities[-1] + 30 - sum(step[4]["weight"] for step in steps[:3])
        profit = instance.values[:3].sum() - 33 + room * (10 if room < 0 else 0.2)
        assert sum(step[1] for step in steps) == pytest.approx(profit)
    assert stats.kstest(capacities, stats.norm(instance.capacity, 25).cdf).pvalue > 1e-3


def test_nothing_before_the_end_depends_on_the_realised_capacity():
    def steps(instance):
        env = gymnasium.make("skpgym/DSKP-v0", instance=instance)
        return [env.reset(seed=3)[0], *(np.append(*env.step(1)[:2]) for _ in range(7))]

    random = instance_with("random")
    for one, other in zip(steps(random), steps(random.replace(capacity_std=0)), strict=True):
        np.testing.assert_array_equal(one, other)


def test_vector_environment_buys_as_single_ones_do():
    instance = instance_with("both")
    ours = gymnasium.make_vec("skpgym/DSKP-v0", 3, instance=instance)
    theirs = SyncVectorEnv([lambda: gymnasium.make("skpgym/DSKP-v0", instance=instance)] * 3)
    np.testing.assert_equal(
        *(envs.reset(seed=0, options={"purchase": 9}) for envs in (ours, theirs))
    )
    for actions in np.random.default_rng(0).integers(2, size=(20, 3)):
        np.testing.assert_equal(ours.step(actions), theirs.step(actions))
    with pytest.raises(skpgym.InputError, match="no capacity_price"):
        gymnasium.make("skpgym/DSKP-v0", purchase=1)


def test_static_environment_and_simulation_buy_the_best_amount():
    instance = instance_with("both")
    solution, env = skpgym.solve(instance), gymnasium.make("skpgym/SSKP-v0", instance=instance)
    env.reset(seed=0)
    profits = []
    for _ in range(500):
        assert env.unwrapped.state.purchase == 0
        profits.append(env.step(solution.selection)[1])
        assert env.unwrapped.state.purchase == solution.purchase > 0
        env.reset()
    assert np.mean(profits) == pytest.approx(solution.value, abs=4 * stats.sem(profits))
    low, high = skpgym.simulate(instance, solution.selection, confidence=0.9999).ci
    assert low <= solution.value <= high


@pytest.mark.parametrize("distribution", ["normal", "gamma"])
def test_plan_buys_down_to_the_newsvendor_ratio(distribution):
    plan = skpgym.plan(instance_with("both", distribution=distribution))
    assert plan.overflow_probability.mean == pytest.approx(0.9 / 9.8, abs=0.007)
    assert plan.mean_plan_loss > 0
    assert "units of extra capacity" in str(plan)
    normal = skpgym.plan(instance_with("both"))
    for level, quantile in plan.profit_quantiles.items():
        assert quantile.mean == pytest.approx(normal.profit_quantiles[level].mean, abs=25)
