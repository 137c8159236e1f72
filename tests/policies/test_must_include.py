"""Items that must be included are in for every solver, policy, bound and environment."""

import json
import pickle

import gymnasium
import numpy as np
import pytest
from support import all_selections, realised_profits

import skpgym
from experiments.optima.checking import check
from skpgym.policies import OptimalPolicy, PerfectInformation, Policy
from skpgym.policies.names import NAMED_POLICIES, reveal_option

MEAN, STD = np.array([40.0, 35, 30, 45]), np.array([8.0, 7, 6, 9])
PLAIN = skpgym.Instance([60, 50, 4, 55], skpgym.Normal(MEAN, STD), 100, 10, names=list("abcd"))
INSTANCE = PLAIN.replace(must_include=["c"])
SCENARIOS = np.random.default_rng(0).integers(0, 3, (14, 4)) * 8 + MEAN - 8
LOADINGS = np.array([[6, 2], [2, 5], [4, -4], [3, 7]])
LAWS = {
    "normal": PLAIN.weights,
    "gamma": skpgym.Gamma(MEAN, 2 * STD),
    "AR(1)": skpgym.AR1Normal(MEAN, STD, 0.7),
    "rho 1": skpgym.AR1Normal(MEAN, STD, 1),
    "hidden factor": skpgym.HiddenFactor(skpgym.LogNormal(MEAN, STD), 0.6, 0.8),
    "scenarios": skpgym.Empirical(SCENARIOS),
    "two factors": skpgym.MultivariateNormal(MEAN, LOADINGS @ LOADINGS.T + 4 * np.eye(4)),
}


def test_it_is_a_field_that_is_saved_and_follows_its_items(tmp_path):
    assert (INSTANCE.must_include, INSTANCE.tags) == (("c",), {})
    assert INSTANCE == PLAIN.replace(must_include=2) != PLAIN == PLAIN.replace(must_include=[])
    assert INSTANCE.replace(names=list("wxyz"), tags={"day": 1}).must_include == ("y",)
    INSTANCE.save(tmp_path / "a.json")
    assert skpgym.load(tmp_path / "a.json") == INSTANCE == pickle.loads(pickle.dumps(INSTANCE))
    # Release 0.2.0 reads version 1, and must refuse a file whose field it would not obey.
    assert (PLAIN.to_dict()["version"], INSTANCE.to_dict()["version"]) == (1, 2)


@pytest.mark.parametrize(
    ("items", "message"),
    [(["e"], "no item called 'e'"), ([4], "between 0 and 3"), ([True], "not True and False")],
)
def test_bad_items_are_refused(items, message):
    with pytest.raises(skpgym.InputError, match=message):
        PLAIN.replace(must_include=items)


def test_the_released_tag_means_the_same():
    tagged = PLAIN.replace(tags={"must include": json.dumps(["c"])})
    assert OptimalPolicy(tagged).value == OptimalPolicy(INSTANCE).value
    assert tagged.replace(must_include=["a"]).must_include == ("a",)
    with pytest.warns(UserWarning, match="'e', which is no item"):
        assert not PLAIN.replace(tags={"must include": '["e"]'}).must_include


@pytest.mark.parametrize("method", ["exact", "lc", "pwl", "saa", "kkt", "rng"])
def test_every_method_obeys(method):
    options = {"scenarios": 200, "replications": 2} if method == "saa" else {}
    best = max(INSTANCE.expected_profit(one) for one in all_selections(4) if one[2])
    solution = skpgym.solve(INSTANCE, method, **options)
    assert (solution.selection[2], solution.value) == (True, pytest.approx(best))
    with pytest.raises(skpgym.InputError, match="both included and excluded"):
        skpgym.solve(INSTANCE, method, exclude="c")


@pytest.mark.parametrize(
    "seed", [162, *range(8), *(pytest.param(k, marks=pytest.mark.slow) for k in range(8, 60))]
)
def test_programmes_against_the_recursion(seed):
    found = check(seed, 2e6, with_required=True)
    assert (found.honest, found.at_least_static, found.converged) == (True, True, True)


@pytest.mark.parametrize("reveal", ["all", "accepted", "before"])
@pytest.mark.parametrize("law", ["AR(1)", "rho 1", "hidden factor", "scenarios"])
@pytest.mark.parametrize("required", [[0], [1, 3]], ids=str)
def test_programmes_against_a_bonus_that_nobody_would_refuse(law, reveal, required):
    plain = PLAIN.replace(weights=LAWS[law], shortage_cost=3)
    bonus = 600 * np.isin(range(4), required)
    bribed = OptimalPolicy(
        plain.replace(values=plain.values + bonus), reveal=reveal, tolerance=2e-5
    )
    bound = OptimalPolicy(plain.replace(must_include=required), reveal=reveal, tolerance=3e-4)
    assert bound.value == pytest.approx(
        bribed.value - bonus.sum(), abs=bound.error + bribed.error + 1e-6
    )


