import cvxpy
import numpy as np
import pytest
from support import (
    all_selections,
    appendix_instance,
    awkward_instance,
    enumerated_optimum,
    normal_profits,
)

import skpgym
from skpgym.model.numerics.loss import normal_loss
from skpgym.solvers.static.mip import pwl
from skpgym.solvers.static.mip.partitions import partition, root_breakpoints

# The paper's table gives regions + 1. It has 61 and 90 where the lemma needs only 57 and 70, and
# the last Q follows from the 90.
TABLE = {
    0.1: [(5, 8), (14, 620), (41, 62023)],
    0.2: [(7, 27), (19, 2500), (57, 247859)],
    0.3: [(8, 56), (23, 5607), (70, 557130)],
}


@pytest.mark.parametrize(
    ("regions", "error"), [(2, 0.1206560), (4, 0.0339052), (10, 0.00588597), (100, 6.2238e-5)]
)
def test_minimax_errors(regions, error):
    assert partition(regions, "minimax").error == pytest.approx(error, rel=5e-6)


@pytest.mark.parametrize("kind", ["minimax", "equal"])
@pytest.mark.parametrize("regions", [1, 2, 7, 60])
def test_a_partition_bounds_the_loss_with_its_stated_error(regions, kind):
    tails, heights, error = partition(regions, kind)
    z = np.linspace(-5, 5, 100_001)
    shortfall = normal_loss(-z, 1) - (heights - np.outer(z, tails)).max(axis=1)
    assert (shortfall.min() >= -1e-15, shortfall.max()) == (True, pytest.approx(error, rel=0.01))


@pytest.mark.parametrize("scheme", ["graded", "equal"])
def test_chords_have_their_stated_error(scheme):
    corners, error = root_breakpoints(9, scheme, 50)
    std = np.linspace(0, 50, 100_001)
    assert (std - np.interp(std**2, corners**2, corners)).max() == pytest.approx(error, rel=1e-4)


@pytest.mark.parametrize("cv", TABLE)
def test_the_appendix(cv):
    instance = appendix_instance(cv)
    optimum = enumerated_optimum(instance)
    for epsilon, expected in zip((10, 1, 0.1), TABLE[cv], strict=True):
        regions, segments = skpgym.pwl_sizes(instance, epsilon, root_scheme="equal")
        assert (regions + 1, segments) == expected
        for scheme in ["graded", "equal"] if segments < 1000 else ["graded"]:
            details = skpgym.solve(instance, "pwl", epsilon=epsilon, root_scheme=scheme).details
            lower, upper = details["edmundson_madanski_value"], details["jensen_value"]
            assert optimum - epsilon <= lower <= optimum <= upper <= optimum + epsilon


@pytest.mark.parametrize("solver", ["highs", "SCIP", "SCIPY"])
def test_a_choice_of_solver(solver):
    solution = skpgym.solve(appendix_instance(0.2), "pwl", solver=solver)
    assert (solution.status, solution.details["solver"]) == ("optimal", solver.upper())
    assert solution.value == pytest.approx(442.725640)


@pytest.mark.parametrize("rho", [0, -0.6])
def test_the_building_block_brackets_a_model_with_side_constraints(rho):
    instance, values = skpgym.generate("SC", 9, rho=rho, seed=1), {}
    for model in ("jensen", "edmundson-madanski"):
        x = cvxpy.Variable(9, boolean=True)
        overflow = skpgym.pwl_overflow(x, instance.weights, instance.capacity, model=model)
        profit = instance.values @ x - 10 * overflow.expression
        rules = [x.sum() <= 4, x[0] == x[1], *overflow.constraints]
        values[model] = cvxpy.Problem(cvxpy.Maximize(profit), rules).solve("SCIP")
    allowed = [s for s in all_selections(9) if s.sum() <= 4 and s[0] == s[1]]
    optimum, error = normal_profits(instance, np.array(allowed)).max(), 10 * overflow.error
    assert (
        optimum - error
        <= values["edmundson-madanski"]
        <= optimum
        <= values["jensen"]
        <= optimum + error
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"epsilon": 0.1, "root_scheme": "equal"}, "segments is 247,859"),
        ({"epsilon": 1e-12}, "epsilon is too small"),
        ({"epsilon": 1, "regions": 5}, "not both"),
        ({"regions": 0}, "regions is 0"),
        ({"partition": "x"}, "unknown partition"),
        ({"solver": "x"}, "not available: choose from HIGHS"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(skpgym.InputError, match=message):
        skpgym.solve(appendix_instance(0.2), "pwl", **options)


def test_a_problem_with_a_selection_is_never_called_infeasible():
    law = skpgym.Normal([1.294, 109.402, 3977.776, 5.571], [0] * 4)
    instance = skpgym.Instance([311.43, 1018.92, 888.16, 562.84], law, 722, 1e4, capacity_std=51.2)
    solution = skpgym.solve(instance, "pwl")
    assert (solution.status, solution.value) == ("optimal", pytest.approx(1893.19))


@pytest.mark.parametrize("seed", [1, 7, 17, 24, 57, 63])
def test_a_high_cost_on_a_short_list_is_proved_with_few_segments(seed):
    instance = awkward_instance(seed, 1 + seed % 8, "independent")
    solution = skpgym.solve(instance, "pwl")
    assert (instance.shortage_cost, solution.status) == (1000, "optimal")
    assert solution.value == pytest.approx(enumerated_optimum(instance))
    assert solution.details["segments"] < 200


@pytest.mark.slow
@pytest.mark.parametrize("seed", [66, 67, 132, 143, 182, 206])
def test_bounds_hold_with_hundreds_of_segments(seed, monkeypatch):
    """Sizes and costs that span many magnitudes can make HiGHS cut the optimum off."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 6)
    mean = 10 ** rng.uniform(0, 3.7, n)
    instance = skpgym.Instance(
        rng.uniform(100, 1000, n),
        skpgym.Normal(mean, mean * rng.choice([0, 0, 1e-4, 0.1], n) * rng.integers(2)),
        mean.sum() * rng.uniform(0.1, 1.2),
        10 ** rng.uniform(0.1, 6),
        capacity_std=rng.choice([0, mean.sum() * rng.uniform(0, 0.05)]),
    )
    best = max(map(instance.expected_profit, all_selections(n)))
    monkeypatch.setattr(pwl, "_SLOW_TOLERANCE", 0)  # No coarse model comes first.
    solution = skpgym.solve(instance, "pwl")
    assert solution.value == pytest.approx(best, rel=1e-4)
    assert solution.upper_bound >= best * (1 - 1e-7)
