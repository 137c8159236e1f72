import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    NORMAL_KINDS,
    all_selections,
    appendix_instance,
    awkward_instance,
    awkward_instances,
    enumerated_optimum,
    normal_law,
    normal_profits,
    profit_scale,
    reference_rows,
)

import skpgym
from skpgym.solvers.static.common.constraints import no_constraints
from skpgym.solvers.static.native import batch, dense


def check_against_enumeration(instance, solution, gap):
    optimum, noise = enumerated_optimum(instance), 1e-8 * profit_scale(instance)
    assert solution.status == "optimal"
    true_value = normal_profits(instance, solution.selection[None].astype(float))[0]
    assert solution.value == pytest.approx(true_value, abs=noise)
    assert solution.upper_bound >= optimum - noise
    assert solution.value >= optimum - gap * abs(solution.value) - noise


@settings(max_examples=1500)
@given(awkward_instances(), st.sampled_from([0, 1e-4, 0.05]))
def test_agrees_with_enumeration(instance, gap):
    check_against_enumeration(instance, skpgym.solve(instance, gap=gap), gap)


@pytest.mark.parametrize("kind", NORMAL_KINDS)
def test_agrees_with_enumeration_where_it_branches_on_counts(kind):
    for seed in range(25):
        instance = awkward_instance(seed, 16, kind)
        check_against_enumeration(instance, skpgym.solve(instance, gap=0), 0)


@pytest.mark.parametrize("kind", NORMAL_KINDS)
def test_a_hurried_search_is_slower_but_right(kind, monkeypatch):
    instances = [awkward_instance(seed, 14, kind) for seed in range(10)]
    calm = sum(skpgym.solve(instance, gap=0).details["nodes"] for instance in instances)
    monkeypatch.setattr(batch, "_LONGEST_NODE", 0.0)
    monkeypatch.setattr(dense, "_SPLITTING_SPEED", 1e-9)
    solutions = [skpgym.solve(instance, gap=0) for instance in instances]
    assert sum(solution.details["nodes"] for solution in solutions) > calm
    for instance, solution in zip(instances, solutions, strict=True):
        check_against_enumeration(instance, solution, 0)


@pytest.mark.parametrize(
    ("cv", "optimum"), [(0.1, 457.775831), (0.2, 442.725640), (0.3, 424.110950)]
)
def test_the_appendix_instance(cv, optimum):
    solution = skpgym.solve(appendix_instance(cv))
    assert solution.value == pytest.approx(optimum, abs=1e-6)
    assert list(np.flatnonzero(solution.selection) + 1) == [2, 4, 8, 9]


@pytest.mark.parametrize("table", ["static_normal", "static_correlated"])
def test_every_reference_row_is_proved(table):
    for instance, row in reference_rows(table):
        solution, best = skpgym.solve(instance, time_limit=None), float(row["best_known"])
        assert solution.status == "optimal"
        assert solution.upper_bound >= best * (1 - 1e-10)
        assert solution.value * (1 + 1e-4) >= best
        if row["proved_gap"]:
            assert solution.value <= best * (1 + float(row["proved_gap"]) + 1e-10)


def test_the_dense_search_agrees_with_the_markov_one():
    for instance in skpgym.testbed("correlated", n=25, h=[2, 7]):
        law, markov = instance.weights, skpgym.solve(instance, gap=1e-9)
        structure, rooms = dense.build(law.cov, np.inf), np.array([instance.capacity])
        _, values, _ = batch.solve_rows(
            instance, structure, no_constraints(25), law.mean[None], rooms, 1e-9
        )
        assert values[0] == pytest.approx(markov.value, rel=2e-9)


def test_many_equal_items_match_a_count():
    n = 400
    instance = skpgym.Instance(np.full(n, 7), skpgym.Normal([5] * n, [1] * n), 1003, 10)
    optimum = normal_profits(instance, np.tri(n)).max()
    assert skpgym.solve(instance, gap=0).value == pytest.approx(optimum, rel=1e-12)


def test_a_stopped_search_gives_a_real_selection_and_a_valid_bound():
    rng = np.random.default_rng(0)
    mean = rng.uniform(1, 100, 300)
    law = normal_law("factor", mean, 0.2 * mean, rng)
    instance = skpgym.Instance(mean + 10, law, mean.sum() / 3, 10)
    stopped = skpgym.solve(instance, gap=0, time_limit=0)
    assert stopped.status == "time_limit"
    assert stopped.value == pytest.approx(instance.expected_profit(stopped.selection))
    assert stopped.upper_bound >= skpgym.solve(instance, gap=1e-3).value


def test_a_full_queue_keeps_the_bound_valid(monkeypatch):
    instances = skpgym.testbed("normal", family="SS", n=25)
    optima = [skpgym.solve(instance, gap=0).value for instance in instances]
    monkeypatch.setattr(batch, "_FIRST_SLOTS", 5)
    monkeypatch.setattr(batch, "_QUEUE_BYTES", 0)
    solutions = [skpgym.solve(instance, gap=0) for instance in instances]
    assert all(s.upper_bound >= best - 1e-9 for s, best in zip(solutions, optima, strict=True))
    assert "feasible" in {solution.status for solution in solutions}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "unknown method 'best'"),
        ({"gap": -1}, "gap is -1"),
        ({"time_limit": np.nan}, "time_limit is nan"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(skpgym.InputError, match=message):
        skpgym.solve(appendix_instance(0.1), **options)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["SC", "ISC", "C", "USW"])
@pytest.mark.parametrize("kind", ["ar1", "factor"])
def test_pricing_the_count_keeps_the_optimum(family, kind):
    """These searches are long enough to branch on the number of items."""
    selections, longest = all_selections(17), 0
    for seed in range(25):
        instance = skpgym.generate(family, 17, cv=0.03, seed=seed)
        law = normal_law(
            kind, instance.weights.mean, instance.weights.std, np.random.default_rng(seed)
        )
        instance = instance.replace(weights=law)
        solution = skpgym.solve(instance, gap=0)
        assert solution.value == pytest.approx(
            normal_profits(instance, selections).max(), rel=1e-10
        )
        longest = max(longest, solution.details["nodes"])
    assert longest > 30 or family == "USW"


def test_long_chains_build_no_matrix():
    instance = skpgym.generate("U", 20_000, rho=0.9, seed=0)
    skpgym.solve(skpgym.generate("U", 3, rho=0.9, seed=0))
    tracemalloc.start()
    solution = skpgym.solve(instance)
    instance.weights.condition([1.0]).sample(seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.value == pytest.approx(instance.expected_profit(solution.selection))
    assert peak < instance.n**2 / 4  # A matrix would take 32 times this.


def test_a_node_limit_cuts_the_search_short_with_a_valid_bound():
    (instance,) = skpgym.testbed("correlated", family="ISC", n=25, cv=0.1, rho=0.75, h=5)
    whole, short = skpgym.solve(instance, gap=0), skpgym.solve(instance, gap=0, node_limit=2)
    assert (short.status, short.details["nodes"]) == ("feasible", 2)
    assert short.value <= whole.value <= short.upper_bound