def test_the_rounded_programme():
    bribed = OptimalPolicy(PLAIN.replace(values=[60, 50, 2004, 55]), round_weights=True)
    assert OptimalPolicy(INSTANCE, round_weights=True).value == pytest.approx(bribed.value - 2000)


@pytest.mark.parametrize("reveal", ["all", "before"])
@pytest.mark.parametrize("law", LAWS)
def test_policies_plan_for_it_and_bounds_hold(law, reveal):
    instance = INSTANCE.replace(weights=LAWS[law])
    names = ["static", "rh", "lookahead", "greedy", "random"]
    report = skpgym.evaluate(instance, names, episodes=400, reveal=reveal, confidence=0.999)
    assert report["static"].value.mean == pytest.approx(skpgym.solve(instance).value)
    for name in ("rh", "lookahead"):  # Planning without it would lose a quarter or more.
        assert report[name].value.mean >= 0.98 * report["static"].value.mean
    best = report["lookahead"].value
    assert best.ci.low <= report.upper_bound < skpgym.solve(PLAIN).value
    if report.penalised_bound is not None:
        assert report.penalised_bound.mean <= best.mean + 3
    if report.optimum is not None:
        assert report["lookahead"].gap < 1e-3
        for result in report.values():
            lowest, highest = report.optimum * (1 - np.array(result.gap_ci[::-1]))
            assert max(lowest, result.ci.low) <= min(highest, result.ci.high)


@pytest.mark.parametrize("name", NAMED_POLICIES)
@pytest.mark.parametrize("reveal", ["all", "before"])
def test_every_policy_accepts_it_even_when_full(name, reveal):
    policy = NAMED_POLICIES[name](INSTANCE, **reveal_option(name, reveal))
    envs = gymnasium.make_vec("skpgym/DSKP-v0", 8, instance=INSTANCE, reveal=reveal)
    envs.reset(seed=0, options={"state": skpgym.State.after(INSTANCE, [1, 1], [60, 60])})
    assert np.all(policy.accepts(envs.state))


def test_perfect_information_against_enumeration():
    paths, selections = INSTANCE.weights.sample(50, seed=0), all_selections(4)
    profits = [realised_profits(INSTANCE, one, paths) for one in selections if one[2]]
    assert PerfectInformation(INSTANCE).returns(paths) == pytest.approx(np.max(profits, axis=0))


class Refusing(Policy):
    def accepts(self, batch):
        return np.zeros(len(batch.item), bool)


def test_environments_and_the_harness_take_it_in_whatever_the_action():
    env = skpgym.RecordRegret(gymnasium.make("skpgym/DSKP-v0", instance=INSTANCE))
    env.reset(seed=0)
    steps = [env.step(0) for _ in range(4)]
    assert [step[1] for step in steps] == [0, 0, 4, 0]
    assert np.isfinite(steps[-1][4]["regret"])
    with pytest.raises(skpgym.InputError, match="rejected 'c', which must be in"):
        env.reset(options={"state": skpgym.State.after(INSTANCE, [0, 0, 0], [1, 1, 1])})
    players = {
        "policy": Refusing(INSTANCE),
        "state": lambda _: 0,
        "agent": skpgym.Agent(lambda _: 0),
    }
    report = skpgym.evaluate(INSTANCE, players, episodes=200)
    for result in report.values():
        assert result.mean == 4
        assert result.value.ci.low <= 4 <= result.value.ci.high


def test_the_static_environment_buys_for_it():
    priced = INSTANCE.replace(capacity=0, capacity_price=1)
    env = gymnasium.make("skpgym/SSKP-v0", instance=priced)
    env.reset(seed=0)
    env.step([0, 0, 0, 0])
    assert env.unwrapped.state.purchase == pytest.approx(30 + 6 * 1.2815516)


def test_a_studys_own_method_may_not_leave_it_out(tmp_path):
    INSTANCE.save(tmp_path / "a.json")
    (tmp_path / "lazy.py").write_text("def nothing(instance):\n    return [0] * instance.n\n")
    (tmp_path / "s.toml").write_text('methods = ["lazy:nothing"]\n[[instances]]\nfile = "a.json"')
    with pytest.warns(UserWarning, match="failed"):
        (error,) = skpgym.study(tmp_path / "s.toml", tmp_path / "out")["error"]
    assert "leaves out 'c'" in error
    INSTANCE.replace(must_include="a").save(tmp_path / "a.json")
    with pytest.raises(skpgym.InputError, match="the instance has changed"):
        skpgym.study(tmp_path / "s.toml", tmp_path / "out")
