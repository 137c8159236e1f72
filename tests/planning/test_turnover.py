"""The time between two accepted items."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import skpgym

pytestmark = [
    pytest.mark.usefixtures("empty_folder"),
    pytest.mark.filterwarnings("ignore:the times in"),
]

THREE = pd.DataFrame({"name": list("ABC"), "value": 1000, "mean": [100.0, 120, 80], "std": 20})
ALL = np.ones(3, bool)


def load(items=THREE, capacity=380, **options):
    return skpgym.load(items, capacity=capacity, shortage_cost=50, **options)


def chance(instance):
    return instance.objective.overflow_probability(np.ones(instance.n, bool), 0.0)


@pytest.mark.parametrize(("capacity", "count"), [(350, 3), (349, 2), (80, 1)])
def test_there_is_one_turnover_fewer_than_items(capacity, count):
    instance = load(THREE.assign(std=0), capacity, turnover=25)
    plan = skpgym.plan(instance, max_overflow_probability=0.01)
    assert len(plan.selected) == count
    assert f"capacity of {capacity} " in str(plan)
    assert plan.to_document()["settings"]["capacity"] == capacity
    own = THREE["mean"] @ plan.solution.selection
    assert plan.load_quantiles[0.5].mean == pytest.approx(own + 25 * (count - 1))


PAST = pd.DataFrame(np.random.default_rng(0).gamma(20, 5, (40, 3)).round(), columns=list("ABC"))
SOURCES = {
    **{law: (THREE.assign(law=law), {}) for law in ("normal", "gamma", "lognormal", "poisson")},
    "mixed": (THREE.assign(law=["normal", "gamma", "poisson"]), {}),
    "three points": (THREE[["name", "value"]].assign(min=50, likely=90, max=200), {}),
    "correlated": (THREE, {"correlation": PAST.corr()}),
    "scenarios": (THREE[["name", "value"]], {"history": PAST, "fit": "empirical"}),
    "a log": (THREE[["name", "value"]], {"history": PAST.melt(var_name="name", value_name="kg")}),
    "repeated": (
        THREE[["name", "value"]],
        {"history": PAST.melt(var_name="name", value_name="kg"), "fit": "empirical"},
    ),
    "days": (
        THREE[["name", "value"]],
        {
            "history": PAST.assign(day=range(40)).melt("day", var_name="name", value_name="kg"),
            "fit": "correlated",
        },
    ),
}


@pytest.mark.parametrize("turnover", [25, 7.3])
@pytest.mark.parametrize("source", SOURCES)
def test_it_is_the_same_as_less_capacity(source, turnover):
    items, options = SOURCES[source]
    spaced = load(items, 335.5 + 2 * turnover, turnover=turnover, **options)
    plain = load(items, 335.5, **options)
    assert 0 < chance(spaced) == pytest.approx(chance(plain), abs=2e-4)
    assert spaced.expected_profit(ALL) == pytest.approx(plain.expected_profit(ALL), rel=1e-4)


def test_a_no_show_needs_none_and_nothing_is_earned_in_it():
    items = pd.DataFrame(
        {"name": ["seat"], "unit value": 2, "mean": 10, "show": 0.8, "quantity": 6}
    )
    instance = load(items, 4 * 10 + 3 * 5, turnover=5)
    assert chance(instance) == pytest.approx(stats.binom.sf(4, 6, 0.8))
    assert instance.values == pytest.approx([16] * 6)


def test_the_day_so_far_is_given_without_it(run):
    load(capacity=340, turnover=25).save("a.json")
    saved = skpgym.load("a.json")
    assert skpgym.load("a.json", capacity=340) == saved
    seen = pd.DataFrame(
        {"name": ["A", "emergency", "B"], "accepted": [1, 1, 0], "weight": [130, 60, None]}
    )
    with pytest.warns(UserWarning, match="not on the list"):
        advice = skpgym.decide(saved, seen=seen)
    alone = skpgym.Instance([1000], skpgym.Normal([80], [20]), 340 - 130 - 60 - 2 * 25, 50)
    assert advice.margin == pytest.approx(abs(alone.expected_profit([1])), rel=1e-3)
    assert "Load so far 215, capacity left 125." in str(advice)
    assert "goes with an item table" in run("solve a.json --turnover 5")[2]


def theatre(days=30):
    """Two rooms. A hip is followed by 40 minutes of turnover, and an eye by 10."""
    rng, rows = np.random.default_rng(0), []
    for day in pd.date_range("2026-01-05 08:00", periods=days):
        for room, (key, mean, gap, count) in enumerate([("hip", 120, 40, 3), ("eye", 30, 10, 8)]):
            start = day
            for _ in range(count):
                end = start + pd.Timedelta(minutes=round(rng.gamma(50, mean / 50)))
                rows.append((room, key, start, end))
                start = end + pd.Timedelta(minutes=gap)
    return pd.DataFrame(rows, columns=["room", "name", "start", "end"])


HIPS = pd.DataFrame({"name": ["hip"], "value": 1, "quantity": 3})


@pytest.mark.parametrize(
    "history",
    [
        theatre(),
        theatre().sort_values("start"),
        theatre().drop(columns="room"),
        theatre().assign(minutes=lambda log: (log["end"] - log["start"]).dt.seconds / 60),
        theatre().assign(
            date=lambda log: log["start"].dt.date,
            start=lambda log: log["start"].dt.time,
            end=lambda log: log["end"].dt.time,
        ),
    ],
    ids=["by room", "by time", "no rooms", "with minutes", "times of day"],
)
def test_a_logs_gaps_are_warned_of_and_can_be_used(history):
    with pytest.warns(
        UserWarning, match="about 10 minutes between one case and the next.*--turnover"
    ):
        load(HIPS, history=history)
    assert chance(load(HIPS, 460, history=history, turnover=0)) < 0.01
    instance = load(HIPS, 460, history=history, turnover="log")
    assert instance.tags["turnover in the capacity"] == 40
    assert chance(instance) == pytest.approx(stats.gamma.sf(460 - 80, 150, scale=2.4), abs=0.1)


def test_gaps_take_the_unit_of_a_weight_that_states_none():
    history = theatre().assign(duration=lambda log: (log["end"] - log["start"]).dt.seconds / 3600)
    assert load(HIPS, 8, history=history, turnover="log").capacity == pytest.approx(8 + 40 / 60)


def test_a_backtest_counts_it():
    options = {"history": theatre(200), "capacity": 460, "shortage_cost": 1e-6, "periods": 1}
    for turnover in (40, "log"):
        result = skpgym.backtest(HIPS, turnover=turnover, **options)
        assert result.realised_overflow.mean == pytest.approx(
            stats.gamma.sf(380, 150, scale=2.4), abs=0.08
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"turnover": -1}, "turnover is -1"),
        ({"turnover": "soon"}, 'a number or "log"'),
        ({"turnover": "log"}, "needs the start and the end"),
        (
            {"turnover": "log", "history": theatre().sort_values("start").drop(columns="room")},
            "add a column 'room'",
        ),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(skpgym.InputError, match=message):
        load(HIPS if "history" in options else THREE, **options)
