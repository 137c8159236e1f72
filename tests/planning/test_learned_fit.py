"""The fit that learns its own error, against the laws that synthetic logs were drawn from."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import skpgym
from skpgym.planning.fits import walk

ITEMS = pd.DataFrame({"kind": ["bug", "feature"], "value": [5, 20]})
BUGS, FEATURES = [2, 3, 2.5, 3.5, 3, 2, 4, 3, 2.5], [6, 7, 8, 7, 9, 6, 8, 7, 6, 8]


def log(**hours):
    rows = [(kind, one) for kind, own in hours.items() for one in own]
    return pd.DataFrame(rows, columns=["kind", "hours"])


def load(history, items=ITEMS, capacity=12, **options):
    return skpgym.load(items, history=history, capacity=capacity, shortage_cost=10, **options)


def test_a_tiny_case_is_one_case():
    law = load(log(bug=[*BUGS, 0.01], feature=FEATURES)).weights
    assert [law.mean[0], law.std[0]] == pytest.approx([2.6, 1.2], abs=0.11)
    with pytest.warns(UserWarning, match="very wide spread"):
        load(log(bug=[*BUGS, 0.01], feature=FEATURES), fit_error="fixed")


@pytest.mark.parametrize("copies", [1, 30])
@pytest.mark.parametrize("kind", ["meeting", "chore"])
def test_a_zero_of_another_kind_changes_nothing(kind, copies):
    history = pd.concat([log(chore=[1, 2], bug=BUGS, feature=FEATURES)] * copies)
    assert load(pd.concat([history, log(**{kind: [0]})])).weights == load(history).weights


@pytest.mark.parametrize("count", [10, 30, 600])
def test_a_huge_slip_moves_little(count):
    rng = np.random.default_rng(0)
    history = log(bug=rng.normal(3, 0.3, count), feature=rng.normal(7, 0.7, count))
    clean = load(history).weights
    history.loc[count // 2, "hours"] = 300
    with pytest.warns(UserWarning, match="300 is far .* counted as 1.5 times"):
        law = load(history).weights
    assert law.mean == pytest.approx(clean.mean, rel=1 / count + 0.01)
    assert (law.std < 3 * clean.std).all()


def test_skewed_cases_keep_their_mean_and_wide_ones_are_warned_of():
    history = log(bug=[0.25, 0.5, 1, 2, 4, 9], feature=[0.25, 0.5, 3, 14, 60, 120])
    with pytest.warns(UserWarning, match="bug and feature have a very wide spread"):
        law = load(history).weights
    assert law.mean == pytest.approx(history.groupby("kind")["hours"].mean(), rel=0.11)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.booleans(), st.just(0.0) | st.floats(1e-3, 1e4)), min_size=4, max_size=30)
)
def test_any_short_log_gets_a_mean_that_it_supports(cases):
    hours = {
        kind: [1.0, 1.0, *(w for k, w in cases if k == j)] for j, kind in enumerate(ITEMS["kind"])
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        law = load(log(**hours)).weights
    assert (law.mean > 0).all()
    assert (law.mean <= 1.11 * np.array([max(own) for own in hours.values()])).all()


def long_log(ratios, trend=1.0, dated=True):
    """Five kinds, each once a day."""
    kinds, count = np.arange(len(ratios)) % 5, len(ratios)
    table = pd.DataFrame(
        {"kind": [f"k{k}" for k in kinds], "hours": (2.0 + kinds) * ratios * trend}
    )
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(count) // 5, "D")
    return table.assign(date=days) if dated else table


FIVE = pd.DataFrame({"kind": [f"k{k}" for k in range(5)], "value": 10.0 * np.arange(2, 7)})
NOISE = np.random.default_rng(1).lognormal(-(0.25**2) / 2, 0.25, 3000)


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize(
    "trend",
    [np.ones(3000), np.linspace(1, 1.5, 3000), np.repeat([1, 1.4], [2600, 400])],
    ids=["none", "slow", "step"],
)
def test_the_fit_follows_a_drift(trend, dated):
    history = long_log(NOISE, trend, dated)
    instance = load(history.sample(frac=1, random_state=0) if dated else history, FIVE)
    assert instance.weights.mean == pytest.approx(trend[-1] * np.arange(2, 7), rel=0.08)
    assert ("drift" in instance.tags["fitted"]) == (trend[-1] > 1)


@pytest.mark.parametrize("by", ["hours", "kind", ["kind", "hours"]], ids=str)
def test_sorted_rows_are_no_drift(by):
    law = load(long_log(NOISE, dated=False).sort_values(by, kind="stable"), FIVE).weights
    assert law.mean == pytest.approx(np.arange(2, 7), rel=0.04)
    assert law.std == pytest.approx(0.254 * np.arange(2, 7), rel=0.15)


@pytest.mark.filterwarnings("ignore:.*far from the other")
@pytest.mark.parametrize(
    "truth",
    [stats.lognorm(1), stats.lomax(2.5), stats.expon(), stats.uniform(0.5, 1), stats.fisk(4)],
    ids=lambda law: law.dist.name,
)
def test_a_stated_chance_holds_for_other_tails(truth):
    rng, shares = np.random.default_rng(2), []
    for _ in range(4):
        law = load(long_log(truth.rvs(2000, rng)), FIVE).weights
        level = law.load_exceeded(np.ones(5, bool), 0.05)
        shares.append(np.mean(truth.rvs((50_000, 5), rng) @ np.arange(2, 7) > level))
    assert 0.025 < np.mean(shares) < 0.065


def estimated_log(count, title="estimate"):
    rng = np.random.default_rng(3)
    estimates = rng.choice([1.0, 2, 4, 8, 16], count)
    actual = 1.5 * estimates**0.8 * rng.lognormal(-0.02, 0.2, count)
    return pd.DataFrame(
        {"kind": rng.choice(["bug", "feature"], count), title: estimates, "actual": actual}
    )


@pytest.mark.parametrize("count", [80, 2000])
def test_each_case_has_its_own_estimate(count):
    items = pd.DataFrame(
        {"kind": ["bug", "bug", "new", "bug"], "estimate": [1, 16, 4, None], "value": 1}
    )
    history = estimated_log(count)
    with pytest.warns(UserWarning, match="has no case of new"):
        instance = load(history, items)
    law, average = instance.weights, history["actual"].mean()
    assert law.mean[:3] == pytest.approx(1.5 * np.array([1, 16, 4]) ** 0.8, rel=0.1)
    assert law.mean[3] == pytest.approx(average, rel=0.25)
    assert (law.std / law.mean)[:2] == pytest.approx([0.2, 0.2], abs=0.06)
    assert "each case's estimate 'estimate'" in str(skpgym.plan(instance))


def test_the_estimate_can_be_named_in_another_unit_or_not_used():
    history = estimated_log(300, "guess (h)")
    items = pd.DataFrame({"kind": ["bug"], "guess (min)": [960], "value": 1})
    named = load(history, items, history_key="kind", history_estimate="guess")
    assert named.weights.mean == pytest.approx([1.5 * 16**0.8], rel=0.06)
    items, history = pd.DataFrame({"kind": ["bug"], "estimate": 16, "value": 1}), estimated_log(300)
    with pytest.warns(UserWarning, match="'estimate' is not used"):
        assert load(history, items, history_estimate="").weights.mean < 8
    with pytest.raises(skpgym.InputError, match="needs the fit that learns"):
        load(history, items, history_estimate="estimate", fit_error=False)
    with pytest.raises(skpgym.InputError, match="--history-estimate estimate or"):
        load(history.assign(booked=1), items.assign(booked=1))


def test_estimates_that_were_not_asked_for_need_not_be_numbers():
    history = estimated_log(300).astype({"estimate": object})
    history.loc[5, "estimate"] = "XL"
    items = pd.DataFrame({"kind": ["bug"], "estimate": 16, "value": 1})
    with pytest.warns(UserWarning, match="row 7.*'XL' is not a number, so no estimates are used"):
        assert load(history, items).weights.mean < 8
    with pytest.raises(skpgym.InputError, match="'XL' is not a number"):
        load(history, items, history_estimate="estimate")


def test_a_backtest_replays_the_items_own_estimates():
    items = pd.DataFrame({"kind": "bug", "estimate": [16, 16, 1], "value": 1000})
    result = skpgym.backtest(
        items, history=estimated_log(2000), capacity=33, shortage_cost=10, periods=1
    )
    loads = (
        1.5
        * np.random.default_rng(0).lognormal(-0.02, 0.2, (10**5, 3))
        @ np.array([16, 16, 1]) ** 0.8
    )
    figures = [result.stated_overflow, result.realised_overflow.mean]
    assert figures == pytest.approx([np.mean(loads > 33)] * 2, abs=0.07)


def slow_runs():
    """Runs of cases are slow together, and no date shows it."""
    rng = np.random.default_rng(4)
    return long_log(
        rng.lognormal(0, 0.4, 300).repeat(10) * rng.lognormal(0, 0.1, 3000), dated=False
    )


def test_a_promise_that_the_past_refutes_is_warned_of_with_the_figure(run):
    history = slow_runs()
    history.to_csv("log.csv", index=False)
    FIVE.to_csv("items.csv", index=False)
    instance = load(history, FIVE, capacity=29.5)
    with pytest.warns(
        UserWarning, match=r"risk of 5.0% will not hold: .* goes over (\d+)"
    ) as caught:
        selection = skpgym.solve(instance, max_overflow_probability=0.05).selection
    real = np.mean(history["hours"].to_numpy().reshape(-1, 5) @ selection > 29.5)
    said = float(str(caught[0].message).split("goes over ")[1].split("%")[0]) / 100
    assert said == pytest.approx(real, abs=0.05)
    with warnings.catch_warnings(action="default"):
        _, out, errors = run(
            "solve items.csv --history log.csv --capacity 29.5 --shortage-cost 0.1"
        )
    assert ("will not hold" in out, errors.count("own past")) == (True, 1)


@pytest.mark.parametrize("fit", [None, "gamma", "normal"])
def test_a_promise_that_the_past_bears_out_is_not(fit):
    plan = skpgym.plan(load(long_log(NOISE), FIVE, 21, fit=fit), max_overflow_probability=0.05)
    assert "on the log's last 1,500 cases" in str(plan)
    assert "will not hold" not in str(plan)


def test_a_session_is_a_day():
    history = slow_runs().assign(session=np.arange(3000) // 10)
    assert load(history, FIVE).weights.share > 0.8
    assert load(history, FIVE, fit_error="fixed").weights.independent


def attendance(title, came, absent, hours=None):
    marks = [came] * 15 + [absent] * 5 + [came] * 19 + [absent]
    table = pd.DataFrame({"kind": ["bug"] * 20 + ["feature"] * 20, title: marks})
    return (
        table
        if hours is None
        else table.assign(hours=np.where(table[title] == came, np.resize(hours, 40), 0))
    )


@pytest.mark.parametrize(
    "column",
    [
        ("No-show", "No", "Yes"),
        ("showed up", 1, 0),
        ("Attended", "y", "n"),
        ("status", "seen", "DNA"),
    ],
    ids=str,
)
def test_a_chance_of_showing_up_is_fitted(column):
    chances = (np.array([15, 19]) + 2 * 34 / 40) / 22
    assert load(attendance(*column)).weights.mean == pytest.approx(chances)
    sized = ITEMS.assign(mean=[3, 7], show=[None, 0.5])
    assert load(attendance(*column), sized).weights.mean == pytest.approx([3 * chances[0], 3.5])
    timed = load(attendance(*column, hours=[2.9, 3.1]))
    assert timed.weights.mean == pytest.approx(3 * chances, rel=0.01)
    with warnings.catch_warnings(action="ignore"):  # Its zeros are then cases like any other.
        normal = load(attendance(*column, hours=[2.9, 3.1]), fit="normal")
    assert normal.weights.mean == pytest.approx(3 * chances, rel=0.1)


def test_many_items_on_a_thin_chance_are_warned_of():
    with pytest.warns(UserWarning, match=r"rests on few past cases, of bug \(20\)"):
        load(attendance("No-show", "No", "Yes"), ITEMS.assign(quantity=[50, 1]))


def test_a_backtest_does_not_know_the_later_no_shows():
    came = np.concatenate([np.resize([1, 0], 400), np.ones(200, int)])
    history = pd.DataFrame({"kind": "seat", "attended": came})
    items = pd.DataFrame({"kind": ["seat"], "value": 10, "quantity": 20})
    result = skpgym.backtest(items, history=history, capacity=18, shortage_cost=1, periods=1)
    assert result.stated_overflow < 0.001 < 0.99 < result.realised_overflow.mean


def test_a_very_long_log_says_how_much_of_it_counts():
    instance = load(long_log(np.tile(NOISE, 5), dated=False), FIVE)
    assert "the latest 10,000 of 15,000 past cases" in instance.tags["fitted"]
    assert instance.weights.mean == pytest.approx(np.arange(2, 7), rel=0.04)


@pytest.mark.parametrize("memory", [3, 40, np.inf])
def test_fading_sums_against_a_loop(memory):
    rng = np.random.default_rng(0)
    groups, values, known = rng.integers(3, size=50), rng.normal(size=45), np.arange(50) // 4 * 4
    found = walk._Recall(groups, known.clip(max=45), 45)(values, memory)
    for case, sums in enumerate(np.transpose(found)):
        own = values[: known[case]][groups[: min(known[case], 45)] == groups[case]]
        weights = (1 - 1 / memory) ** np.arange(len(own))[::-1]
        assert sums == pytest.approx([weights @ own, weights.sum(), weights @ weights])
