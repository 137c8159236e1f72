"""The columns, rows, dates and formats of case logs."""

import datetime
import gzip
import importlib.util
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from support import SHARED

import skpgym
from skpgym.io import dates, headers
from skpgym.io.cells import minutes_of

pytestmark = [
    pytest.mark.usefixtures("empty_folder"),
    pytest.mark.filterwarnings("ignore:the times in"),
]

ITEMS = pd.DataFrame({"name": ["A", "B"], "procedure": ["hip", "knee"], "value": [5000, 4000]})
MINUTES = np.array([140, 110, 145, 115, 150, 120, 154, 124, 161, 131])
KEYS = ["hip", "knee"] * 5
STARTS = pd.date_range("2026-01-12 08:05", periods=10, freq="D")
ENDS = STARTS + pd.to_timedelta(MINUTES, "min")
FLAGS = "items.csv --history log.csv --capacity 480 --shortage-cost 120"


def log(**columns):
    table = pd.DataFrame({"procedure": KEYS, **columns})
    return table.rename(columns=lambda title: title.replace("_", " "))


def load(history, items=ITEMS, **options):
    if isinstance(history, pd.DataFrame):
        history.to_csv("log.csv", index=False)
        items.to_csv("items.csv", index=False)
        history = "log.csv"
    return skpgym.load(items, history=history, capacity=480, shortage_cost=120, **options)


