"""What planners' tables hold that is easy to misread."""

import datetime
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import skpgym

COSTS = {"capacity": 480, "shortage_cost": 120}
FLAGS = "--capacity 480 --shortage-cost 120"
HEADER = ["name", "value", "mean", "std"]
ROWS = [["Hip", 5000, 150, 30], ["Knee", 4500, 120, 24], ["Spine", 7000, 210, 42]]
EXPECTED = skpgym.Instance(
    [5000, 4500, 7000],
    skpgym.Normal([150, 120, 210], [30, 24, 42]),
    **COSTS,
    names=["Hip", "Knee", "Spine"],
)

pytestmark = pytest.mark.usefixtures("empty_folder")


def load(text, **options):
    Path("items.csv").write_text(text)
    return skpgym.load("items.csv", **COSTS | options)


def workbook(rows, change=None, name="items.xlsx"):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if change:
        change(book)
    book.save(name)
    return name


def assert_expected(instance):
    assert instance.names == EXPECTED.names
    found, right = (
        [*one.values, *one.weights.mean, *one.weights.std] for one in (instance, EXPECTED)
    )
    assert found == pytest.approx(right)


@pytest.mark.parametrize(
    ("title", "cell"), [("std", "20%"), ("cv (%)", "20"), ("std %", "20"), ("cv", "20 %")]
)
def test_a_spread_in_percent_is_of_the_mean(title, cell):
    rows = "".join(f"{name},{value},{mean},{cell}\n" for name, value, mean, _ in ROWS)
    instance = load(f"name,value,mean,{title}\n{rows}")
    assert_expected(instance)
    assert skpgym.plan(instance).overflow_probability.mean == pytest.approx(0.5)


def test_a_workbook_that_shows_a_percentage():
    def as_percent(book):
        for row in (2, 3, 4):
            book.active.cell(row, 4, 0.2).number_format = "0%"

    assert_expected(skpgym.load(workbook([HEADER, *ROWS], as_percent), **COSTS))


def test_a_cv_that_looks_like_a_percentage_gets_a_warning():
    with pytest.warns(UserWarning, match="row 2, column D .* 20 times the mean"):
        load("name,value,mean,cv\nHip,1,150,20")


def test_mixed_units_are_converted_or_refused():
    text = "name,value,mean (hours),std (min)\nHip,5000,2.5,30\nKnee,4500,2,24\nSpine,7000,3.5,42"
    with pytest.warns(UserWarning, match="converted to minutes"):
        assert_expected(load(text))
    with pytest.raises(skpgym.InputError, match=r"in kg and .* in minutes, which cannot"):
        load(text.replace("hours", "kg"))


def test_times_are_read_as_minutes_and_it_says_so():
    cells = [
        [name, value, *(datetime.time(*divmod(one, 60)) for one in rest)]
        for name, value, *rest in ROWS
    ]
    with pytest.warns(UserWarning, match="read as minutes"):
        assert_expected(skpgym.load(workbook([HEADER, *cells]), **COSTS))
    with pytest.warns(UserWarning, match="read as minutes"):
        instance = load(
            "name,value,mean,std\nHip,5000,2:30,0:30\nKnee,4500,2h,24 min\nSpine,7000,3:30:00,0:42"
        )
    assert_expected(instance)
    assert "480 minutes" in str(skpgym.plan(instance))


def test_a_quantity_is_that_many_items():
    instance = load("name,value,mean,std,quantity\nHip,5000,150,30,2\nEye,1500,30,5,3\nToe,1,1,1,0")
    assert instance.names == ("Hip #1", "Hip #2", "Eye #1", "Eye #2", "Eye #3")
    assert skpgym.plan(instance, exclude=["Hip"]).left_out == ["Hip #1", "Hip #2"]
    with pytest.raises(skpgym.InputError, match=r"row 2, column E .* '1.5' is not a count"):
        load("name,value,mean,std,quantity\nHip,5000,150,30,1.5")


def test_items_that_must_be_in():
    instance = load("name,value,mean,std,mandatory\nHip,-50,150,30,yes\nKnee,-1,120,24,")
    instance.save("saved.json")
    for one in (instance, skpgym.load("saved.json")):
        assert skpgym.plan(one).selected == ["Hip"]
    with pytest.raises(skpgym.InputError, match="both included and excluded"):
        skpgym.solve(instance, exclude=["Hip"])
    assert skpgym.evaluate(instance, ["greedy"], episodes=10).optimum == pytest.approx(-50)


