"""Policies away from normal weights, and the manual's table of what exists for each law."""

import re
import warnings

import numpy as np
import pytest
from support import ROOT, no_shows

import skpgym
from experiments.covariances import factor_model
from experiments.laws import Stormy
from skpgym.policies import LookaheadPolicy

REVEALS = ("all", "accepted", "before")
SMALL = skpgym.generate("SC", 15, seed=2)
MEAN, STD = SMALL.weights.mean, SMALL.weights.std
LAWS = {
    "independent normal": SMALL.weights,
    "independent and nearly normal": skpgym.Gamma(MEAN, STD),
    "independent and skewed or discrete": no_shows(MEAN.round(), np.full(15, 0.8)),
    "AR(1) normal": skpgym.AR1Normal(MEAN, STD, 0.6),
    "one factor, MA(1) or ARMA(1, 1), normal": skpgym.HiddenFactor(SMALL.weights, 0.5),
    "any other covariance": factor_model(SMALL, np.random.default_rng(0), 2).weights,
    "hidden factor, not normal": skpgym.HiddenFactor(skpgym.LogNormal(MEAN, 2 * STD), 0.5),
    "scenarios": skpgym.Empirical(no_shows(MEAN, np.full(15, 0.8)).sample(12, 0)),
    "your own, without a structure": Stormy(MEAN),
}


def manual_rows():
    table = re.search(
        r"<!-- support -->\n((?:\|.*\n)*)", (ROOT / "docs/laws.md").read_text("utf-8")
    )[1]
    cells = [line.strip("| ").split(" | ") for line in table.splitlines()[2:]]
    return {name: rest for name, *rest in cells}


def test_the_manual_has_a_row_for_each_kind_of_law():
    assert list(manual_rows()) == list(LAWS)


@pytest.mark.slow
@pytest.mark.parametrize("name", LAWS)
def test_the_manual_says_what_exists(name):
    instance = SMALL.replace(weights=LAWS[name])
    names = ["static", "rh", "lookahead", "greedy", "learned"]
    found = {}
    for reveal in REVEALS:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            report = skpgym.evaluate(instance, names, episodes=6, reveal=reveal)
        found[reveal] = (
            all(np.isfinite(one.certificate.upper) for one in report.values()),
            report.optimum is not None,
            report.penalised_bound is not None,
            not any("agent that ships" in str(one.message) for one in caught),
        )
    words = {(1, 1, 1): "every", (1, 1, 0): "all, accepted", (1, 0, 0): "all", (0, 0, 0): "none"}
    proved = "yes" if skpgym.solve(instance).status == "optimal" else "no"
    assert manual_rows()[name] == [proved, *map(words.get, zip(*found.values(), strict=True))]


BASE = skpgym.generate("SC", 15, seed=1)
MU = BASE.weights.mean


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "reveal"),
    [
        ({"capacity_std": 0.2 * BASE.capacity}, "all"),
        ({"weights": skpgym.LogNormal(MU, 2 * MU)}, "all"),
        ({}, "before"),
        ({"weights": skpgym.AR1Normal(MU, BASE.weights.std, 1)}, "all"),
    ],
)
def test_lookahead_is_nearly_optimal_where_the_shipped_agent_warns(changes, reveal):
    instance = BASE.replace(**changes)
    with pytest.warns(UserWarning, match="agent that ships was not trained"):
        report = skpgym.evaluate(
            instance, ["lookahead", "learned"], episodes=100, reveal=reveal, penalty=False
        )
    assert report["lookahead"].gap < 0.001


def test_lookahead_on_scenarios_is_no_worse_than_receding_horizon():
    rows = skpgym.AR1Normal(MU, BASE.weights.std, 0.75).sample(200, 0)
    instance = BASE.replace(weights=skpgym.Empirical(rows))
    with pytest.warns(UserWarning, match="first weight tells"):
        report = skpgym.evaluate(instance, ["lookahead", "rh"], episodes=100)
    assert report["lookahead"].gap <= min(report["rh"].gap, 0.001)


@pytest.mark.parametrize("reveal", REVEALS)
def test_lookahead_on_a_covariance_of_rank_three(reveal):
    instance = factor_model(skpgym.generate("SC", 12, seed=1), np.random.default_rng(1), share=1)
    report = skpgym.evaluate(instance, ["lookahead", "rh"], episodes=100, reveal=reveal)
    assert report.optimum is None
    assert report.difference("lookahead", "rh").ci.high >= 0
    assert report.difference("lookahead", "rh").mean > -0.003 * report["rh"].mean


def test_the_paired_certificate_is_tight_for_two_factors():
    instance = factor_model(skpgym.generate("U", 15, seed=4), np.random.default_rng(4), 2)
    policy = LookaheadPolicy(instance)
    report = skpgym.evaluate(instance, {"it": policy}, episodes=1000, penalty=policy)
    result = report["it"]
    assert 0 < result.paired_certificate.relative < 0.01
    hindsight = report.perfect_information.returns - result.returns
    assert result.paired_certificate.absolute < hindsight.mean()