def assert_actual(history, **options):
    assert load(history, fit_error=False, **options).weights.mean == pytest.approx([150, 120])


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"Booked_Time_(min)": 120, "Wheels_In": STARTS, "Wheels_Out": ENDS}, "'Wheels Out'"),
        ({"Planned_duration": 120, "Actual": MINUTES}, "'Actual'"),
        ({"estimate": 120, "actual": MINUTES}, "'actual'"),
        ({"Estimated_minutes": 120, "Minutes": MINUTES}, "'Minutes'"),
        (
            {"Scheduled_start": STARTS, "Scheduled_end": STARTS, "Start": STARTS, "End": ENDS},
            "'End'",
        ),
        ({"VendorID": 2, "pickup_time": STARTS, "dropoff_time": ENDS, "fare": 9}, "'pickup time'"),
        ({"Wait_(min)": 9, "JobID": range(10), "Elapsed": MINUTES}, "'Elapsed'"),
        ({"session": range(10), "weekend": "no", "took": MINUTES}, "'took'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_actual_times_are_fitted_and_named(columns, named):
    assert_actual(log(**columns))
    plan = skpgym.plan(load(log(**columns)))
    assert plan.instance.weights.mean == pytest.approx([150, 120], rel=0.01)
    assert named in str(plan)
    assert any("all 10 rows" in note for note in plan.to_document()["notes"])


def test_booked_times_alone_are_warned_of():
    with pytest.warns(
        UserWarning, match="may not be what the cases really took|no spread"
    ) as caught:
        load(log(Booked_minutes=[120, 90] * 5))
    assert len(caught) == 2


def test_an_unclear_log_gives_the_line_to_type(run):
    history = log(
        case_id=range(10),
        LocationID=7,
        Cut_minutes=99,
        Room_minutes=MINUTES,
        start=STARTS,
        end=ENDS,
    )
    with pytest.raises(skpgym.InputError) as raised:
        load(history)
    assert '--history-weight "Room minutes"' in str(raised.value)
    assert "--history-weight start --history-weight end" in str(raised.value)
    assert "id" not in str(raised.value).lower().replace("could", "")
    assert run(f"solve {FLAGS} --history-weight start --history-weight end")[0] == 0


def test_a_planned_time_beside_any_other_number_is_unclear():
    with pytest.raises(skpgym.InputError, match="could be 'Planned duration' or 'score'"):
        load(log(Planned_duration=120, score=MINUTES))


def test_a_key_may_be_called_planned():
    history, items = (
        table.rename(columns={"procedure": "planned procedure"})
        for table in (log(minutes=MINUTES), ITEMS)
    )
    assert_actual(history, items=items)


def with_cancelled(**cancelled):
    ((title, (usual, entry)),) = cancelled.items()
    extra = pd.DataFrame({"procedure": "hip", "minutes": [0, 0], title: entry})
    return pd.concat([log(minutes=MINUTES, **{title: usual}), extra])


@pytest.mark.parametrize(
    "column",
    [
        {"status": ("done", "cancelled")},
        {"State": ("COMPLETED", "CANCELLED by 7")},
        {"Cancelled": ("no", "yes")},
    ],
    ids=str,
)
def test_cancelled_rows_are_left_out_with_a_note(column):
    with pytest.warns(UserWarning, match="row 12 and 1 more did not take place.*--history-where"):
        instance = load(with_cancelled(**column))
    assert instance.weights == load(log(minutes=MINUTES)).weights
    assert "10 of its 12 rows" in str(skpgym.plan(instance))


def test_rows_can_be_chosen(run):
    history = with_cancelled(how=("Fine", "off"))
    with pytest.warns(UserWarning, match="0 may be a case that never took place"):
        load(history)
    assert_actual(history, history_where={"how": "fine"})
    assert_actual(history, history_where={"minutes": MINUTES.tolist()})
    status, out, _ = run(f"solve {FLAGS} --history-where how=fine")
    assert (status, "where 'how' is 'fine'" in out) == (0, True)
    assert (
        "no row with 'ok' in the column 'how': it has 'Fine' and 'off'"
        in run(f"solve {FLAGS} --history-where how=ok")[2]
    )
    assert "must be like status=done" in run(f"solve {FLAGS} --history-where how")[2]
    with pytest.raises(skpgym.InputError, match="must be a dictionary"):
        load(history, history_where="how=fine")


def test_the_plain_fit_keeps_cancelled_rows_and_says_so():
    with pytest.warns(UserWarning, match="They were kept"):
        instance = load(with_cancelled(status=("done", "cancelled")), fit_error=False)
    assert instance.weights.mean[0] == pytest.approx(750 / 7)


FORMS = [
    "%Y-%m-%d %H.%M",
    "%d.%m.%Y %H.%M.%S",
    "%d-%b-%Y %H:%M",
    "%d-%b-%y %I:%M %p",
    "%b %d, %Y %I:%M%p",
    "%A, %d %B %Y %H:%M",
    "%m/%d/%y %H:%M",
    "%Y-%m-%d %H:%M:%S UTC",
    "%Y-%m-%d %H:%M:%S.%f CET",
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y-%m-%dT%H:%M:%S+11:00",
    "%Y-%m-%d %H:%M -0330",
    "%Y%m%dT%H%M%S",
]


@pytest.mark.parametrize("form", [*FORMS, "%H.%M"])
def test_starts_and_ends_as_they_are_written(form):
    assert_actual(log(start=STARTS.strftime(form), end=ENDS.strftime(form)))


@pytest.mark.parametrize("form", FORMS)
@given(st.datetimes(datetime.datetime(2000, 1, 1), datetime.datetime(2060, 1, 1)))
def test_any_moment_is_read_back(form, moment):
    moment = moment.replace(second=0, microsecond=0)
    read = dates.moment_of(moment.strftime(form), not form.startswith("%m"), local=True)
    assert read == 1440 * moment.toordinal() + 60 * moment.hour + moment.minute


def test_a_length_allows_for_zones_and_an_unread_date_is_named():
    ends = ENDS.tz_localize("+11:00").tz_convert("-03:30")
    assert_actual(log(start=STARTS.tz_localize("+11:00"), end=ends))
    with pytest.raises(skpgym.InputError, match=r"row 4, column C .* 'soon' is not a date"):
        load(log(start=STARTS, end=[*map(str, ENDS[:2]), "soon", *map(str, ENDS[3:])]))


def test_a_spreadsheets_serial_dates():
    start, end = (
        (one - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1) for one in (STARTS, ENDS)
    )
    assert_actual(log(start=start, end=end))


def test_the_first_cases_may_lack_their_weights():
    unknown = pd.DataFrame({"procedure": "hip", "minutes": ["n/a", "n/a"]})
    with pytest.warns(UserWarning, match="rows 2 and 3: left out"):
        assert_actual(pd.concat([unknown, log(minutes=MINUTES)]))


def test_decimal_hours_are_not_clocks():
    history = log(start=8.75, end=8.75 + MINUTES / 100)
    assert load(history, fit_error=False).weights.mean == pytest.approx([1.5, 1.2])


@pytest.mark.parametrize("form", FORMS)
def test_a_day_is_that_of_its_own_zone_and_in_any_form(form):
    rng = np.random.default_rng(0)
    moments = pd.date_range("2026-01-05", periods=20).repeat(6) + pd.to_timedelta(
        [*range(8, 14)] * 20, "h"
    )
    minutes = 60 * rng.lognormal(0, 0.3, 20).repeat(6) * rng.lognormal(0, 0.1, 120)
    plain = pd.DataFrame({"date": moments, "procedure": KEYS * 12, "minutes": minutes})
    share = load(plain).weights.share
    assert load(plain.assign(date=moments.strftime(form))).weights.share == share > 0.75


def test_dates_without_times_give_whole_days():
    ends = STARTS + pd.to_timedelta(MINUTES % 7 + 3, "D")
    history = log(started=STARTS.strftime("%d-%b-%y"), finished=ends.strftime("%d-%b-%y"))
    right = 1440 * (MINUTES % 7 + 3).reshape(5, 2).mean(axis=0)
    assert load(history, fit_error=False).weights.mean == pytest.approx(right)


@pytest.mark.parametrize(
    "text", ["1-02:00:00", "1 days 02:00:00", "1 day, 2:00:00", "P1DT2H", "1d 2h", "26:00:00"]
)
def test_lengths_with_days(text):
    assert minutes_of(text) == 26 * 60


@pytest.mark.parametrize("scale", [1, 10])
@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet", "feather"])
def test_timedeltas_as_pandas_saves_them(ending, scale):
    history = log(duration=pd.to_timedelta(scale * MINUTES, "min"))
    save = getattr(history, "to_excel" if ending == "xlsx" else f"to_{ending}")
    save(f"log.{ending}", **{"index": False} if ending != "feather" else {})
    means = load(f"log.{ending}", fit_error=False).weights.mean
    assert means == pytest.approx(scale * np.array([150, 120]))


def test_a_1904_workbook_with_over_24_hours():
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["procedure", "duration"])
    for row, (key, minutes) in enumerate(zip(KEYS, MINUTES, strict=True), 2):
        book.active.append([key, 10 * minutes / 1440])
        book.active.cell(row, 2).number_format = "h:mm"
    book.save("log.xlsx")
    assert load("log.xlsx", fit_error=False).weights.mean == pytest.approx([1500, 1200])


