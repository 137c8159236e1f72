"""Ways through the code that ordinary instances never take, each against a plainer way."""

import contextlib
import errno
import importlib
import os
import pickle
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import skpgym
from skpgym import policies
from skpgym.envs.state import as_batch

MEAN, STD = np.array([40.0, 30, 20, 25]), np.array([8.0, 6, 4, 5])
ONE = skpgym.Instance([90, 70, 50, 45], skpgym.Normal(MEAN, STD), 75, 5)
FACTOR = skpgym.HiddenFactor(skpgym.LogNormal(MEAN, STD), 0.5)
SCENARIOS = skpgym.Empirical(np.random.default_rng(0).choice([10.0, 30, 45], (30, 4)))
ALL = np.ones(4, bool)


class Own(skpgym.WeightLaw):
    twin = skpgym.AR1Normal(MEAN, STD, 0.5)

    def __init__(self):
        super().__init__(MEAN, STD)

    def from_scores(self, scores):
        return self.twin.from_scores(scores)

    def condition(self, seen):
        return self.twin.condition(seen)

    def expected_overflow(self, selection, capacity):
        return self.twin.expected_overflow(selection, capacity)

    def overflow_probability(self, selection, capacity):
        return self.twin.overflow_probability(selection, capacity)


class OwnIndependent(skpgym.WeightLaw):
    structure = "independent"

    def __init__(self):
        super().__init__(MEAN, STD)

    def from_scores(self, scores):
        return FACTOR.marginals.from_scores(scores)


@pytest.mark.parametrize(
    "law", [FACTOR, FACTOR.marginals, SCENARIOS, Own()], ids=lambda law: type(law).__name__
)
def test_a_random_capacity_is_one_more_weight(law):
    whole = pickle.loads(pickle.dumps(ONE.replace(weights=law, capacity_std=9).objective.load_law))
    loads, first = whole.sample(200_000, 0).sum(axis=1), law.sample(seed=1)
    assert whole.overflow_probability([1] * 5, 120) == pytest.approx(
        np.mean(loads > 120), abs=0.005
    )
    assert whole.expected_overflow([1] * 5, 120) == pytest.approx(
        (loads - 120).clip(0).mean(), rel=0.02
    )
    assert whole.condition(first) == skpgym.Normal([0], [9])
    assert whole.condition(first[:1]).mean[:-1] == pytest.approx(law.condition(first[:1]).mean)
    seen, levels = first[None, :1], np.array([25.0])
    assert whole.forecast(seen)[0][:, :-1] == pytest.approx(law.forecast(seen)[0], rel=1e-4)
    assert whole.next_loss(seen, levels) == pytest.approx(law.next_loss(seen, levels), rel=1e-3)


@pytest.mark.parametrize(
    "law", [FACTOR.condition([55]), OwnIndependent().stand_in], ids=["factor", "own"]
)
def test_derived_laws_pickle_and_keep_their_marginals(law):
    again = pickle.loads(pickle.dumps(law)).without_correlation().condition([30])
    assert [*again.mean, *again.std] == pytest.approx([*law.mean[1:], *law.std[1:]], rel=1e-3)


def test_a_hidden_factor_on_normal_weights_is_its_covariance():
    law = skpgym.HiddenFactor(ONE.weights, 0.5)
    cov = (0.5 + 0.5 * np.eye(4)) * np.outer(STD, STD)
    assert law.normal_approximation().cov == pytest.approx(cov)
    assert law.load_exceeded(ALL, 0.05) == pytest.approx(
        stats.norm.isf(0.05, 115, cov.sum() ** 0.5)
    )


def test_a_subclass_of_a_hidden_factor_plays_its_own_weights():
    class Doubled(skpgym.HiddenFactor):
        def from_scores(self, scores):
            return 2 * super().from_scores(scores)

    law, scores = Doubled(FACTOR.marginals, 0.5), np.zeros((1, 4))
    assert law.draw(scores) == pytest.approx(2 * FACTOR.from_scores(scores))
    assert law.structure is None


def test_laws_as_keys():
    laws = [skpgym.Independent([stats.norm(), 1]) for _ in range(2)]
    assert len({*laws, ONE.weights, ONE}) == 3
    assert ONE != "instance"


