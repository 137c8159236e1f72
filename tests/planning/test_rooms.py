"""Tables of knapsacks, the columns that link items, and what `assign` and `pack` hand over."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import skpgym

pytestmark = pytest.mark.usefixtures("empty_folder")

ITEMS = "name,value,mean (min),std,quantity,eligible\nHip,50,140,30,2,\nSpine,70,200,50,1,Main\n"
ITEMS += "Eye,9,40,5,1,Side #2;Main\n"
ROOMS = (
    "name,capacity (h),shortage cost (per h),opening cost,quantity\nMain,6,120,,1\nSide,3,60,5,2\n"
)


def loaded(items=ITEMS, rooms=ROOMS, **options):
    Path("items.csv").write_text(items, "utf-8")
    Path("rooms.csv").write_text(rooms, "utf-8")
    return skpgym.load("items.csv", knapsacks="rooms.csv", **options)


def test_units_copies_and_eligibility():
    week = loaded()
    assert week.knapsack_names == ("Main", "Side #1", "Side #2")
    assert (week.capacities.ravel().tolist(), week.shortage_costs.ravel().tolist()) == (
        [360, 180, 180],
        [2, 1, 1],
    )
    assert week.opening_costs.tolist() == [0, 5, 5]
    assert week.eligible.astype(int).tolist() == [[1, 1, 1], [1, 1, 1], [1, 0, 0], [1, 0, 1]]


def test_options_fill_empty_cells_and_a_frame_will_do():
    rooms = pd.DataFrame({"room": ["a", "b"], "capacity": [300, None]})
    items = pd.DataFrame({"value": [1, 2], "mean": [9, 9], "std": [1, 1]})
    week = skpgym.load(items, knapsacks=rooms, capacity=100, shortage_cost=3)
    assert (week.capacities.ravel().tolist(), week.shortage_costs.ravel().tolist()) == (
        [300, 100],
        [3, 3],
    )


def test_a_name_with_a_comma_is_one_name():
    week = loaded(
        'name,value,mean,std,eligible\na,1,1,1,"Mon, am"\nb,1,1,1,"mon, am; Tue"\nc,1,1,1,all\n',
        'name,capacity\n"Mon, am",5\nMon,5\nTue,5\n',
    )
    assert week.eligible.astype(int).tolist() == [[1, 0, 0], [1, 0, 1], [1, 1, 1]]


def test_two_resources():
    hold = loaded(
        "name,unit value (kg),mean (kg),std (kg),mean (m3),cv (m3)\n"
        "a,2,100,10,4,0.5\nb,3,50,5,8,0.25\n",
        "name,capacity (kg),capacity (M3),shortage cost (kg),shortage cost (m3)\n"
        "hold,120,9,7,900\n",
    )
    assert hold.values.tolist() == [200, 150]
    assert [(law.mean.tolist(), law.std.tolist()) for law in hold.laws] == [
        ([100, 50], [10, 5]),
        ([4, 8], [2, 2]),
    ]
    assert (hold.capacities.tolist(), hold.shortage_costs.tolist()) == ([[120, 9]], [[7, 900]])


def test_a_log_and_a_turnover_work_as_for_one_knapsack():
    minutes = np.random.default_rng(0).lognormal(0, 0.2, 80) * np.tile([140, 60], 40)
    log = pd.DataFrame({"name": ["Hip", "Eye"] * 40, "minutes": minutes})
    items, options = "name,value,quantity\nHip,50,2\nEye,20,2\n", {"history": log, "turnover": 20}
    week = loaded(items, "name,capacity,shortage cost\nA,330,5\nB,150,5\n", **options)
    day = skpgym.load("items.csv", capacity=330, shortage_cost=5, **options)
    assert (week.laws[0], week.capacities[0, 0]) == (day.weights, day.capacity)
    answer = skpgym.assign(week, max_overflow_probability=0.3)
    assert [row["capacity (minutes)"] for row in answer.to_document()["table"]] == [330, 150]
    assert "turnover of 20" in str(answer)


def test_a_turnover_falls_between_items_and_not_after_the_last():
    week = loaded(
        "name,mean,std\na,100,0\nb,100,0\nc,50,9\n",
        "name,capacity,shortage cost\nA,220,1\nB,60,1\n",
        turnover=20,
    )
    answer = skpgym.assign(week)
    assert answer.lists == {"A": ["a", "b"], "B": ["c"]}
    assert answer.overflow_probabilities.ravel() == pytest.approx([0, stats.norm.sf(10 / 9)])
    assert "all of them must be in" in str(answer)


def test_the_add_on_needs_its_base_and_only_one_roof_is_taken(run):
    Path("rules.csv").write_text(
        "name,value,mean,std,requires,group\nBase,10,50,5,,\nAddon,90,30,5,Base,\nRoofA,60,30,5,,roof\nRoofB,55,30,5,,Roof\n"
    )
    status, output, _ = run("solve rules.csv --capacity 100 --shortage-cost 9 --json")
    assert (status, json.loads(output)["selected"]) == (0, ["Base", "Addon"])
    assert "At most one item of each group" in output


def test_copies_need_one_of_what_they_require_and_a_key_is_no_group():
    table = pd.DataFrame(
        {
            "name": ["a", "b"],
            "value": [5, -1],
            "mean": 1,
            "std": 0,
            "quantity": [3, 2],
            "requires": ["b", None],
        }
    )
    assert skpgym.solve(skpgym.load(table, capacity=9, shortage_cost=9)).value == 14
    log = pd.DataFrame({"group": ["x"] * 30, "minutes": np.arange(30) + 50})
    keyed = pd.DataFrame({"name": ["a", "b"], "value": 1, "group": "x"})
    assert skpgym.load(keyed, history=log, capacity=500, shortage_cost=1).rules == ()


@pytest.mark.parametrize(
    ("items", "rooms", "options", "message"),
    [
        (
            ITEMS.replace("1,Main", "1,Mian"),
            ROOMS,
            {},
            r"row 3, column F.*no knapsack called 'Mian'",
        ),
        (ITEMS.replace("1,Main", "1,none"), ROOMS, {}, "no knapsack called 'none'"),
        (ITEMS.replace("eligible", "requires"), ROOMS, {}, "no item called 'Main'"),
        ("name,value,mean,std,requires\na,1,1,1,a\n", ROOMS, {}, "cannot require itself"),
        (ITEMS, ROOMS.replace(",6,", ",,"), {}, "row 2, column B.*empty"),
        (ITEMS, ROOMS.replace(",6,", ",-6,"), {}, "-6 is negative"),
        (ITEMS, ROOMS.replace("5,2", "5,2.5"), {}, "not a count"),
        (ITEMS, ROOMS.replace("5,2", "5,9999"), {}, "5,000"),
        (ITEMS, ROOMS.replace("Side", "Main"), {}, "already the name"),
        (ITEMS, ROOMS.replace("(h)", "(kg)"), {}, "in kg, but the items' weights are in minutes"),
        (
            ITEMS,
            "name,capacity (min),capacity (m3)\nMain,1,1\n",
            {},
            r"\(std\).*must end in \(min\) or \(m3\)",
        ),
        (
            ITEMS,
            "name,capacity (min),capacity (m3),shortage cost\nMain,1,1,1\n",
            {},
            "say which resource",
        ),
        (ITEMS, "a,b\n1,2\n", {}, "no header row with the columns name and capacity"),
        (ITEMS, ROOMS, {"salvage_value": 1}, "for a single knapsack"),
    ],
)
def test_refusals_name_the_place(items, rooms, options, message):
    with pytest.raises(skpgym.InputError, match=message):
        loaded(items, rooms, **options)


def test_the_workbook_has_each_room_s_list_and_text_stays_text():
    week = loaded(ITEMS.replace("Hip", "=1+$x^"), ROOMS + "=cmd(),1,60,,1\n")
    answer = skpgym.assign(week)
    answer.save("week.xlsx")
    book = openpyxl.load_workbook("week.xlsx")
    assert book.active.title == "plan"
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    listed = [row[:2] for row in book["lists"].iter_rows(min_row=2, values_only=True) if row[0]]
    assert listed == [(room, item) for room, own in answer.lists.items() for item in own] + [
        ("left out", item) for item in answer.left_out
    ]
    answer.plot("week.png")
    assert Path("week.png").stat().st_size > 5000
    with pytest.raises(skpgym.InputError, match=r"rooms\.csv"):
        answer.save("rooms.csv")


def test_the_commands(run):
    week = loaded()
    week.save("week.json")
    for line in ("assign items.csv --knapsacks rooms.csv", "assign week.json"):
        status, output, _ = run(f"{line} --include Eye --json --out week.csv")
        document = json.loads(output)
        assert (status, document["format"], document["status"]) == (
            0,
            "skpgym.assignment",
            "optimal",
        )
        assert document["value"] == pytest.approx(week.expected_profit(document["knapsacks"]))
    assert pd.read_csv("week.csv")["knapsack"].notna().sum() == 4 - len(document["left_out"])
    Path("jobs.csv").write_text("mean,std,quantity\n4,1,9\n")
    status, output, _ = run("pack jobs.csv --capacity 15 --max-overflow-probability 0.05")
    assert (status, output.splitlines()[0]) == (0, "Pack 9 items into 3 knapsacks.")
    for line, message in (
        ("assign items.csv --capacity 9", "--knapsacks"),
        ("solve week.json", "use assign"),
        ("assign items.csv --knapsacks rooms.csv --out rooms.csv", "rooms.csv"),
        (
            "pack items.csv --capacity 999 --max-overflow-probability 0.1",
            "needs a table of knapsacks",
        ),
    ):
        status, _, errors = run(line)
        assert (status, message in errors) == (2, True)
