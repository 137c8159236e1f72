import csv
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import all_selections, normal_law, normal_profits, realised_profits

import skpgym
from skpgym.policies import OptimalPolicy

NAMES = ["=1+1", "[red]", "$x_$", "@é"]
MEAN, STD = np.array([40.0, 30, 20, 25]), np.array([12.0, 6, 9, 2])
BASE = skpgym.Instance([90, 70, 50, 30], skpgym.AR1Normal(MEAN, STD, 0.6), 95, 5, names=NAMES)


@pytest.mark.parametrize(
    "instance",
    [
        BASE.replace(salvage_value=0.5),
        BASE.replace(salvage_value=-1),
        BASE.replace(unit_values=[2, 2.5, 2, 1]),
        BASE.replace(weights=skpgym.LogNormal(MEAN, STD)),
        BASE.replace(weights=skpgym.Empirical(BASE.weights.sample(333, seed=0))),
    ],
)
def test_a_plans_risk_matches_a_simulation(instance, tmp_path):
    plan, weights = skpgym.plan(instance), instance.weights.sample(400_000, seed=1)
    selection = plan.solution.selection
    loads, profits = weights @ selection, realised_profits(instance, selection, weights)
    assert plan.overflow_probability.mean == pytest.approx((loads > 95).mean(), abs=0.01)
    assert plan.expected_overflow == pytest.approx((loads - 95).clip(0).mean(), rel=0.02)
    for quantiles, sample in ((plan.load_quantiles, loads), (plan.profit_quantiles, profits)):
        for level, figure in quantiles.items():
            assert (
                (sample < figure.mean - 1e-9).mean() - 0.01
                <= level
                <= (sample <= figure.mean + 1e-9).mean() + 0.01
            )
    labels = [label.get_text() for label in plan.plot(tmp_path / "a.png").axes[0].get_yticklabels()]
    assert sorted(labels) == sorted(plan.selected)


def test_what_planning_on_means_loses():
    instance, selections = BASE.replace(capacity=90, shortage_cost=20), all_selections(4)
    naive = realised_profits(instance, selections, MEAN).argmax()
    profits = normal_profits(instance, selections)
    assert 0 < skpgym.plan(instance).mean_plan_loss == pytest.approx(profits.max() - profits[naive])


def test_names_stay_text_in_every_output(tmp_path):
    plan = skpgym.plan(BASE.replace(capacity=500))
    for ending in ("json", "csv", "xlsx"):
        plan.save(tmp_path / f"a.{ending}")
    assert json.loads((tmp_path / "a.json").read_text())["selected"] == NAMES
    assert all(name in str(plan) for name in NAMES)
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["'=1+1", "[red]", "$x_$", "'@é"]
    cells = openpyxl.load_workbook(tmp_path / "a.xlsx")["items"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in NAMES]
    with pytest.warns(UserWarning, match="'selected' is not used"):
        assert skpgym.load(tmp_path / "a.xlsx", capacity=1, shortage_cost=1).names == tuple(NAMES)


def test_advice_is_the_optimal_policys():
    for first, accept in ((35, True), (80, False)):
        advice = skpgym.decide(BASE, [1], [first])
        advantage = OptimalPolicy(BASE, tolerance=1e-5).advantage(advice.state)
        assert (advice.item, advice.accept, advice.policy) == ("[red]", accept, "optimal")
        assert advice.margin == pytest.approx(abs(advantage), abs=0.05)
        assert advice.state.forecast[1] == pytest.approx(30 + 0.6 * 6 * (first - 40) / 12)


def test_advice_without_an_exact_programme_says_so():
    instance = BASE.replace(weights=normal_law("factor", MEAN, STD, np.random.default_rng(0)))
    advice = skpgym.decide(instance.replace(capacity=500))
    assert (advice.policy, advice.margin) == ("lookahead", pytest.approx(90, abs=0.01))
    assert "an approximation" in str(advice)
    with pytest.raises(skpgym.InputError, match="already decided"):
        skpgym.decide(instance, [1] * 4, MEAN)


def test_a_plan_on_means_that_breaks_the_limit_is_called_so():
    plan = skpgym.plan(BASE.replace(capacity=100), max_overflow_probability=0.001)
    assert plan.overflow_probability.mean <= 0.001
    assert plan.mean_plan_loss < 0
    assert "more, and break the limit" in str(plan)


@pytest.mark.parametrize(
    ("rows", "sentence"),
    [
        ([("ticket", 40)], "Accept 33 of the 40 tickets."),
        ([("Flowers", 40)], "Accept 33 of the 40 Flowers."),
        ([("Box", 40)], "Accept 33 of the 40 of Box."),
        (
            [("seat", 30), ("ticket #7", 1)],
            "Accept 31 of the 31 items: 30 of the 30 seats and ticket #7.",
        ),
    ],
)
def test_copies_are_counted_and_need_no_spread(rows, sentence):
    items = pd.DataFrame(rows, columns=["name", "quantity"]).assign(value=100, mean=1, show="90%")
    plan = skpgym.plan(skpgym.load(items, capacity=30, shortage_cost=300))
    assert str(plan).startswith(sentence)
    assert len(str(plan).splitlines()) < 22


def test_a_workbook_opens_on_the_printed_plan(tmp_path):
    plan = skpgym.plan(BASE.replace(weights=skpgym.LogNormal(MEAN / 3, STD / 3), capacity=32))
    plan.save(tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    sentences = [line for line in str(plan).splitlines() if line.endswith(".")]
    assert [row[0] for row in book.active.values if row[0] and row[1] is None] == sentences
    assert [sheet.title for sheet in book if sheet.sheet_state == "visible"] == [
        "items",
        "plan",
        "settings",
    ]
    assert (book["items"].freeze_panes, book["items"]["D2"].number_format) == ("A2", "#,##0.00")
    assert dict(row[:2] for row in book["summary"].values)["mean_plan_loss"] == plan.mean_plan_loss


def test_a_plot_of_very_skewed_weights_shows_quantiles():
    law = skpgym.LogNormal([3, 30], [9, 120])
    items, loads = skpgym.plan(skpgym.Instance([50, 200], law, 150, 1)).plot().axes
    ranges = np.array([line.get_xdata() for line in items.lines])
    assert ranges == pytest.approx(
        law.from_scores(np.outer([-1.645, 1.645], [1, 1])).T[::-1], rel=0.1
    )
    assert 0 <= items.get_xlim()[0] < loads.get_xlim()[1] < 300


def test_numbered_items_that_differ_are_not_copies():
    plan = skpgym.plan(BASE.replace(capacity=500, names=[f"Room #{k}" for k in (1, 2, 3, 4)]))
    assert str(plan).startswith("Accept 4 of the 4 items: Room #1, Room #2, Room #3 and Room #4.")