@pytest.mark.parametrize(
    ("law", "changes", "reveal"),
    [
        (SCENARIOS, {"capacity_std": 9}, "all"),
        (SCENARIOS, {"capacity_std": 9}, "before"),
        (skpgym.AR1Normal(MEAN, STD, 1), {}, "all"),
        (skpgym.AR1Normal(MEAN, 1e-3 * STD, 0.5), {"capacity": 70, "shortage_cost": 5e3}, "before"),
        (skpgym.Normal(MEAN, 1e-5 * STD), {"capacity": 70, "shortage_cost": 5e5}, "before"),
        (FACTOR.condition([55]), {"values": [70, 50, 45], "capacity": 60}, "all"),
    ],
    ids=["scenarios", "scenarios before", "rho 1", "sharp chain", "sharp", "conditioned"],
)
def test_rare_programmes_earn_their_value(law, changes, reveal):
    instance = ONE.replace(weights=law, **changes)
    policy = policies.OptimalPolicy(instance, reveal=reveal)
    envs = gymnasium.make_vec("skpgym/DSKP-v0", 20_000, instance=instance, reveal=reveal)
    envs.reset(seed=0)
    returns = sum(envs.step(policy.act(envs.state))[1] for _ in range(instance.n))
    assert returns.mean() == pytest.approx(
        policy.value, abs=4 * returns.std() / 20_000**0.5 + policy.error
    )


@pytest.mark.filterwarnings("ignore:the first weight tells")
@pytest.mark.parametrize("reveal", ["all", "before"])
@pytest.mark.parametrize("limit", ["_MOST_NODES", "_MOST_CORNERS"])
def test_lookahead_on_a_tree_that_is_too_large(limit, reveal, monkeypatch):
    """The first weight tells the scenario, so hindsight is exact from there on."""
    instance = ONE.replace(weights=skpgym.Empirical(ONE.weights.sample(12, 0)))
    optimal, first = policies.OptimalPolicy(instance, reveal=reveal), instance.weights.scenarios[3]
    tree = importlib.import_module("skpgym.solvers.sequential.programmes.scenario_tree")
    monkeypatch.setattr(tree, limit, -1)
    with pytest.raises(skpgym.NotApplicableError, match="use the policy lookahead"):
        policies.OptimalPolicy(instance, reveal=reveal)
    policy = policies.LookaheadPolicy(instance, reveal=reveal)
    state = skpgym.State.after(instance, [1], first[: 1 + (reveal == "before")])
    assert policy.advantages(as_batch(state)).item() == pytest.approx(
        optimal.advantage(state), abs=0.05
    )
    assert "too large" in policy.explanation


@pytest.mark.parametrize("solver", ["HIGHS", "SCIP", "SCIPY"])
def test_a_model_that_rounding_made_infeasible_claims_nothing(solver):
    import cvxpy

    from skpgym.solvers.static.mip import backends

    x = cvxpy.Variable(2, boolean=True)
    problem = cvxpy.Problem(cvxpy.Maximize(cvxpy.sum(x)), [cvxpy.sum(x) >= 3])
    result = backends.maximise(problem, x, solver, 1e-4, np.inf)
    assert (result.selection, result.bound) == (None, np.inf)


def test_an_error_in_a_solvers_thread_is_raised():
    from skpgym.solvers.static.mip.interrupts import run_interruptibly

    with pytest.raises(ZeroDivisionError):
        run_interruptibly(lambda: 1 / 0, lambda: None)


def test_with_no_time_a_plan_says_what_it_does_not_know():
    instance = skpgym.generate("SC", 60, cv=0.3, distribution="lognormal", seed=0)
    text = str(skpgym.plan(instance, time_limit=0))
    assert "The search reached its time limit. Another choice might earn more" in text
    factor = instance.replace(weights=skpgym.HiddenFactor(instance.weights, 0.5))
    assert skpgym.solve(factor, time_limit=0).status == "time_limit"
    assert skpgym.solve(instance, "saa", time_limit=0).status == "time_limit"


@pytest.mark.parametrize("cost", [0, 1])
def test_a_plan_where_the_means_alone_break_the_limit(cost):
    law = skpgym.Independent([stats.rv_discrete(values=([1, 1000], [0.99, 0.01]))])
    plan = skpgym.plan(
        skpgym.Instance([50], law, 5, cost, must_include=[0]), max_overflow_probability=0.05
    )
    assert (plan.overflow_probability.mean, plan.mean_plan_loss) == (pytest.approx(0.01), 0)


def test_no_reward_is_positive_under_a_limit():
    instance = skpgym.generate("SC", 14, seed=0).replace(values=-np.ones(14), must_include=[0])
    assert skpgym.solve(instance, max_overflow_probability=0.05).value == pytest.approx(-1)


def test_a_one_shot_model_acts_item_by_item():
    class Chooser:
        action_space = gymnasium.spaces.MultiBinary(4)

        def predict(self, observations):
            return [[1, 0, 1, 0]]

    policy = policies.ModelPolicy(ONE, Chooser())
    assert [policy.act(skpgym.State.after(ONE, [0] * k, MEAN[:k])) for k in range(4)] == [
        1,
        0,
        1,
        0,
    ]