def test_the_law_may_be_called_so_and_unused_columns_are_named():
    with pytest.warns(UserWarning, match="the columns 'surgeon' and 'ward' are not used"):
        instance = load("name,value,mean,std,law,surgeon,ward\nHip,1,150,130,lognormal,A,3")
    assert instance.weights == skpgym.LogNormal([150], [130])


def test_subtotals_are_not_items():
    text = "name,value,mean,std\nHip,5000,150,30\nKnee,4500,120,24\nSubtotal,9500,270,54\n"
    with pytest.warns(UserWarning, match="row 4: left out"):
        assert_expected(load(text + "Spine,7000,210,42"))
    assert load(text.replace("Subtotal,9500", "Total knee,4000")).n == 3


@pytest.mark.parametrize("unit", ["", " (h)"])
def test_three_point_estimates(unit):
    instance = load(
        f"name,value,min,most likely{unit},max{unit},law\nRoof,5,2,3,10,\nWall,4,2,3,10,triangular"
    )
    assert instance.weights.mean == pytest.approx([(2 + 4 * 3 + 10) / 6, (2 + 3 + 10) / 3])
    assert instance.weights.std[0] ** 2 == pytest.approx((4 - 2) * (10 - 4) / 7)
    assert "minutes" not in str(skpgym.plan(instance))
    with pytest.raises(skpgym.InputError, match=r"row 2, column D .* not between min and max"):
        load("name,value,min,most likely,max\nRoof,5,2,11,10")


@pytest.mark.parametrize(
    "text",
    [
        "name,value,mean,distribution,quantity\nSeat,80,0.85,bernoulli,12",
        "name,value,mean,std,show up,quantity\nSeat,80,1,0,85%,12",
        "name,value,mean,std,no-show,quantity\nSeat,80,1,0,0.15,12",
    ],
)
def test_overbooked_seats_are_binomial(text):
    plan = skpgym.plan(load(text, capacity=10, shortage_cost=300))
    shows = np.arange(13)
    profits = [80 * k - 300 * stats.binom.pmf(shows, k, 0.85) @ (shows - 10).clip(0) for k in shows]
    assert plan.solution.value == pytest.approx(max(profits))
    assert plan.overflow_probability.mean == pytest.approx(
        stats.binom.sf(10, np.argmax(profits), 0.85)
    )


def test_no_shows_of_uncertain_size():
    text = "name,value,mean,std,show\nA,900,150,40,0.8\nB,900,200,60,1\nC,900,180,90,0.5"
    instance, rng = load(text, capacity=400), np.random.default_rng(0)
    sizes = skpgym.Gamma([150, 200, 180], [40, 60, 90]).sample(400_000, rng)
    loads = (sizes * (rng.random(sizes.shape) < [0.8, 1, 0.5])).sum(axis=1)
    law = instance.weights
    skpgym.check_law(law)
    assert law.overflow_probability([1, 1, 1], 400) == pytest.approx((loads > 400).mean(), abs=3e-3)
    assert law.expected_overflow([1, 1, 1], 400) == pytest.approx(
        (loads - 400).clip(0).mean(), rel=0.01
    )
    instance.save("saved.json")
    assert skpgym.load("saved.json") == instance
    report = skpgym.evaluate(instance, ["optimal"], episodes=2000)
    assert report["optimal"].ci.low < report.optimum < report["optimal"].ci.high


def test_hidden_rows_and_other_sheets_are_spoken_of():
    def change(book):
        book.active.row_dimensions[3].hidden = True
        for row in (HEADER, ["Eye", 1, 2, 3]):
            (book["Week 2"] if "Week 2" in book else book.create_sheet("Week 2")).append(row)

    path = workbook([HEADER, *ROWS], change)
    with pytest.warns(UserWarning, match=r"hidden rows .* \(3\)|and not 'Week 2'") as caught:
        assert_expected(skpgym.load(path, **COSTS))
    assert len(caught) == 2
    assert skpgym.load(path, sheet="Week 2", **COSTS).names == ("Eye",)
    with pytest.raises(skpgym.InputError, match="unknown sheet 'Week 3'"):
        skpgym.load(path, sheet="Week 3", **COSTS)


