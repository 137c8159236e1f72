"""`decide` with a limit on the chance of an overflow."""

import functools
import itertools
import json

import numpy as np
import pytest
from scipy import stats

import skpgym

LAW = skpgym.Normal([100, 100, 30], [20, 20, 5])
DAY = skpgym.Instance([500, 500, 100], LAW, 240, 1, names=list("ABC"))


def decide(*arguments, limit=0.05, **options):
    return skpgym.decide(*arguments, max_overflow_probability=limit, **options)


@pytest.mark.parametrize("cost", [1, 0])
def test_the_limit_decides_and_the_chance_is_reported(cost):
    day = DAY.replace(shortage_cost=cost)
    safe, risky = (decide(day, [1], [first]) for first in (100, 120))
    assert (safe.accept, safe.planned, safe.margin) == (True, (), pytest.approx(400, abs=1))
    assert safe.overflow_probability == pytest.approx(stats.norm.sf(140, 100, 20))
    assert (risky.accept, risky.planned, risky.margin) == (False, ("C",), np.inf)
    assert "accepting it would not keep to the limit" in str(risky)
    assert "is now 2.3%" in str(safe)


def test_without_the_limit_the_risk_is_taken():
    advice = skpgym.decide(DAY, [1], [120])
    assert (advice.accept, advice.overflow_probability) == (True, None)


def two_points(low, high, chance):
    return stats.rv_discrete(values=([low, high], [1 - chance, chance]))


@pytest.mark.parametrize("reveal", ["all", "before"])
@pytest.mark.parametrize("required", [(), (4,)])
@pytest.mark.parametrize("seed", range(3))
def test_the_promise_holds_over_all_days(seed, required, reveal):
    """Each item alone is within the limit, so planning afresh under it would take them all."""
    rng = np.random.default_rng(seed)
    lows, chances = rng.integers(-2, 12, 5), rng.uniform(0.01, 0.045, 5)
    law = skpgym.Independent(map(two_points, lows, rng.integers(90, 130, 5), chances))
    instance = skpgym.Instance(rng.uniform(50, 90, 5), law, 100, 0.1, must_include=required)
    points = [one.dist for one in law.laws]

    @functools.cache
    def accepts(decisions, weights):
        return decide(instance, decisions, weights).accept

    overflow = taken = 0.0
    for path in itertools.product((0, 1), repeat=5):
        weights, decisions = tuple(one.xk[k] for one, k in zip(points, path, strict=True)), ()
        for k in range(5):
            decisions += (accepts(decisions, weights[: k + (reveal == "before")]),)
        chance = np.prod([one.pk[k] for one, k in zip(points, path, strict=True)])
        overflow += chance * (np.dot(weights, decisions) > 100)
        taken += chance * sum(decisions)
    assert overflow <= 0.05
    assert taken > 0.99


def test_risks_that_were_taken_are_spent_unless_the_advice_was_not_followed():
    def advice(first_chance):
        law = skpgym.Independent([two_points(1, 200, first_chance), two_points(1, 200, 0.03)])
        return decide(skpgym.Instance([9, 9], law, 100), [1], [1])

    assert [advice(one).accept for one in (0.01, 0.04, 0.3)] == [True, False, True]
    assert "leave 1.0% of the limit of 5.0%" in str(advice(0.04))


def test_a_limit_that_is_already_broken_is_said_to_be():
    advice = decide(DAY, [1], [220], include=["C"])
    assert not advice.accept
    assert advice.overflow_probability == pytest.approx(stats.norm.sf(20, 30, 5))
    assert "can no longer be kept" in str(advice)
    assert decide(DAY, [1, 0], [220, None], include=["C"]).is_required


@pytest.mark.parametrize(
    "changes",
    [
        {"capacity_std": 10},
        {"capacity_price": 0.5},
        {"unit_values": [5, 5, 3], "salvage_value": 0.5},
        {"weights": skpgym.HiddenFactor(skpgym.LogNormal(LAW.mean, LAW.std), 0.5)},
        {"weights": skpgym.Empirical(LAW.sample(200, 0))},
    ],
    ids=lambda changes: str(changes)[:30],
)
def test_at_the_start_it_is_the_plan(changes):
    instance = DAY.replace(**changes)
    advice, plan = decide(instance), skpgym.plan(instance, max_overflow_probability=0.05)
    assert advice.accept + len(advice.planned) == len(plan.selected)
    assert advice.overflow_probability == pytest.approx(plan.overflow_probability.mean, abs=1e-6)


def test_a_known_last_weight_and_a_random_capacity():
    advice = decide(DAY.replace(capacity_std=10), [1, 1], [90, 100, 30])
    assert (advice.accept, advice.overflow_probability) == (True, pytest.approx(stats.norm.sf(2)))


def test_the_command(run):
    DAY.save("a.json")
    advice = json.loads(run("decide a.json --max-overflow-probability 0.05 --json")[1])
    assert advice["overflow_probability"] == decide(DAY).overflow_probability
    assert "is 0.9" in run("decide a.json --max-overflow-probability 0.9")[2]
