"""The search by cuts and its inequalities, against every selection's exact figures."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import all_selections

import skpgym
from experiments.bench.planners import LAWS, VARIANTS, planners_list
from experiments.soundness import cases
from skpgym.solvers.static.bounds.score_cuts import ScoreCuts
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.constraints import checked_constraints
from skpgym.solvers.static.methods import request_for, with_a_cost
from skpgym.solvers.static.searches import portfolio
from skpgym.solvers.static.searches.cuts.search import by_cuts

SEEDS = st.integers(0, 2**32)


def request_of(instance, limit, gap=1e-4):
    instance = with_a_cost(instance)
    return request_for(instance, checked_constraints(instance, None, None, limit), gap)


def chained_law(rng, n):
    mean = rng.uniform(5, 40, n)
    marginals = [
        skpgym.LogNormal(mean, mean * rng.uniform(0.1, 1.2, n)),
        skpgym.Gamma(mean, mean * rng.choice([0, 0.3, 0.6], n)),
        skpgym.Independent([stats.uniform(one - 25, 30) for one in mean]),
        skpgym.Poisson(mean / 8),
    ][kind := rng.integers(4)]
    if kind == 3:
        return marginals
    share, persistence = rng.choice([0, 0.1, 0.5, 0.95]), rng.choice([-0.8, 0.6, 1])
    law = skpgym.HiddenFactor(marginals, share, persistence).stand_in
    return law.condition([1.5 * mean[0]]) if rng.random() < 0.3 else law


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the expected overflow")  # After a weight at the very edge.
@settings(max_examples=25)
@given(SEEDS, st.sampled_from([1e-3, 0.05, 0.4]))
def test_cuts_on_scores_hold_for_every_selection(seed, limit):
    rng = np.random.default_rng(seed)
    law = chained_law(rng, 5)
    cuts, capacity = ScoreCuts(law), 0.7 * np.abs(law.mean).sum()
    amounts = rng.uniform(0, 1.5, law.n).clip(max=1)
    overflow_cut = cuts.overflow_cut(amounts, capacity, rng.choice([0.1, 1]))
    limit_cuts = cuts.limit_cuts(amounts, capacity, limit)
    for selection in all_selections(law.n) > 0:
        # The lowest capacity at which it keeps to the limit is where a cut is hardest to keep.
        level = max(law.load_exceeded(selection, limit), 0)
        for room, own in ((capacity, [overflow_cut]), (level, limit_cuts)):
            overflow = law.expected_overflow(selection, room)
            for cut in own:
                allowed = cut.chance * room + cut.relief * overflow + cut.constant
                assert cut.slopes @ selection <= allowed + 1e-6 * law.std.sum()


def test_the_limit_s_cut_is_nearly_the_quantile():
    law = planners_list("hidden factor", 20, 0).weights
    everything = np.ones(20, bool)
    level = law.load_exceeded(everything, 0.05)
    overflow, deviation = law.expected_overflow(everything, level), law.sample(9999, 0).sum(1).std()
    cuts = ScoreCuts(law).limit_cuts(everything * 1.0, level, 0.05)
    slack = min(level + cut.relief * overflow - cut.slopes.sum() for cut in cuts)
    assert 0 < slack < 0.12 * deviation


@pytest.mark.parametrize("variant", cases.VARIANTS)
@pytest.mark.parametrize(
    "law", [pytest.param("hidden factor", marks=pytest.mark.slow), "scenarios"]
)
@settings(max_examples=3)
@given(seed=st.integers(0, 9_999))
def test_alone_it_ends_at_the_best_of_all_selections(law, variant, seed):
    instance, limit = cases.random_case(law, variant, seed, most_items=10)
    request = request_of(instance, limit, gap=1e-9)
    request = request._replace(
        constraints=without_items(request.constraints, 3 * (law != "scenarios"))
    )
    constraints, best = request.constraints, Best(request)
    list(by_cuts(request, best))
    selections = all_selections(request.instance.n) > 0
    obeys = ((selections == constraints.required) | constraints.free).all(axis=1)
    optimum = max(map(request.value, selections[obeys]))
    assert best.value == pytest.approx(optimum, rel=1e-8, abs=1e-7)
    assert best.bound == pytest.approx(optimum, rel=1e-8, abs=1e-6 + best.noise)


def without_items(constraints, count):
    status = constraints.status.copy()
    status[np.flatnonzero(constraints.free)[:count]] = 0
    return constraints._replace(status=status)


@pytest.mark.parametrize("price", [None, 1.2])
@pytest.mark.parametrize("seed", range(3))
def test_scenarios_under_a_limit_against_a_direct_count(seed, price):
    instance = planners_list("365 scenarios", 14, seed, price)
    loads = np.sort(all_selections(14) @ instance.weights.scenarios.T)
    levels = loads[:, -19].clip(instance.capacity)  # 18 of the 365 may overflow.
    costs = 5 * (loads - levels[:, None]).clip(0).mean(axis=1)
    costs += (levels - instance.capacity) * (price or 1e12)
    solution = skpgym.solve(instance, gap=0, max_overflow_probability=0.05)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx((all_selections(14) @ instance.values - costs).max())


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("variant", list(VARIANTS)[1:])
@pytest.mark.parametrize("n", [40, 400])
def test_planners_lists_get_a_close_bound_from_little_work(law, variant, n):
    limit, price = VARIANTS[variant]
    request = request_of(planners_list(law, n, 7, price), limit)._replace(effort=1.5 + n / 200)
    best = Best(request)
    portfolio.take_turns(portfolio.searches_for(request, None), request, best)
    assert best.value <= best.bound <= (1.05 if "scenarios" in law else 1.03) * best.value


@pytest.mark.parametrize("law", ["hidden factor", "365 scenarios", "lognormal"])
def test_items_that_must_be_in_and_break_the_limit_are_refused_without_a_time_limit(law):
    instance = planners_list(law, 60, 0).replace(must_include=range(30))
    with pytest.raises(skpgym.InputError, match=r"found no selection.*0\.01$"):
        skpgym.solve(instance, time_limit=None, max_overflow_probability=0.01)


def test_search_is_repeatable_and_bounded():
    instance = planners_list("hidden factor, persistence 0.8", 30, 1)
    first, second = (skpgym.solve(instance, "search", time_limit=None) for _ in range(2))
    assert (first.value, first.upper_bound) == (second.value, second.upper_bound)
    assert first.upper_bound < math.inf
    assert first.gap < 0.01