def test_formulas_without_values_and_ambiguous_text_are_refused():
    with pytest.raises(skpgym.InputError, match=r"row 2, column B .* formula whose value"):
        skpgym.load(workbook([HEADER, ["Hip", "=50*100", 150, 30]]), **COSTS)
    history = workbook([["Hip", "Knee"], [1, 2], [2, 3], ["=A2", 4]], name="past.xlsx")
    with pytest.raises(skpgym.InputError, match=r"row 4, column A .* formula whose value"):
        load("name,value\nHip,1\nKnee,1", history=history)
    with pytest.raises(skpgym.InputError, match="could be 5 or 5000"):
        skpgym.load(workbook([HEADER, ["Hip", "5.000", 150, 30]]), **COSTS)


def test_a_header_in_two_rows():
    rows = [["name", "value", "Duration (min)", None], [None, None, "mean", "std"], *ROWS]
    assert_expected(
        skpgym.load(workbook(rows, lambda book: book.active.merge_cells("C1:D1")), **COSTS)
    )


def test_frames_keep_the_names_in_any_index():
    frame = pd.DataFrame(ROWS, columns=HEADER)
    assert_expected(
        skpgym.load(frame.set_index(pd.CategoricalIndex(frame.pop("name").values)), **COSTS)
    )
    frame.index = pd.MultiIndex.from_arrays([["left"] * 3, EXPECTED.names])
    with pytest.warns(UserWarning, match="not used"):
        assert skpgym.load(frame, **COSTS).names == ("left Hip", "left Knee", "left Spine")


def test_a_damaged_workbook_is_named():
    content = Path(workbook([HEADER, *ROWS])).read_bytes()
    for damaged in (content[:-200], content[:1500] + bytes(400) + content[1900:]):
        Path("items.xlsx").write_bytes(damaged)
        with pytest.raises(skpgym.InputError, match=r"items\.xlsx.* cannot read the workbook"):
            skpgym.load("items.xlsx", **COSTS)


@pytest.mark.filterwarnings("default:.*is not used")
def test_a_saved_workbook_keeps_the_columns_and_the_settings(run):
    workbook([[*HEADER, "surgeon"], *([*row, "Dr A"] for row in ROWS)])
    assert run(f"solve items.xlsx {FLAGS} --max-overflow-probability 0.05 --out plan.xlsx")[0] == 0
    sheets = pd.read_excel("plan.xlsx", sheet_name=None, index_col=0)
    assert list(sheets["items"]["surgeon"]) == ["Dr A"] * 3
    assert list(sheets["items"]["selected"]) == ["yes", "no", "yes"]
    settings = sheets["settings"]["value"]
    assert (settings["capacity"], settings["max_overflow_probability"]) == (480, 0.05)


def test_no_input_or_read_only_file_is_replaced(run):
    before = Path(workbook([HEADER, *ROWS])).read_bytes()
    Path("kept.csv").write_text("mine")
    Path("kept.csv").chmod(0o444)
    for out, cause in (("./items.xlsx", "it is an input"), ("kept.csv", "it is read-only")):
        status, _, errors = run(f"solve items.xlsx {FLAGS} --out {out}")
        assert (status, cause in errors) == (2, True)
    with pytest.raises(skpgym.InputError, match="it is an input"):
        skpgym.plan(skpgym.load("items.xlsx", **COSTS)).save(Path("items.xlsx").absolute())
    assert (Path("items.xlsx").read_bytes(), Path("kept.csv").read_text()) == (before, "mine")


def test_the_answer_is_saved_though_no_one_reads_the_output():
    EXPECTED.save("a.json")
    command = [sys.executable, "-m", "skpgym", "solve", "a.json", "--out", "b.json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        errors = process.stderr.read()
    assert (process.returncode, b"Error" in errors) == (0, False)
    assert json.loads(Path("b.json").read_text())["selected"]


def test_millions_and_long_names_stay_readable():
    names = [f"Refurbishment of the north wing of the old town hall, phase {k}" for k in (1, 2, 3)]
    law = skpgym.Normal([3e6, 2.4e6, 9e6], [6e5, 5e5, 4e5])
    plan = skpgym.plan(skpgym.Instance([5.2e6, 3.9e6, 1e6], law, 7e6, 2, names=names))
    assert str(plan).startswith("Accept 2 of the 3 items")
    assert ("5,200,000" in str(plan), "e+" in str(plan), "leave out" in str(plan)) == (
        True,
        False,
        True,
    )
    labels = plan.plot("plan.png").axes[0].get_yticklabels()
    assert [label.get_text().replace("\n", " ") for label in labels] == names[:2]
