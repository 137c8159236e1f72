"""`assign` and `pack`, against every assignment and against what their bounds must keep to."""

import itertools
import json
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import SHARED, ctrl_c_after

import skpgym
from experiments.bench import bins
from experiments.bench.rooms import week
from experiments.soundness import rooms
from experiments.soundness.cases import LAWS, NORMAL
from skpgym import MultiInstance, Normal, Rule
from skpgym._text import figure
from skpgym.solvers.multi import filling
from skpgym.solvers.multi.master import Master
from skpgym.solvers.multi.task import Task

WEEK = MultiInstance(
    [50, 40, 45, 20], Normal([5, 4, 5, 3], [1] * 4), [10, 6], 30, names=["a", "b", "c", "d"]
)


@pytest.mark.parametrize(
    "law", [one if one in NORMAL else pytest.param(one, marks=pytest.mark.slow) for one in LAWS]
)
@settings(max_examples=5)
@given(seed=st.integers(0, 9_999))
def test_small_problems_against_every_assignment(law, seed):
    usual, by_prices = rooms.assigned(law, seed)
    assert (usual.is_best, usual.is_valid, usual.is_proved) == (True, True, True)
    assert by_prices.is_valid


@pytest.mark.parametrize("law", ["normal", "certain", "AR(1)", "lognormal", "scenarios"])
@settings(max_examples=5)
@given(seed=st.integers(0, 9_999))
def test_small_packings_against_every_partition(law, seed):
    assert all(rooms.packed(law, seed)[0][1:])


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.sampled_from([0, 0.3, 1.6, 10]))
def test_neither_closed_form_passes_the_fewest_knapsacks(seed, score):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 9)
    mean = rng.uniform(0, 10, n) ** rng.choice([1, 2]) * (rng.random(n) > 0.15)
    variance = (rng.choice([mean, rng.uniform(0, 9, n)]) * (rng.random(n) > 0.15)) ** 2
    capacity = rng.uniform(1, 1.7) * (mean + score * np.sqrt(variance)).max() + 1e-3
    subsets = np.arange(2**n)[:, None] >> np.arange(n) & 1
    fits = subsets @ mean + score * np.sqrt(subsets @ variance) <= capacity
    fewest, codes = np.zeros(2**n), np.arange(1, 2**n)
    for code in codes:
        fewest[code] = 1 + fewest[code ^ codes[fits[1:] & (codes & ~code == 0)]].min()
    assert filling.fractional_knapsacks(mean, variance, capacity, score) <= fewest[-1] + 1e-9
    assert (
        subsets[fits] @ filling.lifted_fullness(mean, variance, capacity, score)
    ).max() <= 1 + 1e-9


@pytest.mark.parametrize("opening", [0, 1e-9])
def test_one_knapsack_gives_what_solve_gives(opening):
    instance = skpgym.generate("WC", 18, seed=3)
    one = MultiInstance(
        instance.values, instance.weights, instance.capacity, 10, opening_cost=opening
    )
    solution, answer = (
        skpgym.solve(instance.replace(shortage_cost=10), gap=1e-9),
        skpgym.assign(one, gap=1e-9),
    )
    assert (answer.status, answer.value) == ("optimal", pytest.approx(solution.value))
    assert (answer.knapsacks == 0).tolist() == solution.selection.tolist()


def test_prices_are_found_after_highs_has_run_with_other_threads():
    def in_a_new_thread():
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 2)
        highs.run()
        relaxed = Master(Task(WEEK, None, 0)).relaxed(np.inf)
        assert highs.run() == highspy.HighsStatus.kOk
        return relaxed

    assert ThreadPoolExecutor(1, "other").submit(in_a_new_thread).result() is not None


def test_a_proof_by_prices_is_repeatable_and_right():
    problem = week("normal", 10, 1)
    first, second = (skpgym.assign(problem, time_limit=None) for _ in range(2))
    assert (first.knapsacks.tolist(), first.upper_bound) == (
        second.knapsacks.tolist(),
        second.upper_bound,
    )
    best = max(rooms.all_values(problem, None).values())
    assert (first.status, first.value) == ("optimal", pytest.approx(best, rel=1e-4))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "gap"), [("normal", 0.003), ("unlike rooms", 0.005), ("lognormal", 0.01)]
)
def test_ten_rooms_reach_a_close_bound(kind, gap):
    problem = week(kind, 50, 2)
    answer = skpgym.assign(problem, gap=gap, time_limit=120)
    assert (answer.status, answer.value) == (
        "optimal",
        pytest.approx(problem.expected_profit(answer.knapsacks)),
    )


