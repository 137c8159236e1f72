"""Gurobi and CPLEX, where their packages are installed. The free ones solve small models."""

import numpy as np
import pytest
from support import ctrl_c_after

import skpgym


@pytest.fixture(params=[("GUROBI", "gurobipy"), ("CPLEX", "cplex")], ids=lambda pair: pair[0])
def solver(request, capfd):
    pytest.importorskip(request.param[1])
    yield request.param[0]
    assert tuple(capfd.readouterr()) == ("", "")


def hard_instance():
    rng = np.random.default_rng(0)
    mean, factors = rng.uniform(1, 100, 70), rng.normal(size=(70, 70))
    law = skpgym.MultivariateNormal(mean, factors @ factors.T * np.outer(mean, mean) / 1000)
    return skpgym.Instance(mean, law, mean.sum() / 2, 10)


@pytest.mark.parametrize("rho", [0, 0.75])
def test_the_answer_is_that_of_the_native_search(solver, rho):
    instance = skpgym.generate("U", 12, rho=rho, seed=0)
    solution, best = skpgym.solve(instance, "pwl", solver=solver), skpgym.solve(instance).value
    assert (solution.status, solution.value) == ("optimal", pytest.approx(best, rel=1e-4))
    assert solution.upper_bound >= best * (1 - 1e-9)


def test_a_timeout_keeps_the_bound(solver):
    instance = hard_instance()
    solution = skpgym.solve(instance, "pwl", solver=solver, gap=1e-7, regions=60, time_limit=2)
    assert solution.status == "time_limit"
    assert (
        skpgym.solve(instance, time_limit=0.2).value <= solution.upper_bound < 1.1 * solution.value
    )


def test_ctrl_c_is_ctrl_c(solver):
    instance = hard_instance()
    skpgym.solve(instance, "pwl", solver=solver, time_limit=0)
    with ctrl_c_after(1):
        skpgym.solve(instance, "pwl", solver=solver, gap=1e-7, regions=60, time_limit=30)


def test_the_limit_of_a_free_licence_is_named(solver):
    with pytest.raises(skpgym.SolverError, match=r"too large for this \w+ licence"):
        skpgym.solve(skpgym.generate("SC", 2500, seed=0), "pwl", solver=solver)
