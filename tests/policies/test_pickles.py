"""A policy's pickle is data with a version, so that solvers can change under it."""

import copy
import pickle
import re

import numpy as np
import pytest

import skpgym
from skpgym.policies import OptimalPolicy, optimal, pickling
from skpgym.policies.names import NAMED_POLICIES

MEAN = np.arange(5.0, 11)
INSTANCES = {
    "markov": skpgym.generate("SC", 6, rho=0.7, seed=0),
    "factor": skpgym.Instance(
        MEAN, skpgym.HiddenFactor(skpgym.LogNormal(MEAN, MEAN / 4), 0.3), 20, 3, capacity_price=1
    ),
}
OPTIONS = {"episodes": 20, "optimum": False, "penalty": False}


@pytest.mark.parametrize("name", ["static", "rh", "optimal", "lookahead", "greedy", "random"])
@pytest.mark.parametrize("law", INSTANCES)
def test_it_names_no_solvers_insides_and_plays_as_before(law, name):
    instance = INSTANCES[law]
    policy = NAMED_POLICIES[name](instance)
    before = skpgym.evaluate(instance, {"it": policy}, **OPTIONS)["it"].returns
    stored = pickle.dumps(policy, protocol=0)
    modules = set(re.findall(rb"c(skpgym[\w.]*)\n", stored)) - {b"skpgym.solvers.static.solution"}
    assert {module.split(b".")[1] for module in modules} == {b"_frozen", b"model", b"policies"}
    assert b"format version" in stored
    again = skpgym.evaluate(instance, {"it": pickle.loads(pickle.dumps(policy))}, **OPTIONS)
    np.testing.assert_array_equal(again["it"].returns, before)


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(pickling, "VERSION", pickling.VERSION + 1)
        stored = pickle.dumps(OptimalPolicy(INSTANCES["markov"]))
    with pytest.raises(skpgym.InputError, match="newer than this skpgym"):
        pickle.loads(stored)


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda it: pickle.loads(pickling.packed_with_tables(it))]
)
def test_a_copy_within_a_run_is_not_solved_again(copied, monkeypatch):
    policy = OptimalPolicy(INSTANCES["markov"])
    monkeypatch.delattr(optimal, "solve_sequential")
    start = skpgym.State.after(policy.instance)
    assert copied(policy).advantage(start) == policy.advantage(start)