@pytest.mark.parametrize(
    "kind", ["lognormal, limit", "hidden factor", "two resources", "unlike rooms"]
)
def test_an_answer_that_is_cut_short_keeps_every_demand(kind):
    rules = [Rule.requires(k, k + 1) for k in range(0, 20, 2)] + [Rule.at_most(2, range(20, 30))]
    problem = week(kind, 60, 0).replace(must_include=[31, 32], rules=rules)
    answer = skpgym.assign(problem, max_overflow_probability=0.05, time_limit=0.7)
    is_in = answer.knapsacks >= 0
    assert problem.eligible[is_in, answer.knapsacks[is_in]].all()
    assert (
        is_in[[31, 32]].all(),
        (is_in[:20:2] <= is_in[1:20:2]).all(),
        is_in[20:30].sum() <= 2,
    ) == (True,) * 3
    assert 0 < answer.overflow_probabilities.max() <= 0.05 * (1 + 1e-9)
    assert answer.upper_bound >= answer.value > 0


@pytest.mark.parametrize("kind", ["normal", "hidden factor", "two resources"])
def test_the_chance_that_any_goes_over_against_simulation(kind):
    problem = week(kind, 20, 0)
    answer = skpgym.assign(problem, time_limit=0.2)
    contents = problem.contents(answer.knapsacks).T
    loads = np.stack(
        [law.sample(40_000, seed=9 + k) @ contents for k, law in enumerate(problem.laws)], axis=2
    )
    over = loads > problem.capacities
    assert answer.overflow_probabilities == pytest.approx(over.mean(axis=0), abs=0.01)
    assert answer.any_overflow_probability.mean == pytest.approx(
        over.any(axis=(1, 2)).mean(), abs=0.015
    )


class Sampled(skpgym.WeightLaw):
    def from_scores(self, scores):
        return self.mean + self.std * scores


def test_a_law_that_can_only_be_sampled_gets_an_interval_and_no_bound():
    answer = skpgym.assign(WEEK.replace(weights=Sampled([5, 4, 5, 3], [1] * 4)))
    assert (answer.status, answer.upper_bound) == ("feasible", np.inf)
    true = WEEK.expected_profit(answer.knapsacks)
    assert answer.value_ci.low - 0.3 < true < answer.value_ci.high + 0.3
    placed = skpgym.assign(answer.instance.replace(values=[0] * 4, must_include=range(4)))
    low, high = (figure(-end) for end in placed.value_ci[::-1])
    assert f"The expected cost is {figure(-placed.value)} (from {low} to {high})." in str(placed)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"eligible": [[0, 0], [1, 1], [1, 1], [1, 1]]}, "no knapsack is eligible for a$"),
        (
            {"eligible": [[0, 1], [1, 1], [1, 1], [1, 1]]},
            r"limit of 0\.05 for a \(15\.9%\), even alone",
        ),
        ({}, r"no assignment keeps to the limit.*room for 2 of those 4 if \w and \w are left out"),
        (
            {"rules": [Rule.at_most(1, ["a", "b"])], "capacity": 50},
            r"the rules.*room for 3 of those 4 if [ab] is",
        ),
    ],
)
def test_items_that_cannot_be_placed_are_named(changes, message):
    with pytest.raises(skpgym.InputError, match=message):
        skpgym.assign(WEEK.replace(must_include=range(4), **changes), max_overflow_probability=0.05)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: WEEK.replace(shortage_cost=[1, 2, 3]), "capacity has 2, shortage_cost has 3"),
        (lambda: WEEK.replace(capacity=[5, -1]), r"capacity\[1\] is -1"),
        (lambda: WEEK.replace(capacity={"kg": 5}), "as there is one resource"),
        (
            lambda: WEEK.replace(weights={"kg": WEEK.laws[0], "m3": WEEK.laws[0]}),
            "keys 'kg' and 'm3'",
        ),
        (
            lambda: WEEK.replace(weights={"kg": WEEK.laws[0], "m3": Normal([1], [1])}),
            "4 for 'kg' and 1 for 'm3'",
        ),
        (lambda: WEEK.replace(weights=[5, 4]), "must be a law"),
        (lambda: WEEK.replace(eligible=[[1, 1]]), "1 rows, but there are 4"),
        (lambda: WEEK.replace(knapsack_names=["x", "x"]), "'x' appears 2 times"),
        (lambda: WEEK.expected_profit([0, 1, 2, 0]), r"knapsacks\[2\] is 2"),
        (lambda: MultiInstance(np.ones(5001), Normal(np.ones(5001), np.ones(5001)), 9), "5,000"),
        (
            lambda: MultiInstance([1], Normal([1], [1]), np.ones(5001)),
            "number of knapsacks is 5,001",
        ),
        (lambda: skpgym.assign(WEEK.replace(shortage_cost=0)), "overflow is free"),
        (lambda: skpgym.assign(skpgym.generate(seed=0)), "expected a skpgym.MultiInstance"),
        (lambda: skpgym.solve(WEEK), "use assign"),
        (lambda: skpgym.pack(WEEK, max_overflow_probability=0.1), "one capacity for all"),
        (
            lambda: skpgym.pack(WEEK.laws[0], 5.5, max_overflow_probability=0.1),
            r"item 1 \(30\.9%\) and item 3",
        ),
        (lambda: skpgym.pack(WEEK.laws[0], 9, max_overflow_probability=0.7), "between 0 and 0.5"),
    ],
)
def test_refusals_name_the_cause(attempt, message):
    with pytest.raises(skpgym.InputError, match=message):
        attempt()


