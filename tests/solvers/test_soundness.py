"""No static search gives a bound below a value that enumeration finds."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import all_selections

import skpgym
from experiments.soundness.cases import LAWS, VARIANTS, random_case
from experiments.soundness.checking import claims
from experiments.soundness.enumeration import best_value
from skpgym.solvers.static.common.constraints import checked_constraints
from skpgym.solvers.static.methods import request_for


def assert_sound(law, variant, seed, most_items=16):
    found = claims(random_case(law, variant, seed, most_items), seconds=0.1)
    assert found
    assert [claim for claim in found if not claim.is_valid] == []


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("law", LAWS)
@settings(max_examples=3)
@given(seed=st.integers(0, 9_999))
def test_every_search_alone(law, variant, seed):
    assert_sound(law, variant, seed, most_items=13)


@pytest.mark.parametrize("seed", [0, 5, 10])
def test_envelopes_with_negative_weights_under_a_limit(seed):
    assert_sound("binomial", "no cost", seed)


def test_an_exact_fit_of_weights_that_cancel():
    assert_sound("certain", "limit", 50_033)


@pytest.mark.parametrize("kind", ["certain", "normal", "AR(1)", "mixed", "scenarios"])
@settings(max_examples=40)
@given(seed=st.integers(0, 9_999))
def test_decimals_that_fit_exactly_keep_to_a_limit(kind, seed):
    """Whole tenths give the right answer with no rounding. The last item is never worth taking."""
    rng = np.random.default_rng(seed)
    tenths = np.append(rng.integers(-60 * rng.integers(2), 90, 11), 50)
    capacity = rng.choice([0, tenths[:3].clip(0).sum()])
    values = np.append(tenths[:11] + rng.uniform(0, 3, 11), -1e3)
    mean, std = tenths / 10, np.eye(12)[-1]
    law = {
        "certain": skpgym.Normal(mean, 0 * std),
        "normal": skpgym.Normal(mean, std),
        "AR(1)": skpgym.AR1Normal(mean, std, 0.5),
        "mixed": skpgym.Independent([*mean[:11], stats.gamma(5)]),
        "scenarios": skpgym.Empirical([mean, mean + std]),
    }[kind]
    selections = all_selections(12)
    best = (selections @ values)[selections @ tenths <= capacity].max()
    solution = skpgym.solve(
        skpgym.Instance(values, law, capacity / 10, 5), max_overflow_probability=0.3
    )
    assert solution.upper_bound >= best - 1e-9
    assert solution.value == pytest.approx(best, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("law", ["AR(1)", "binomial", "lognormal", "scenarios"])
def test_the_shortlist_holds_the_best_of_all_selections(law):
    instance, limit = random_case(law, "limit", 1, most_items=10)
    request = request_for(instance, checked_constraints(instance, None, None, limit), 0)
    allowed = [one > 0 for one in all_selections(10) if one[instance.required].all()]
    assert best_value(request) == pytest.approx(max(map(request.value, allowed)))


def test_a_negative_weight_can_rescue_a_heavy_load():
    counts = [26, 11, 13, 14, 13, 26, 27, 21, 10]
    law = skpgym.Independent([*(stats.binom(k, 0.7) for k in counts), -11, -14, -16])
    values = np.array([181, 72, 95, 90, 89, 183, 186, 150, 73, -86, -72, -106])
    selections = all_selections(12)
    trials, rooms = selections[:, :9] @ counts, 40 - selections[:, 9:] @ [-11, -14, -16]
    assert (selections @ values)[stats.binom.sf(rooms, trials, 0.7) <= 0.001].max() == 423
    solution = skpgym.solve(skpgym.Instance(values, law, 40), max_overflow_probability=0.001)
    assert (solution.status, solution.value) == ("optimal", 423)


@pytest.mark.parametrize("seed", range(6))
def test_a_short_list_of_scenarios_with_a_limit_and_a_price(seed):
    rng = np.random.default_rng(seed)
    table = rng.uniform(30, 180, 10) * rng.lognormal(0, 0.4, (40, 10))
    values, capacity = rng.uniform(0.8, 1.5, 10) * table.mean(axis=0), table.mean(axis=0).sum() / 2
    instance = skpgym.Instance(values, skpgym.Empirical(table), capacity, 5, capacity_price=0.9)
    loads = np.sort(all_selections(10) @ table.T)
    # The limit lets two of the 40 scenarios overflow, and the price alone would let seven.
    levels = loads[:, -3].clip(capacity)
    costs = 0.9 * (levels - capacity) + 5 * (loads - levels[:, None]).clip(0).mean(axis=1)
    solution = skpgym.solve(instance, max_overflow_probability=0.05)
    best = (all_selections(10) @ values - costs).max()
    assert (solution.status, solution.value) == ("optimal", pytest.approx(best, rel=1e-4))
