"""Rules are obeyed by whatever takes them, and refused by all else."""

import pickle

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import all_selections, normal_profits

import skpgym
from experiments.soundness.cases import random_rules
from skpgym import Instance, Rule

NAMES = ["base", "add-on", "roof A", "roof B"]
RULES = [Rule.requires("add-on", "base"), Rule.at_most(1, ["roof A", "roof B"])]
PROJECTS = Instance(
    [10, 90, 60, 55], skpgym.Normal([50, 30, 30, 30], [5] * 4), 100, 9, names=NAMES, rules=RULES
)


def obeying(instance, selections):
    allowed = np.ones(len(selections), bool)
    for rule in instance.rules:
        totals = selections @ [rule.factors.get(name, 0) for name in instance.names]
        allowed &= (rule.low is None or totals >= rule.low) & (
            rule.high is None or totals <= rule.high
        )
    return allowed


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from(["auto", "lc"]), st.sampled_from([0, 0.6]))
def test_normal_weights_against_every_selection(seed, method, rho):
    rng = np.random.default_rng(seed)
    instance = skpgym.generate("WC", 11, rho=rho, seed=rng).replace(rules=random_rules(11, rng))
    selections = all_selections(11)
    profits = normal_profits(instance, selections)[obeying(instance, selections)]
    if not len(profits):
        with pytest.raises(skpgym.InputError, match=r"found no selection that obeys the rules$"):
            skpgym.solve(instance, method)
        return
    solution = skpgym.solve(instance, method, gap=1e-6)
    assert obeying(instance, solution.selection[None]).all()
    assert (solution.status, solution.value) == ("optimal", pytest.approx(profits.max(), rel=1e-5))


class Sampled(skpgym.WeightLaw):
    def from_scores(self, scores):
        return self.mean + self.std * scores


@pytest.mark.parametrize("limit", [None, 0.05])
@pytest.mark.parametrize("law", ["normal", "lognormal", "factor", "scenarios", "sampled"])
def test_no_heuristic_breaks_a_rule_on_a_long_list(law, limit):
    rng, n = np.random.default_rng(0), 60
    skewed = skpgym.LogNormal(mean := rng.uniform(20, 90, n), 0.3 * mean)
    weights = {
        "normal": skpgym.Normal(mean, 0.3 * mean),
        "lognormal": skewed,
        "factor": skpgym.HiddenFactor(skewed, 0.3),
        "scenarios": skpgym.Empirical(skewed.sample(100, rng)),
        "sampled": Sampled(mean, 0.3 * mean),
    }[law]
    rules = [Rule.requires(k, k + 1) for k in range(0, 40, 2)]
    rules += [Rule.at_most(1, range(k, k + 4)) for k in range(40, n, 4)]
    rules.append(Rule(dict.fromkeys(range(10), 1), low=5, high=5))
    values = mean * np.where(np.arange(n) % 2, 0.3, 2)
    instance = Instance(values, weights, mean.sum() / 3, 5, rules=rules)
    solution = skpgym.solve(instance, gap=0.2, time_limit=2, max_overflow_probability=limit)
    assert obeying(instance, solution.selection[None]).all()
    assert solution.value > 0


@pytest.mark.parametrize(
    "attempt",
    [
        skpgym.decide,
        skpgym.evaluate,
        skpgym.policies.OptimalPolicy,
        skpgym.policies.GreedyPolicy,
        skpgym.State.after,
        lambda one: gymnasium.make("skpgym/DSKP-v0", instance=one),
        lambda one: gymnasium.make_vec("skpgym/SSKP-v0", 2, instance=one),
        *(
            lambda one, method=method: skpgym.solve(one, method)
            for method in ("pwl", "saa", "kkt", "rng")
        ),
    ],
)
def test_what_cannot_obey_a_rule_refuses(attempt):
    with pytest.raises(skpgym.NotApplicableError, match="rules"):
        attempt(PROJECTS)


def test_rules_outlast_files_pickles_new_names_and_a_random_capacity(tmp_path):
    PROJECTS.save(tmp_path / "projects.json")
    assert (
        skpgym.load(tmp_path / "projects.json") == pickle.loads(pickle.dumps(PROJECTS)) == PROJECTS
    )
    assert (PROJECTS.to_dict()["version"], PROJECTS.replace(rules=()).to_dict()["version"]) == (
        2,
        1,
    )
    for changed in (PROJECTS.replace(names=list("wxyz")), PROJECTS.replace(capacity_std=1)):
        assert skpgym.solve(changed).selection.tolist() == [True, True, False, False]


def test_decimal_factors_keep_to_their_sum():
    instance = Instance(
        [1, 1], skpgym.Normal([1, 1], [0, 0]), 9, 1, rules=[Rule({0: 0.1, 1: 0.2}, high=0.3)]
    )
    assert skpgym.solve(instance).value == 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Rule({"base": 1}), "needs low, high or both"),
        (lambda: Rule({}, high=1), "needs a dictionary"),
        (lambda: Rule({"base": 1}, low=2, high=1), "high is 1"),
        (lambda: Rule({"base": np.nan}, high=1), "the factor of 'base'"),
        (lambda: Rule.requires("base", "base"), "cannot require itself"),
        (lambda: Rule.at_most(1, "base"), "must be a list"),
        (
            lambda: PROJECTS.replace(rules=[RULES[0], Rule({"cellar": 1}, high=0)]),
            r"rules\[1\].*'cellar'",
        ),
        (lambda: PROJECTS.replace(rules=["base <= 1"]), "must hold skpgym.Rule"),
        (lambda: PROJECTS.replace(rules=5), "must be a list"),
    ],
)
def test_refusals_name_the_cause(make, message):
    with pytest.raises(skpgym.InputError, match=message):
        make()


def test_a_node_limit_never_hides_the_items_that_must_be_in():
    rng = np.random.default_rng(0)
    mean = np.sort(rng.uniform(1, 25, 60))[::-1]
    instance = Instance(mean**1.3, skpgym.Normal(mean, mean), 72, must_include=[0])
    assert skpgym.solve(instance, max_overflow_probability=0.1, node_limit=1).selection[0]