def test_files_and_pickles(tmp_path):
    laws = {
        "law": skpgym.HiddenFactor(skpgym.Gamma([5, 4], [1, 1]), 0.3),
        "m3": skpgym.Poisson([1, 2]),
    }
    options = {
        "eligible": [[1, 0], [1, 1]],
        "must_include": [1],
        "rules": [Rule({0: 2}, low=0)],
        "tags": {"a": 1},
    }
    full = MultiInstance([1, 2], laws, {"law": [9, 8], "m3": 4}, opening_cost=[0, 1], **options)
    for instance in (full, WEEK):
        instance.save(tmp_path / "rooms.json")
        assert (
            skpgym.load(tmp_path / "rooms.json") == pickle.loads(pickle.dumps(instance)) == instance
        )
    assert full != full.replace(opening_cost=0)
    (tmp_path / "new.json").write_text(json.dumps({**WEEK.to_dict(), "version": 2}))
    with pytest.raises(skpgym.InputError, match="version 2 is newer"):
        skpgym.load(tmp_path / "new.json")


def test_ctrl_c_while_a_kernel_returns_is_still_ctrl_c(monkeypatch):
    def interrupted(*_, **__):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr("skpgym.solvers.multi.search.anneal", interrupted)
    with pytest.raises(KeyboardInterrupt):
        skpgym.assign(week("normal", 100, 0))


def test_ctrl_c_stops_both_cores_and_progress_is_only_shown_if_asked(capsys):
    problem = week("normal", 100, 0)
    skpgym.assign(problem, time_limit=0.3)
    assert capsys.readouterr() == ("", "")
    skpgym.assign(problem, time_limit=0.3, progress=True)
    assert "gap" in capsys.readouterr().err
    with ctrl_c_after(0.5):
        skpgym.assign(problem, gap=0, time_limit=None)
    assert not [one for one in threading.enumerate() if one.name.startswith("ThreadPool")]


@pytest.mark.parametrize("law", ["lognormal", "two resources", "no-shows"])
def test_a_long_packing_keeps_to_its_limit_under_the_true_law(law):
    mean = np.random.default_rng(0).uniform(2, 20, 60).round()
    weights = {
        "lognormal": skpgym.LogNormal(mean, mean / 2),
        "two resources": {"cpu": Normal(mean, mean / 2), "ram": skpgym.Gamma(mean[::-1], mean / 5)},
        "no-shows": skpgym.Independent(
            stats.rv_discrete(values=([0, one], [0.2, 0.8])) for one in mean
        ),
    }[law]
    capacity = dict.fromkeys(weights, 72) if isinstance(weights, dict) else 72
    packing = skpgym.pack(weights, capacity, max_overflow_probability=0.05, time_limit=1)
    assert packing.overflow_probabilities.max() <= 0.05 * (1 + 1e-9)
    assert (packing.knapsacks.min(), packing.used) == (0, packing.knapsacks.max() + 1)
    assert 0.5 * packing.used <= packing.lower_bound <= packing.used


def test_public_packings_are_proved_with_a_limit_as_small_as_1e_23():
    if not (path := SHARED / "data" / "bin_packing.json").exists():
        pytest.skip("the public instances are not beside the checkout")
    for row in itertools.compress(
        json.loads(path.read_bytes()), np.isin(range(162), [0, 9, 15, 67, 122])
    ):
        point = bins.packed(row, 60)
        assert point["bound"] == point["used"] <= row["published_bins"]
