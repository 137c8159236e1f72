"""Random capacity, capacity for sale, fixed items and the limit on the overflow probability."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from support import (
    OTHER_KINDS,
    all_selections,
    appendix_instance,
    awkward_instances,
    other_instance,
    profit_scale,
)

import skpgym


def varied(instance, seed, *, price=True):
    """The instance with some of the variants, and some items fixed."""
    rng, law = np.random.default_rng(seed), instance.weights
    spread = instance.shortage_cost - instance.salvage_value
    instance = instance.replace(
        capacity_std=rng.choice([0, 0.05, 0.5]) * np.abs(law.mean).mean(),
        capacity_price=instance.salvage_value + spread * rng.choice([0.01, 0.08, 0.3, 0.8, 1.5])
        if price and rng.random() < 0.6
        else None,
    )
    fixed = rng.choice(3, instance.n, p=[0.15, 0.15, 0.7]) if rng.random() < 0.6 else 2
    return instance, {"exclude": np.flatnonzero(fixed == 0), "include": np.flatnonzero(fixed == 1)}


def obeying(n, rules):
    selections = all_selections(n)
    kept = selections[:, rules["include"]].all(axis=1)
    return selections[kept & ~selections[:, rules["exclude"]].any(axis=1)]


def normal_values(instance, selections, limit=None):
    """By textbook formulas, with the purchase found by ternary search."""
    law = instance.weights
    variance = np.einsum("si,ij,sj->s", selections, law.cov, selections).clip(0)
    std = np.sqrt(variance + instance.capacity_std**2)
    room = instance.capacity - selections @ law.mean
    needed = np.full(len(room), -np.inf) if limit is None else stats.norm.isf(limit) * std - room

    def profit(purchase):
        z = ((room + purchase) / np.where(std > 0, std, 1)).clip(-1e100, 1e100)
        over = std * stats.norm.pdf(z) - (room + purchase) * stats.norm.sf(z)
        over = np.where(std > 0, over, (-room - purchase).clip(0))
        left = instance.salvage_value * (room + purchase + over)
        spent = instance.shortage_cost * over + (instance.capacity_price or 0) * purchase
        return selections @ instance.values + left - spent

    if instance.capacity_price is None:
        return np.where(needed > 0, -np.inf, profit(0))
    low = needed.clip(0)
    high = low + np.abs(room) + 10 * std
    for _ in range(70):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        rising = profit(left) < profit(right)
        low, high = np.where(rising, left, low), np.where(rising, high, right)
    return profit(low)


def check(solution, best, tolerance, rules):
    assert solution.selection[rules["include"]].all()
    assert not solution.selection[rules["exclude"]].any()
    assert solution.upper_bound >= best - tolerance
    assert best - 1e-4 * abs(best) - tolerance <= solution.value <= best + tolerance


@settings(max_examples=150)
@given(awkward_instances(9), st.integers(0, 2**32))
def test_native_solver_agrees_with_enumeration(instance, seed):
    instance, rules = varied(instance, seed)
    solution = skpgym.solve(instance, **rules)
    assert (solution.method, solution.status) == ("exact", "optimal")
    tolerance = 1e-8 * profit_scale(instance)
    check(solution, normal_values(instance, obeying(instance.n, rules)).max(), tolerance, rules)
    value = instance.expected_profit(solution.selection, purchase=solution.purchase)
    assert value == pytest.approx(solution.value, abs=tolerance)


@settings(max_examples=60)
@given(awkward_instances(8), st.integers(0, 2**32), st.sampled_from([None, 0.001, 0.05, 0.5]))
def test_lazy_cuts_agree_with_enumeration(instance, seed, limit):
    instance, rules = varied(instance, seed)
    best = normal_values(instance, obeying(instance.n, rules), limit).max()
    if best == -np.inf:
        with pytest.raises(skpgym.InputError, match="found no selection"):
            skpgym.solve(instance, max_overflow_probability=limit, **rules)
    else:
        solution = skpgym.solve(instance, "lc", max_overflow_probability=limit, **rules)
        check(solution, best, 1e-7 * profit_scale(instance), rules)


@pytest.mark.parametrize("method", ["pwl", "saa", "kkt", "rng"])
def test_baselines_take_the_variants(method):
    price = {"capacity_price": 2} if method == "pwl" else {}
    instance = appendix_instance(0.2).replace(capacity_std=8, **price)
    rules = {"include": [5], "exclude": [3, 6]}
    options = {"scenarios": 300, "replications": 3} if method == "saa" else {}
    solution = skpgym.solve(instance, method, **rules, **options)
    check(solution, normal_values(instance, obeying(10, rules)).max(), 1e-6, rules)
    assert (solution.purchase > 0) == bool(price)
    everything = {"include": range(4), "exclude": range(4, 10)}
    assert skpgym.solve(instance, method, **everything, **options).selection.sum() == 4


@pytest.mark.parametrize("kind", OTHER_KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_other_laws_agree_with_enumeration_and_simulation(kind, seed):
    instance, rules = varied(other_instance(seed, 4, kind), 7 * seed + len(kind))
    solution = skpgym.solve(instance, **rules)
    best = max(map(instance.expected_profit, obeying(4, rules)))
    check(solution, best, 1e-6 * profit_scale(instance), rules)
    assert solution.status == "optimal"

    rng = np.random.default_rng(seed)
    loads = instance.weights.sample(40_000, rng) @ solution.selection
    rooms = rng.normal(instance.capacity, instance.capacity_std, len(loads)) - loads

    def profits(purchase):
        rates = np.where(rooms + purchase < 0, instance.shortage_cost, instance.salvage_value)
        spent = (instance.capacity_price or 0) * purchase
        return instance.values @ solution.selection + rates * (rooms + purchase) - spent

    ours = profits(solution.purchase)
    margin = 4 * stats.sem(ours) + 1e-6
    assert ours.mean() == pytest.approx(solution.value, abs=margin)
    if instance.capacity_price is not None:
        found = optimize.minimize_scalar(lambda y: -profits(y).mean(), bounds=(0, 500))
        assert -found.fun <= ours.mean() + margin


def _laws_with_known_tails():
    rng = np.random.default_rng(0)
    mean = rng.uniform(5, 30, 8)
    scenarios = np.round(mean * rng.lognormal(0, 0.3, (40, 8)))
    signed = scenarios - 12 * (np.arange(8) < 3)
    yield skpgym.Gamma(mean, np.sqrt(2 * mean)), 0, lambda x: stats.gamma(mean @ x / 2, scale=2).sf
    yield skpgym.Poisson(mean), 0, lambda x: stats.poisson(mean @ x).sf
    yield skpgym.Empirical(scenarios), 0, lambda x: lambda c: np.mean(scenarios @ x > c)
    yield skpgym.Empirical(signed), 0, lambda x: lambda c: np.mean(signed @ x > c)
    yield skpgym.Empirical(signed), 5, lambda x: lambda c: stats.norm(signed @ x, 5).sf(c).mean()


@pytest.mark.parametrize(("law", "capacity_std", "survival"), list(_laws_with_known_tails()))
@pytest.mark.parametrize("limit", [0.01, 0.1])
def test_limit_holds_for_the_true_law(law, capacity_std, survival, limit):
    values = np.abs(law.mean) + np.arange(8)
    instance = skpgym.Instance(values, law, 70, 1.5, capacity_std=capacity_std)
    safe = [x for x in all_selections(8)[1:] if survival(x)(70) <= limit]
    solution = skpgym.solve(instance, max_overflow_probability=limit)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(max(map(instance.expected_profit, safe)), rel=1e-4)
    assert solution.value < skpgym.solve(instance).value


def test_items_are_fixed_by_name_or_index():
    instance = appendix_instance(0.1).replace(names=list("abcdefghij"))
    selection = skpgym.solve(instance, include="c", exclude=["d", 7]).selection
    assert selection[[2, 3, 7]].tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"include": ["nobody"]}, "no item called 'nobody'"),
        ({}, {"exclude": [10]}, "an index in exclude is 10"),
        ({}, {"include": [True, False]}, "names or indices"),
        ({}, {"include": [1], "exclude": ["item 2"]}, "'item 2' is both"),
        ({}, {"max_overflow_probability": 5}, "between 0 and 0.5"),
        ({}, {"include": range(10), "max_overflow_probability": 0.1}, "found no selection"),
        ({}, {"method": "pwl", "max_overflow_probability": 0.1}, "use one of exact, lc, rng"),
        ({"capacity_price": 1}, {"method": "kkt"}, "a capacity price.*exact, lc, pwl"),
        (
            {"capacity_price": 1, "weights": skpgym.Poisson(np.ones(10))},
            {"method": "lc", "max_overflow_probability": 0.1},
            "a capacity price with a limit.*use one of exact, search",
        ),
        ({"capacity_price": 0}, {}, "must be below capacity_price"),
        ({"capacity_std": -1}, {}, "capacity_std is -1"),
    ],
)
def test_refusals_name_the_cause(changes, options, message):
    with pytest.raises(skpgym.InputError, match=message):
        skpgym.solve(appendix_instance(0.1).replace(**changes), **options)


def test_variants_are_saved(tmp_path):
    instance = appendix_instance(0.1).replace(capacity_std=3, capacity_price=2)
    instance.save(tmp_path / "instance.json")
    assert skpgym.load(tmp_path / "instance.json") == instance != appendix_instance(0.1)