def test_a_model_with_a_normalizer_of_its_own():
    class Negating:
        def normalize_obs(self, observations):
            return -observations

    class Model:
        def predict(self, observations):
            return np.asarray(observations)[..., skpgym.Feature.FIT] < 0

    fits = {"rule": skpgym.Agent(lambda seen: int(seen[skpgym.Feature.FIT] > 0))}
    report = skpgym.evaluate(
        ONE, {**fits, "it": policies.ModelPolicy(ONE, Model(), normalizer=Negating())}, episodes=20
    )
    assert report["it"].returns == pytest.approx(report["rule"].returns)
    assert report.difference("it", "it").ci == (0, 0)


@pytest.mark.slow
def test_random_selections_on_the_one_shot_task():
    rng = np.random.default_rng(0)
    own = skpgym.Agent(lambda seen: rng.integers(2, size=len(seen["mask"])))
    first, second = (skpgym.benchmark(one, "OneShot", episodes=8) for one in ("random", own))
    assert first.gap_ci.low < second.gap_ci.high
    assert second.gap_ci.low < first.gap_ci.high


def test_a_log_of_negative_weights_and_one_with_a_heavy_tail():
    items, rng = pd.DataFrame({"name": ["a"], "value": 1}), np.random.default_rng(0)
    signed, heavy = rng.normal(0, 1, 400), rng.normal(10, 1, 400) * np.resize([1] * 19 + [20], 400)
    for weights, fit in ((signed, "normal"), (heavy, None)):
        history = pd.DataFrame({"name": "a", "kg": weights})
        law = skpgym.load(items, history=history, fit=fit, capacity=1).weights
        assert law.mean == pytest.approx([weights.mean()], rel=0.1)


def test_a_backtest_without_later_cases_of_an_item_and_of_a_long_log():
    rng = np.random.default_rng(0)
    history = pd.DataFrame({"name": ["old"] * 9 + ["a"] * 42_000, "kg": rng.gamma(9, 1, 42_009)})
    history.loc[21_000:, "kg"] *= 0.7
    items = pd.DataFrame({"name": ["a", "old"], "value": 99})
    with pytest.warns(UserWarning, match="no later cases of old"):
        result = skpgym.backtest(items, history=history, capacity=18, shortage_cost=1, periods=1)
    assert "clearly less often than stated" in str(result)


def test_a_three_point_estimate_without_a_range():
    items = pd.DataFrame({"value": 1, "min": [2, 1], "likely": 2, "max": [2, 3]})
    assert skpgym.load(items, capacity=1).weights.std == pytest.approx([0, 7**-0.5])


def test_no_shows_in_another_order():
    items = pd.DataFrame(
        {"name": list("abc"), "value": 9, "mean": [3, 5, 4], "std": 1, "show": [0.9, 0.5, 0.7]}
    )
    seen = pd.DataFrame({"name": ["c", "a"], "weight": [4, None]})
    ours, theirs = (
        skpgym.load(one, capacity=8, shortage_cost=9) for one in (items, items.loc[[2, 0, 1]])
    )
    assert skpgym.decide(ours, seen=seen).margin == pytest.approx(
        skpgym.decide(theirs, [1], [4]).margin
    )


CHAIN = skpgym.AR1Normal(MEAN, 1e-3 * STD, 0.5)
TWO_POINTS = skpgym.Independent(
    stats.rv_discrete(values=([0, w + 0.1**0.5], [0.3, 0.7])) for w in MEAN
)


@pytest.mark.filterwarnings("ignore:the dynamic programme reached its size limit")
@pytest.mark.parametrize(
    ("limit", "changes", "reveal"),
    [
        ("independent_grid._MOST_WEIGHT_FIRST_ROOMS", {}, "before"),
        ("traced_independent._MOST_READINGS", {"weights": TWO_POINTS, "shortage_cost": 500}, "all"),
        ("traced_markov._MOST_SUBSETS", {"weights": CHAIN, "capacity": 70}, "all"),
        ("traced_markov._MOST_NODES", {"weights": CHAIN, "capacity": 70}, "all"),
    ],
    ids=["weight first", "readings", "subsets", "nodes"],
)
def test_past_one_programmes_limit_another_answers(limit, changes, reveal, monkeypatch):
    instance = ONE.replace(**changes)
    usual = policies.OptimalPolicy(instance, reveal=reveal)
    monkeypatch.setattr(f"skpgym.solvers.sequential.programmes.{limit}", 0)
    other = policies.OptimalPolicy(instance, reveal=reveal)
    assert other.value == pytest.approx(usual.value, abs=usual.error + other.error)


