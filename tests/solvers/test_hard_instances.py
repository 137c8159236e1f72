"""Each search of the portfolio against enumeration, and the inputs on which the release stalled."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import example, given, note, settings
from hypothesis import strategies as st
from scipy import stats
from support import all_selections, awkward_instances, no_shows, other_instance

import skpgym
from experiments.bench import hard
from skpgym.model.subproblems import with_known_capacity
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.constraints import checked_constraints
from skpgym.solvers.static.common.request import Request
from skpgym.solvers.static.exchange import descents
from skpgym.solvers.static.native.exact import NativeSearch
from skpgym.solvers.static.searches import mean_load, provers
from skpgym.solvers.static.searches.envelopes import refinement

SEEDS = st.integers(0, 2**32)


def request_for(instance, limit=None, include=None, gap=1e-6):
    constraints = checked_constraints(instance, include, None, limit)
    if instance.capacity_std:
        instance, constraints = with_known_capacity(instance), constraints.with_shock()
    return Request(instance, constraints, gap, math.inf, {})


def optimum_of(request):
    selections = all_selections(request.instance.n) > 0
    return max(
        map(request.value, selections[selections[:, request.constraints.required].all(axis=1)])
    )


def assert_valid(best, optimum, tolerance=1e-7):
    scale = tolerance * (np.abs(best._request.instance.values).sum() + 1)
    assert best.value <= optimum + scale
    assert best.bound >= optimum - scale


@settings(max_examples=150)
@given(
    awkward_instances(most_items=8),
    st.sampled_from([1e-9, 0.01, 0.2, 0.5]),
    st.sampled_from([None, 0.7, 4, 3000]),
)
def test_the_native_search_under_a_limit(instance, limit, price):
    if price is not None:
        unit = (instance.shortage_cost - instance.salvage_value) / 10
        instance = instance.replace(capacity_price=instance.salvage_value + price * unit)
    optimum = optimum_of(request_for(instance, limit))
    if optimum == -math.inf:
        with pytest.raises(skpgym.InputError, match="found no selection"):
            skpgym.solve(instance, max_overflow_probability=limit)
        return
    solution = skpgym.solve(instance, gap=1e-9, max_overflow_probability=limit)
    assert solution.status == "optimal"
    close = pytest.approx(optimum, rel=1e-7, abs=1e-7 * np.abs(instance.values).sum())
    assert (solution.value, solution.upper_bound) == (close, close)


@settings(max_examples=60)
@given(awkward_instances(most_items=10), SEEDS)
def test_counting_any_class_of_items_proves_the_same_optimum(instance, seed):
    counted = np.random.default_rng(seed).integers(2, size=instance.n).astype(float)
    request = request_for(instance, gap=1e-9)
    plain, by_class = NativeSearch(request).run(), NativeSearch(request, None, counted).run()
    assert by_class.value == pytest.approx(
        plain.value, rel=1e-8, abs=1e-9 * np.abs(instance.values).sum()
    )


@settings(max_examples=400)
@given(SEEDS, st.sampled_from([None, 0.02, 0.4]), st.sampled_from([1e-9, 0.03]))
@example(1287, None, 1e-9)  # A cost of 1e6 magnifies the error of the Poisson law's tangents.
@example(2037, None, 1e-9)
def test_the_programme_over_mean_loads(seed, limit, gap):
    rng = np.random.default_rng(seed)
    n, is_poisson = rng.integers(1, 9), rng.random() < 0.4
    mean = rng.uniform(0 if is_poisson else -5, 30, n).round(rng.integers(2))
    law = skpgym.Poisson(mean) if is_poisson else skpgym.Normal(mean, 0 * mean)
    values = [mean, mean + 3, rng.uniform(-5, 30, n)][rng.integers(3)]
    price = None if is_poisson else rng.choice([None, 0.8, 20])
    capacity, cost = round(rng.uniform(0, 0.8) * np.abs(mean).sum(), 1), rng.choice([1.05, 10, 1e6])
    instance = skpgym.Instance(values, law, capacity, cost, salvage_value=0.1, capacity_price=price)
    note(instance.to_dict())
    request = request_for(instance, limit, include=[0] * (rng.random() < 0.3), gap=gap)
    best, optimum = Best(request), optimum_of(request)
    list(mean_load.by_mean_load(request, best, mean_load.problem_of(request), seed % 2 == 0))
    assert_valid(best, optimum)
    allowed = max(gap, 1e-4) * (abs(optimum) + 1) + is_poisson * 2e-9 * cost
    assert optimum == -math.inf or best.bound <= optimum + allowed


VARIANTS = {  # The changes to the instance, and the limit.
    "plain": ({}, None),
    "random capacity": ({"capacity_std": 4}, None),
    "price": ({"capacity_price": 0.9}, None),
    "huge cost": ({"shortage_cost": 1e4}, None),
    "tight limit": ({}, 0.05),
    "loose limit": ({}, 0.3),
}


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
@settings(max_examples=14)
@given(SEEDS, st.sampled_from(["gamma", "lognormal", "poisson", "mixed", "marginals", "no-shows"]))
@example(1174292, "marginals")  # Weights that are often negative, which matters with a price.
def test_every_envelope_is_a_bound(variant, seed, kind):
    rng = np.random.default_rng(seed)
    instance = other_instance(seed, rng.integers(2, 6), kind if kind != "no-shows" else "gamma")
    if kind == "no-shows":
        sizes = instance.weights.mean.round(rng.choice([0, 7]))
        instance = instance.replace(weights=no_shows(sizes, rng.uniform(0.3, 0.95, instance.n)))
    changes, limit = VARIANTS[variant]
    request = request_for(instance.replace(**changes), limit)
    law, optimum = request.instance.weights, optimum_of(request)
    if limit is None:
        solution = skpgym.solve(instance.replace(**changes))
        assert (solution.status, solution.value) == ("optimal", pytest.approx(optimum, rel=1e-4))
    for schedule in refinement.schedules(request) if law.std.any() else ():
        best = Best(request)
        # A poor selection so far cannot hide a low bound.
        best.value = min(best.value, optimum - 0.2 * abs(optimum) - 1)
        list(
            itertools.islice(refinement.refined_envelopes(request, law, best, schedule), 8 * law.n)
        )
        assert best.bound >= optimum - 1e-7 * request.instance.shortage_cost * law.std.sum()
        # The refund for negative weights does not shrink as the envelopes get finer.
        is_ordinary = limit is None and variant != "huge cost"
        if is_ordinary and optimum > 5 and instance.weights.extremes[0].min() >= 0:
            assert best.bound < 1.2 * optimum


@settings(max_examples=30)
@given(SEEDS)
def test_rewards_with_a_common_step(seed):
    instance = skpgym.generate("PC", 9, rho=0.5, shortage_cost=1 + seed % 20, seed=seed)
    request = request_for(instance, 0.02)
    best = Best(request)
    list(provers.by_reward_step(request, best))
    assert_valid(best, optimum_of(request))


@pytest.mark.parametrize("limit", [None, 0.1])
@pytest.mark.parametrize("kind", ["no-shows", "lognormal, cv 1", "1,000 AR(1) scenarios"])
def test_exchanges_find_the_optimum_of_a_short_list(kind, limit):
    request = request_for(hard.case(kind, "SS", 7, 1)[0], limit)
    best = Best(request)
    list(descents.by_groups(request, best))
    assert best.value == pytest.approx(optimum_of(request), rel=1e-4)


def test_a_few_large_items_among_many_small_ones():
    rng = np.random.default_rng(0)
    values, mean = (
        np.append(rng.uniform(600, 610, 100), rng.uniform(1, 10, 100)) for _ in range(2)
    )
    instance = skpgym.Instance(values, skpgym.Normal(mean, 0.05 * mean), 1000, 10)
    solution = skpgym.solve(instance)
    assert (solution.status, solution.selection[:100].sum()) == ("optimal", 1)
    for large in np.argsort((mean - values)[:100])[:3]:
        alone = skpgym.solve(instance, include=[large], exclude=np.delete(np.arange(100), large))
        assert alone.value <= solution.upper_bound


def test_spanner_instances_and_their_perfect_information():
    multiples = np.random.default_rng(0).integers(1, 11, (2, 60))
    weights, values = (np.outer(base, np.ones(60)) * multiples for base in ([76, 14], [176, 114]))
    weights, values, capacity = weights.ravel(), values.ravel(), 9_001
    table = np.zeros(capacity + 1)
    for weight, value in zip(weights.astype(int), values, strict=True):
        table[weight:] = np.maximum(table[weight:], table[:-weight] + value)
    instance = skpgym.Instance(values, skpgym.Normal(weights, 0 * weights), capacity, values.sum())
    solution = skpgym.solve(instance, gap=1e-9)
    assert (solution.status, solution.value) == ("optimal", table[-1])
    (bound,) = skpgym.policies.PerfectInformation(instance).returns(weights[None])
    assert table[-1] <= bound <= table[-1] * (1 + 1e-4)


def test_tiny_instances_are_settled_at_any_cost():
    seats = skpgym.Instance(
        [1, 0.9, 0.8], skpgym.Independent(map(stats.bernoulli, (0.9, 0.8, 0.7))), 2, 1e9
    )
    solution = skpgym.solve(seats)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(1.9))
    assert solution.details.get("nodes", 0) < 100
    law = no_shows([31.3, 48.1, 37.6], [0.5] * 3)
    priced = skpgym.Instance([29, 51, 25], law, 110.8, 2, salvage_value=0.3, capacity_price=1.76)
    # Only all three together overflow, by 6.2, which has the chance 1/8.
    assert skpgym.solve(priced).upper_bound == pytest.approx(
        105 + 0.3 * (110.8 - 58.5) - 1.7 * 6.2 / 8
    )
    for seed in range(30):
        instance = skpgym.generate("SC", 5, shortage_cost=10.0 ** (6 + seed % 4), seed=seed)
        assert skpgym.solve(instance, "lc").status == "optimal"


@pytest.mark.parametrize("kind", hard.KINDS)
def test_far_from_normal_weights_are_proved_on_a_short_list(kind):
    instance, limit = hard.case(kind, "SC", 14, 0)
    solution = skpgym.solve(instance, gap=3e-3, max_overflow_probability=limit)
    assert solution.status == "optimal"
    assert (
        limit is None
        or instance.weights.overflow_probability(solution.selection, instance.capacity) <= limit
    )


def test_with_a_limit_the_shortage_cost_can_be_left_out(run, tmp_path):
    instance = skpgym.generate("SC", 9, seed=0)
    instance = skpgym.Instance(instance.values, instance.weights, instance.capacity)
    selections, law = all_selections(9), instance.weights
    loads = selections @ law.mean + stats.norm.isf(0.05) * np.sqrt(selections @ law.std**2)
    optimum = (selections @ instance.values)[loads <= instance.capacity].max()
    for method in ("auto", "lc", "rng"):
        solution = skpgym.solve(instance, method, max_overflow_probability=0.05)
        assert (solution.status, solution.value) == ("optimal", pytest.approx(optimum))
    for use in (skpgym.solve, skpgym.evaluate, skpgym.policies.OptimalPolicy):
        with pytest.raises(skpgym.InputError, match="no shortage cost"):
            use(instance)
    (tmp_path / "a.csv").write_text("name,value,mean,std\na,5,4,1\nb,6,5,1\n")
    assert run("solve a.csv --capacity 8 --max-overflow-probability 0.05")[0] == 0
    assert "no shortage cost" in run("solve a.csv --capacity 8")[2]


def test_the_options_of_lazy_cuts_still_go_with_auto():
    instance = skpgym.generate(n=6, seed=0)
    assert (
        skpgym.solve(instance, max_overflow_probability=0.1, fractional_cuts=False).method == "lc"
    )


@pytest.mark.parametrize("method", ["auto", "lc"])
def test_a_random_capacity_that_no_selection_can_keep_to(method):
    law = skpgym.Empirical(np.random.default_rng(0).uniform(1, 9, (12, 10)))
    instance = skpgym.Instance(np.ones(10), law, 8, 5, capacity_std=7)
    with pytest.raises(skpgym.InputError, match="found no selection"):
        skpgym.solve(instance, method, max_overflow_probability=0.02)


def test_a_poisson_subset_sum_under_a_limit_is_proved_by_its_first_bound():
    rng = np.random.default_rng(4)
    base = skpgym.generate("SS", 100, capacity_ratio=rng.uniform(0.3, 0.7), seed=rng)
    instance = base.replace(weights=skpgym.Poisson(base.weights.mean))
    solution = skpgym.solve(instance, max_overflow_probability=0.01)
    assert solution.status == "optimal"
    assert 0.0098 < stats.poisson.sf(instance.capacity, base.values @ solution.selection) <= 0.01
