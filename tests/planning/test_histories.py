"""Case logs, fits that allow for their own error, and the backtest."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import SHARED

import skpgym
from skpgym.io import headers

COSTS = {"capacity": 480, "shortage_cost": 120}
PLAIN = {"fit_error": False, **COSTS}
ITEMS = "name,value\nHip,5000\nKnee,4500\n"
HIP, KNEE = [150, 170, 130, 160, 140], [120, 135, 105, 128, 112]
WIDE = "day,Hip,Knee\n" + "".join(
    f"d{k},{a},{b}\n" for k, (a, b) in enumerate(zip(HIP, KNEE, strict=True))
)
CASES = [*(("Hip", one) for one in HIP), *(("Knee", one) for one in KNEE)]

pytestmark = pytest.mark.usefixtures("empty_folder")


def load(history, items=ITEMS, **options):
    Path("items.csv").write_text(items)
    Path("past.csv").write_text(history)
    return skpgym.load("items.csv", history="past.csv", **PLAIN | options)


def log(header, line):
    return header + "\n" + "".join(line(key, minutes) + "\n" for key, minutes in CASES)


LOG = log("procedure,minutes", "{},{}".format)


def clock(minutes):
    return f"{minutes // 60 % 24}:{minutes % 60:02}"


def assert_moments(instance):
    law = instance.weights
    assert [*law.mean, *law.std] == pytest.approx([150, 120, stats.tstd(HIP), stats.tstd(KNEE)])


@pytest.mark.filterwarnings("ignore:the times in")
@pytest.mark.parametrize(
    "history",
    [
        LOG,
        log("minutes;procedure", lambda key, m: f"{m},0; {key.upper()}"),
        log("case id,room,procedure,duration", lambda key, m: f"{m + 7},3,{key},{clock(m)}"),
        log("procedure,start,end", lambda key, m: f"{key},23:00,{clock(1380 + m)}"),
        log(
            "Start,End,name",
            lambda key, m: f"2026-01-05 08:00,2026-01-05 {clock(480 + m):0>5},{key}",
        ),
        log(
            "name,start,end", lambda key, m: f"{key},01/02/2026 23:00,02/02/2026 {clock(1380 + m)}"
        ),
        "Theatre 3\n\n" + LOG + "Eye,30\n",
    ],
)
def test_logs_as_they_are_kept(history):
    instance = load(history)
    assert isinstance(instance.weights, skpgym.LogNormal)
    assert_moments(instance)


def test_an_unclear_log_lists_the_candidates_and_can_be_told():
    history = log("procedure,booked as,anaesthesia,surgery", lambda key, m: f"{key},Hip,99,{m}")
    with pytest.raises(skpgym.InputError, match="key could be 'procedure' or 'booked as'"):
        load(history)
    with pytest.raises(skpgym.InputError, match="weight could be 'anaesthesia' or 'surgery'"):
        load(history, history_key="procedure")
    assert_moments(load(history, history_key="procedure", history_weight="surgery"))
    with pytest.raises(skpgym.InputError, match="no column 'real': it has 'procedure'"):
        load(history, history_key="procedure", history_weight="real")


def test_the_units_of_a_log_and_of_the_estimates_are_reconciled():
    history = log("name,duration (h)", lambda key, m: f"{key},{m / 60}")
    items = "name,value,mean (min),std (min)\nHip,1,,\nKnee,1,,\nEye,1,30,5"
    with pytest.warns(UserWarning, match="converted to minutes"):
        assert load(history, items).weights.mean == pytest.approx([150, 120, 30])


@pytest.mark.parametrize("history", [LOG, WIDE])
def test_items_share_a_key_or_use_their_own_estimate(history):
    items = "name,procedure,value,mean,std\nA,Hip,1,,\nB,Hip,1,999,1\nC,Knee,1,,\nD,Robot,1,200,40"
    with pytest.warns(
        UserWarning, match="past cases are used, and not the typed estimates, for Hip"
    ):
        instance = load(history, items)
    assert instance.weights.mean == pytest.approx([150, 150, 120, 200])
    plan = skpgym.plan(instance)
    assert list(plan.to_document()["sources"].values()) == ["5 past cases"] * 3 + ["its estimate"]
    assert "its estimate" in str(plan)
    with pytest.raises(skpgym.InputError, match=r"row 4, column A .* has 0 of 'Eye'"):
        load(history, ITEMS + "Eye,1")


@pytest.mark.parametrize(
    "rows",
    ["Subtotal,750,600", ",750,600", "Average,150,120\nStd dev,15.8,12.0", "Week total,750,600"],
)
def test_summary_rows_are_not_cases(rows):
    with pytest.warns(UserWarning, match="rows? 7.*: left out"):
        assert_moments(load(WIDE + rows))


def test_suspect_cases_are_named():
    with pytest.warns(UserWarning, match=r"row 7, column B \(Hip\): -1,290 is negative"):
        assert load(WIDE + "d5,-1290,120", fit_error=True).weights.mean[0] == pytest.approx(150)
    with pytest.warns(UserWarning, match=r"row 7, column B \(Hip\): 1,500 is far"):
        slipped = load(WIDE + "d5,1500,120", fit_error=True)
    assert slipped.weights.std[1] < 2 * stats.tstd(KNEE)  # The slip does not spread to others.
    with pytest.warns(UserWarning, match=r"few past cases of Hip \(2\) and Knee \(2\)"):
        load("Hip,Knee\n150,120\n151,121")
    with pytest.warns(UserWarning, match="row 12: 'Knees' is not counted as 'Knee'"):
        assert_moments(load(LOG + "Knees,99\n"))
    with pytest.warns(UserWarning, match="row 12: left out"):
        assert_moments(load(LOG + "Hip,\n"))


def test_a_released_call_gets_the_same_kind_of_law_with_a_wider_spread():
    plain, wary = load(WIDE), load(WIDE, fit_error=True)
    assert type(plain.weights) is type(wary.weights) is skpgym.MultivariateNormal
    assert wary.weights.mean == pytest.approx(plain.weights.mean)
    assert (wary.weights.std > plain.weights.std).all()


def synthetic_log(days, share, seed=0, drift=0.0):
    """Six procedures, each done once a day."""
    law = skpgym.HiddenFactor(
        skpgym.LogNormal(np.arange(60.0, 180, 20), np.arange(18.0, 54, 6)), share
    )
    weights = law.sample(days, seed) * (1 + drift * np.linspace(0, 1, days))[:, None]
    dates = pd.date_range("2024-01-01", periods=days).repeat(6)
    past = pd.DataFrame({"date": dates, "name": list("abcdef") * days, "minutes": weights.ravel()})
    return pd.DataFrame({"name": list("abcdef"), "value": 40 * law.mean}), past, law


def test_days_that_move_together_give_a_hidden_factor():
    items, past, truth = synthetic_log(1000, 0.4)
    law = skpgym.load(items, history=past, **COSTS).weights
    assert law.share == pytest.approx(0.4, abs=0.05)
    assert [*law.mean, *law.std] == pytest.approx([*truth.mean, *truth.std], rel=0.07)
    for history in (past.drop(columns="date"), synthetic_log(1000, 0)[1]):
        assert type(skpgym.load(items, history=history, **COSTS).weights) is skpgym.LogNormal


def overruns(draw, count, **options):
    shares = []
    for seed in range(count):
        items, past, later = draw(np.random.default_rng(seed))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            instance = skpgym.load(items, history=past, capacity=600, shortage_cost=120, **options)
        selection = skpgym.solve(instance, max_overflow_probability=0.05).selection
        shares.append((later @ selection > 600).mean())
    return np.mean(shares)


def test_a_limit_holds_with_few_cases_where_the_plain_fit_breaks_it():
    def draw(rng):
        means = rng.uniform(60, 250, 8)
        law = skpgym.LogNormal(means, means * rng.uniform(0.2, 0.45, 8))
        items = pd.DataFrame(
            {"name": list("abcdefgh"), "value": 40 * means * rng.uniform(0.8, 1.2, 8)}
        )
        past = pd.DataFrame({"name": list("abcdefgh") * 6, "minutes": law.sample(6, rng).ravel()})
        return items, past, law.sample(4000, rng)

    assert 0.015 < overruns(draw, 30) < 0.065
    assert overruns(draw, 30, fit="normal", fit_error=False) > 0.1


def test_a_real_log_loads_as_it_is():
    path = SHARED / "data" / "surgery_minutes.csv"
    if not path.exists():
        pytest.skip("the data is not beside the checkout")
    means = (
        pd.read_csv(path)
        .groupby("procedure")["minutes"]
        .mean()[["Hemicolectomy", "Lung lobectomy"]]
    )
    items = pd.DataFrame({"name": means.index, "value": 1})
    assert skpgym.load(items, history=path, **COSTS).weights.mean == pytest.approx(means, rel=0.02)


def test_a_log_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(headers, "MAX_CELLS", 20)
    with pytest.raises(skpgym.InputError, match="over the limit of 20 cells"):
        load(LOG)


@pytest.mark.parametrize("is_log", [True, False])
def test_a_backtest_agrees_with_a_steady_law_and_exposes_drift(is_log):
    def backtest(drift):
        items, past, law = synthetic_log(600, 0.3, drift=drift)
        past = past if is_log else past.pivot(index="date", columns="name", values="minutes")
        return skpgym.backtest(
            items, history=past.sample(frac=1, random_state=0), periods=1, **COSTS
        ), law

    steady, law = backtest(0)
    selection = np.isin(list("abcdef"), steady.periods[0].selected)
    chance = law.overflow_probability(selection, 480)
    assert steady.realised_overflow.ci.low < chance < steady.realised_overflow.ci.high
    assert steady.stated_overflow == pytest.approx(chance, abs=0.06)
    profit = 40 * law.mean @ selection - 120 * law.expected_overflow(selection, 480)
    assert steady.realised_profit.ci.low < profit < steady.realised_profit.ci.high
    drifting, _ = backtest(0.6)
    assert "clearly more often than stated" in str(drifting)
    assert drifting.realised_profit.ci.high < drifting.stated_profit


def test_a_table_is_replayed_row_by_row():
    rows = [
        [100, 100],
        [110, 110],
        [90, 95],
        [105, 100],
        [300, 300],
        [100, 100],
        [100, 100],
        [100, 100],
    ]
    items = pd.DataFrame({"name": ["a", "b"], "value": 1000})
    result = skpgym.backtest(items, history=pd.DataFrame(rows, columns=["a", "b"]), **COSTS)
    assert result.realised_overflow.mean == 0.25
    assert result.realised_profit.mean == pytest.approx(2000 - 120 * 120 / 4)
    assert list(result.to_frame()["later_cases"]) == [8]


def test_the_backtest_command(run):
    items, past, _ = synthetic_log(100, 0)
    items.to_csv("items.csv", index=False)
    past.to_csv("past.csv", index=False)
    line = "backtest items.csv --capacity 480 --shortage-cost 120 --max-overflow-probability 0.05"
    status, out, _ = run(f"{line} --history past.csv --json --plot a.png")
    result = skpgym.backtest(
        "items.csv", history="past.csv", max_overflow_probability=0.05, **COSTS
    )
    assert (status, Path("a.png").exists()) == (0, True)
    assert json.loads(out)["realised_overflow"] == result.realised_overflow.mean
    assert "needs a history" in run(line)[2]
    assert "too short" in run(f"{line} --history past.csv --periods 90")[2]
