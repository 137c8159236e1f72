"""An explanation names the module whose code gave the answer."""

import importlib
import re
import sys

import numpy as np
import pytest

import skpgym
from skpgym import Empirical, HiddenFactor, Instance, LogNormal, MultivariateNormal, Poisson
from skpgym.policies import LookaheadPolicy, OptimalPolicy

RNG = np.random.default_rng(0)
MEAN, VALUES = RNG.uniform(5, 30, (2, 24))
ROOT = RNG.normal(size=(6, 6))


def of(law, **options):
    return Instance(VALUES[: law.n], law, 0.4 * law.mean.sum(), 5, **options)


def normal(n, **options):
    return skpgym.generate("SC", n, seed=0, **options)


SKEWED = LogNormal(MEAN[:6], 0.3 * MEAN[:6])
DENSE = of(MultivariateNormal(MEAN[:6], ROOT @ ROOT.T))
SCENARIOS = of(Empirical(RNG.choice([4.0, 9.0], (12, 5))))
LIMIT = {"max_overflow_probability": 0.05}
STATIC = {
    "static.native.separable": (normal(30), {}),
    "static.native.markov": (normal(30, rho=0.7), {}),
    "static.native.dense": (DENSE, {}),
    "static.bounds.enumeration": (of(SKEWED), LIMIT),
    "static.searches.cuts.search": (of(HiddenFactor(LogNormal(MEAN, MEAN / 4), 0.3)), {}),
    "static.native.by_load": (of(skpgym.Normal(MEAN, 0 * MEAN)), {}),
    "static.mip.pwl": (normal(6), {"method": "pwl"}),
}
SEQUENTIAL = {
    "programmes.independent_grid": (of(Poisson(MEAN[:6])), "multiples of that step"),
    "programmes.markov_grid": (normal(6, rho=0.7), "only through that score"),
    "programmes.belief_programme": (of(HiddenFactor(SKEWED, 0.3)), "not seen directly"),
    "programmes.perfectly_correlated": (normal(5, rho=1), "gives all the others away"),
    "programmes.scenario_tree": (SCENARIOS, "are scenarios"),
}


def modules_in(explanation):
    names = re.findall(r"skpgym[\w.]*\w", explanation)
    return [importlib.import_module(name).__name__ for name in names]


def with_modules_run(function):
    """Its result, and the modules whose Python code ran."""
    ran = set()
    sys.setprofile(lambda frame, *_: ran.add(frame.f_globals.get("__name__")))
    try:
        return function(), ran
    finally:
        sys.setprofile(None)


@pytest.mark.parametrize("module", STATIC)
def test_a_solution_names_its_search(module):
    instance, options = STATIC[module]
    explanation = skpgym.solve(instance, time_limit=2, **options).explanation
    assert f"skpgym.solvers.{module}" in modules_in(explanation)
    assert ("it was asked for" in explanation) == ("method" in options)


@pytest.mark.parametrize("kind", [OptimalPolicy, LookaheadPolicy])
@pytest.mark.parametrize("module", SEQUENTIAL)
def test_a_policy_names_the_programme_that_ran_and_why(module, kind):
    instance, reason = SEQUENTIAL[module]
    explanation, ran = with_modules_run(lambda: kind(instance).explanation)
    assert modules_in(explanation) == [f"skpgym.solvers.sequential.{module}"]
    assert set(modules_in(explanation)) <= ran
    assert reason in explanation
    assert ("coarser tolerance" in explanation) == (kind is LookaheadPolicy)


def test_lookahead_says_where_it_is_no_exact_programme():
    explanation = LookaheadPolicy(DENSE).explanation
    assert modules_in(explanation) == ["skpgym.solvers.sequential.summarised.values"]
    assert "no exact programme is known" in explanation


@pytest.mark.parametrize(
    ("command", "module"),
    [("solve", "separable"), ("decide", "independent_grid"), ("evaluate --episodes 2", "_grid")],
)
def test_the_command_line_explains_on_request(run, command, module):
    normal(5).save("list.json")
    assert module not in "".join(run(f"{command} list.json --json")[1:])
    status, output, errors = run(f"{command} list.json --json --explain")
    assert (status, output[0]) == (0, "{")
    assert module in errors
