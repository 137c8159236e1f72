"""Intervals and certificates hold the truth at their stated rate, also where overflow is rare."""

import numpy as np
import pytest
from scipy import stats

import skpgym
from experiments import coverage
from skpgym.evaluation.statistics.intervals import Unseen, skewed_margin

RARE = skpgym.generate("USW", 8, cv=0.1, seed=1, capacity_ratio=0.58, shortage_cost=1000)


@pytest.fixture(autouse=True)
def short_truth_runs(monkeypatch):
    monkeypatch.setattr(coverage, "_TRUTH_EPISODES", 10_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("instance", "student_fails"),
    [
        (RARE, True),
        (skpgym.generate("U", 6, rho=0.75, seed=1), True),
        (skpgym.generate("SC", 6, rho=0.75, seed=1), False),
        (
            skpgym.generate("SC", 6, cv=2, distribution="lognormal", capacity_ratio=1.5, seed=1),
            True,
        ),
    ],
)
def test_every_figure_covers(instance, student_fails):
    found = coverage.verdicts(coverage.contest_on(instance, 0), 100, runs=150, paired=60, seed=7)
    shares = found[list(coverage.FIGURES)]
    assert shares.min(axis=None) >= 0.9
    assert shares.mean().min() >= 0.94
    assert (found["Student's"].min() < 0.85) == student_fails


def test_on_the_normal_test_bed_static_intervals_cover_and_stay_near_students():
    covered, widths = [], []
    for instance in skpgym.testbed("normal", n=25)[::7]:
        static = skpgym.policies.StaticPolicy(instance)
        for seed in range(8):
            options = {"episodes": 100, "seed": seed, "optimum": False, "penalty": False}
            result = skpgym.evaluate(instance, {"it": static}, **options)["it"]
            covered.append(result.ci.low <= static.solution.value <= result.ci.high)
            student = 2 * stats.t.ppf(0.975, 99) * stats.sem(result.returns)
            widths.append(np.ptp(result.ci) / max(student, 1e-9))
    assert np.mean(covered) >= 0.94
    assert 1 - 1e-9 <= np.median(widths) <= 1.15


def test_the_report_says_what_it_widened():
    report = skpgym.evaluate(RARE, ["static", "optimal"], episodes=100)
    static = report["static"]
    assert {"ci", "certificate"} <= set(static.widened)
    assert static.value.mean == static.value.ci.low == pytest.approx(skpgym.solve(RARE).value)
    assert "* Wider than Student's" in str(report)
    assert list(report.to_frame().loc["static", ["widened", "value"]]) == [1, static.value.mean]
    low, high = report.difference("optimal", "static").ci
    assert low <= report.optimum - static.value.mean <= high


def test_the_value_of_rh_is_five_times_sharper_on_the_demo():
    (demo,) = skpgym.testbed("correlated", family="SC", n=25, cv=0.2, rho=0.75, h=5)
    result = skpgym.evaluate(demo, "rh", penalty=False)["rh"]
    assert 5 * np.ptp(result.value.ci) <= np.ptp(result.ci)
    assert result.ci.low < result.value.mean < result.ci.high


def test_certain_weights_need_no_interval():
    instance = skpgym.generate("U", 6, cv=0, seed=0)
    for result in skpgym.evaluate(instance, ["static", "greedy"], episodes=10).values():
        assert np.ptp(result.ci) == pytest.approx(0, abs=1e-9)
        assert "ci" not in result.widened


@pytest.mark.parametrize("events", [0, 1, 3, 10])
def test_the_margin_for_a_count_of_rare_events_is_poissons(events):
    samples = np.repeat([1.0, 0.0], [events, 10_000 - events])
    limit = 10_000 * (samples.mean() + skewed_margin(samples, 0.95, Unseen(event=1)))
    assert limit == pytest.approx(stats.gamma.ppf(0.975, events + 1), rel=0.07)


def test_a_simulation_that_sees_no_overflow_still_covers():
    selection = skpgym.solve(RARE).selection
    estimate = skpgym.simulate(RARE, selection, samples=100)
    assert estimate.ci.low <= RARE.expected_profit(selection) < estimate.mean
