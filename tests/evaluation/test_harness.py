import gymnasium
import numpy as np
import pytest
from scipy import stats
from support import awkward_instance, fits, reference_rows

import skpgym
from skpgym.policies import GreedyPolicy, OptimalPolicy, RecedingHorizon

INSTANCE = skpgym.generate("SC", 10, rho=0.75, seed=0)


@pytest.fixture(scope="module")
def report():
    policies = {name: name for name in ("static", "rh", "optimal", "random")}
    return skpgym.evaluate(INSTANCE, {**policies, "$x_$ [red]": fits}, episodes=300, seed=4)


def test_episodes_are_those_of_the_environment(report):
    env, returns = gymnasium.make("skpgym/DSKP-v0", instance=INSTANCE), []
    for episode in range(70):
        env.reset(seed=None if episode else 4)
        returns.append(sum(env.step(int(fits(env.unwrapped.state)))[1] for _ in range(10)))
    assert report["$x_$ [red]"].returns[:70] == pytest.approx(returns)


@pytest.mark.slow
def test_results_depend_on_neither_batches_nor_workers(report):
    policies = {"rh": "rh", "random": "random", "$x_$ [red]": lambda state: fits(state)}
    other = skpgym.evaluate(INSTANCE, policies, episodes=700, seed=4, jobs=2)
    for label in other:
        assert np.array_equal(other[label].returns[:300], report[label].returns)
        assert np.array_equal(other[label].regrets[:300], report[label].regrets)


def test_statistics_match_scipy(report):
    rh, static, bound = report["rh"], report["static"], report.perfect_information
    assert rh.ci == pytest.approx(tuple(stats.ttest_1samp(rh.returns, 0).confidence_interval()))
    paired = stats.ttest_rel(rh.returns, static.returns).confidence_interval()
    assert report.difference("rh", "static").ci == pytest.approx(tuple(paired))
    upper = bound.mean + stats.t.ppf(0.975, 299) * stats.sem(bound.returns)
    assert rh.certificate.upper == pytest.approx(upper)
    assert report.optimum < report.upper_bound == report.penalised_bound.ci.high < upper
    assert rh.certificate.relative == pytest.approx(upper / rh.ci.low - 1)
    assert all((bound.returns >= result.returns - 1e-9).all() for result in report.values())
    assert report["optimal"].gap == 0


@pytest.mark.slow
def test_intervals_that_have_seen_the_tail_cover_at_their_rate():
    instance = skpgym.generate("SC", 6, rho=0.75, seed=1)
    greedy, optimal, runs = GreedyPolicy(instance), OptimalPolicy(instance), 300
    options = {"optimum": optimal, "penalty": False}
    long_run = skpgym.evaluate(instance, {"it": greedy}, episodes=200_000, seed=runs, **options)
    value, optimum, covered = long_run["it"].value.mean, optimal.value, np.zeros(5)
    for seed in range(runs):
        policies = {"greedy": greedy, "optimal": optimal}
        report = skpgym.evaluate(
            instance, policies, episodes=512, seed=seed, confidence=0.9, **options
        )
        result = report["greedy"]
        claims = [
            (result.ci, value),
            (report["optimal"].ci, optimum),
            (report.difference("optimal", "greedy").ci, optimum - value),
            (result.gap_ci, 1 - value / optimum),
        ]
        covered[:4] += [low <= truth <= high for (low, high), truth in claims]
        covered[4] += result.certificate.lower <= value and optimum <= result.certificate.upper
    assert covered[:4] / runs == pytest.approx(0.9, abs=0.052)  # Three standard errors.
    assert covered[4] / runs >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bed", "expected"),
    [
        ("normal", {"static": 3.80, "rh": 1.08}),
        ("correlated-small", {"static": 11.87, "rh": 1.17, "rh-ic": 3.48}),
    ],
)
def test_optima_and_mean_gaps_on_the_test_beds(bed, expected):
    gaps, optima = [], {}
    for seed, instance in enumerate(skpgym.testbed(bed, n=25)):
        report = skpgym.evaluate(
            instance, list(expected)[1:], episodes=30, seed=seed, penalty=False
        )
        static = 1 - skpgym.solve(instance).value / report.optimum
        gaps.append([static, *(result.gap for result in report.values())])
        optima[instance] = report.optimum
    for instance, row in reference_rows("dynamic", bed):
        assert optima[instance] == pytest.approx(float(row["optimum"]), rel=1e-4)
    static, *others = 100 * np.mean(gaps, axis=0)
    assert static == pytest.approx(expected["static"], abs=0.01)
    assert others == pytest.approx(list(expected.values())[1:], rel=0.06)


def test_without_an_optimum_there_are_no_gaps():
    report = skpgym.evaluate(awkward_instance(1, 6, "factor"), episodes=20)
    assert list(report) == ["static", "rh", "rh-ic"]
    assert (report.optimum, report["rh"].gap, report["rh"].gap_ci) == (None, None, None)
    assert report.to_frame()["gap"].isna().all()
    assert "not computed" in str(report)


def test_relative_figures_need_a_scale():
    report = skpgym.evaluate(INSTANCE.replace(capacity=-50), ["rh"], episodes=20)
    assert report["rh"].certificate.relative is None
    nothing = skpgym.evaluate(INSTANCE.replace(values=-INSTANCE.values), ["rh"], episodes=20)
    assert (nothing.optimum, nothing["rh"].gap) == (0, None)


def test_table_frame_and_plot(report, tmp_path):
    frame = report.to_frame()
    assert list(frame.index) == [*report, "perfect information", "penalised bound"]
    assert frame.loc["rh", "gap_high"] == report["rh"].gap_ci.high
    assert f"{report['rh'].mean:.2f}" in str(report)
    assert "$x_$ [red]" in str(report)
    figure = report.plot(tmp_path / "a.png")
    assert [label.get_text() for label in figure.axes[0].get_yticklabels()] == list(frame.index)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_it_is_silent_unless_asked(capfd):
    skpgym.evaluate(INSTANCE, ["greedy"], episodes=2)
    assert tuple(capfd.readouterr()) == ("", "")
    skpgym.evaluate(INSTANCE, ["greedy"], episodes=2, progress=True)
    out, err = capfd.readouterr()
    assert (out, "100%" in err) == ("", True)


@pytest.mark.parametrize(
    ("policies", "options", "message"),
    [
        (["rh"], {"episodes": 1}, "episodes is 1"),
        (["rh"], {"episodes": 10**9}, "episodes is 1,000,000,000"),
        (["rh"], {"confidence": 95}, "confidence is 95"),
        (["rh"], {"seed": -1}, "seed is -1"),
        (["best"], {}, "unknown policy 'best'"),
        (["rh", "rh"], {}, "two policies are called 'rh'"),
        ([], {}, "no policy"),
        ([RecedingHorizon], {}, "must be a name, a policy object, a model or a function"),
        ({"mine": lambda state: 2}, {}, "policy 'mine': the action is 2"),
        ({"mine": lambda state: None}, {}, "policy 'mine': the action must be 0"),
    ],
)
def test_bad_input_is_named(policies, options, message):
    with pytest.raises(skpgym.InputError, match=message):
        skpgym.evaluate(INSTANCE, policies, **options)