@pytest.mark.parametrize("stored", [0, 30])
def test_xlsxwriters_formulas(stored):
    import xlsxwriter

    with xlsxwriter.Workbook("items.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["name", "value", "mean", "std"])
        sheet.write_row(1, 0, ["hip", 1, 150])
        sheet.write_formula(1, 3, "=C2/5", None, stored)
    if stored:
        assert skpgym.load("items.xlsx", capacity=1).weights.std == [30]
    else:
        with pytest.raises(skpgym.InputError, match=r"column D .* formula whose value"):
            skpgym.load("items.xlsx", capacity=1)


def save_as(ending):
    history = log(start=STARTS, end=ENDS)
    if ending != "xls":
        (history.to_parquet if ending == "parquet" else history.to_excel)(
            f"log.{ending}", index=False
        )
        return f"log.{ending}"
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("cases")
    for i, row in enumerate([history.columns, *history.astype(str).values]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    book.save("log.xls")
    return "log.xls"


@pytest.mark.parametrize(
    ("ending", "name"), [("parquet", "Parquet"), ("ods", "OpenDocument"), ("xls", "old")]
)
def test_other_formats_are_read_or_named(ending, name, monkeypatch):
    path = Path(save_as(ending))
    assert_actual(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(skpgym.InputError, match=f"{name}.* cannot be read"):
        load(path)
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    with pytest.raises(skpgym.InputError, match=f"log.{ending}: this is an? {name}.*: install"):
        load(path)


def test_other_frames_and_archives():
    import polars
    import pyarrow

    history = log(start=STARTS, end=ENDS)
    for convert in (polars.from_pandas, pyarrow.table):
        assert_actual(convert(history), items=convert(ITEMS))
    Path("log.gz").write_bytes(gzip.compress(b"procedure,minutes"))
    with pytest.raises(skpgym.InputError, match="gzip archive"):
        load("log.gz")
    with pytest.raises(skpgym.InputError, match="give a pandas or polars DataFrame"):
        load(type("Other", (), {"columns": []})())


def test_too_little_memory_is_one_message(run, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    load(log(minutes=MINUTES))
    monkeypatch.setattr(headers, "_leave_out_summaries", exhausted)
    status, _, errors = run(f"solve {FLAGS}")
    assert (status, errors.count("\n"), "not enough memory" in errors) == (2, 1, True)


@pytest.mark.filterwarnings("ignore:.*(between one case and the next|may be a slip)")
@pytest.mark.parametrize(
    ("file", "items", "weight"),
    [
        ("theatre_rooms", {"CPT Code": [66982], "Booked Time (min)": [45]}, 36),
        ("software_hours", {"kind": ["Bug"], "estimate": [7]}, 7),
        ("clinic_seconds", {"kind": ["later visit"]}, 750),
    ],
)
def test_public_logs_load_with_no_option(file, items, weight):
    path = SHARED / "data" / f"{file}.csv"
    if not path.exists():
        pytest.skip("the data is not beside the checkout")
    instance = load(path, pd.DataFrame({**items, "value": 1}))
    assert instance.weights.mean == pytest.approx([weight], rel=0.25)