def test_rho_one_before_any_weight_and_after_an_unseen_one():
    instance = ONE.replace(weights=skpgym.AR1Normal(MEAN, STD, 1))
    near = instance.replace(weights=skpgym.AR1Normal(MEAN, STD, 0.9999))
    ours, theirs = (skpgym.decide(one, [0], [None], reveal="accepted") for one in (instance, near))
    assert ours.margin == pytest.approx(theirs.margin, abs=0.3)


def test_receding_horizon_that_forgets_its_plans(monkeypatch):
    def returns():
        policy = policies.RecedingHorizon(ONE, method="pwl")
        return skpgym.evaluate(ONE, {"it": policy}, episodes=3)["it"].returns

    usual = returns()
    monkeypatch.setattr("skpgym.policies.receding_horizon._MOST_REMEMBERED_BYTES", 0)
    monkeypatch.setattr("skpgym.policies.receding_horizon._MOST_ITEMS_TO_CACHE", 0)
    assert returns() == pytest.approx(usual)


def test_many_whole_numbers_add_up_on_their_lattice(monkeypatch):
    monkeypatch.setattr("skpgym.model.numerics.atoms._listed_sum", lambda _: None)
    law = skpgym.Independent([stats.binom(9, 0.5)] * 3)
    assert law.overflow_probability([1, 1, 1], 15) == pytest.approx(stats.binom.sf(15, 27, 0.5))


def test_weights_without_a_table_are_drawn_as_they_are_defined():
    scores = np.random.default_rng(0).normal(size=(3, 1001))
    for law in (
        skpgym.Gamma(np.full(1001, 9.0), np.ones(1001)),
        skpgym.Independent([stats.poisson(1e13)]),
    ):
        assert law.draw(scores[:, : law.n]) == pytest.approx(
            law.from_scores(scores[:, : law.n]), nan_ok=True
        )


def test_a_law_of_ones_own_has_its_twins_quantiles():
    law = OwnIndependent()
    assert law.load_exceeded(ALL, 0.1) == pytest.approx(
        FACTOR.marginals.load_exceeded(ALL, 0.1), rel=1e-3
    )
    assert law.condition([]) is law


def test_a_clone_without_symbolic_links_finds_its_policies():
    from skpgym._checkout import _PoliciesFinder

    finder = _PoliciesFinder()
    assert Path(finder.find_spec("skpgym.policies").origin).samefile(policies.__file__)
    assert finder.find_spec("skpgym.model") is None


def test_no_picture_without_a_render_mode():
    env = gymnasium.make("skpgym/DSKP-v0", instance=ONE).unwrapped
    env.reset(seed=0)
    assert env.render() is None


@pytest.mark.parametrize(("code", "is_fatal"), [(errno.EPIPE, False), (errno.ENOSPC, True)])
def test_output_that_cannot_be_written(code, is_fatal, tmp_path, monkeypatch):
    from skpgym.cli import output

    def fail(*_, **__):
        raise OSError(code, "no more")

    with (tmp_path / "out").open("w") as stream, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", stream)
        patch.setattr("sys.stderr", None)
        patch.setattr(output, "print", fail, raising=False)
        output.note("to nowhere")
        with pytest.raises(skpgym.InputError) if is_fatal else contextlib.nullcontext():
            output.show("the answer")
        assert Path(f"/dev/fd/{stream.fileno()}").samefile(os.devnull)


def test_an_agent_with_tuples_for_observations():
    def paired(env):
        space = gymnasium.spaces.Tuple([env.observation_space] * 2)
        return gymnasium.wrappers.TransformObservation(env, lambda seen: (seen, seen), space)

    agents = {
        "plain": skpgym.Agent(lambda seen: int(seen[skpgym.Feature.FIT] > 0)),
        "paired": skpgym.Agent(lambda seen: int(seen[1][skpgym.Feature.FIT] > 0), wrap=paired),
    }
    report = skpgym.evaluate(ONE, agents, episodes=9)
    assert report["paired"].returns == pytest.approx(report["plain"].returns)


def test_a_log_under_a_title_with_unreadable_times(tmp_path):
    rows = "".join(
        f"a,{k},soon,2026-01-0{k} 9:00\na,{k},2026-01-01 8:00,2026-01-01 9:00\n" * 2
        for k in (4, 5, 6)
    )
    rows += "a,5,2026-01-01 8:00,2026-01-01 9:00\n"
    (tmp_path / "log.csv").write_text(f"Room,name\nname,actual (min),start,end\n{rows}")
    items = pd.DataFrame({"name": ["a"], "value": 1})
    law = skpgym.load(items, history=tmp_path / "log.csv", capacity=1, fit_error=False).weights
    assert law.mean == pytest.approx([5])


@pytest.mark.slow
def test_the_mean_gap_over_all_tasks(run):
    status, out, _ = run("benchmark --policy greedy --episodes 2")
    assert (status, "The mean gap of greedy over the first 7 tasks" in out) == (0, True)
