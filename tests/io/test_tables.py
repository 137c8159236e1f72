import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import SHARED

import skpgym
from skpgym.io import headers

COSTS = {"capacity": 100, "shortage_cost": 10}
NAMES = ["Hüfte", "Genou, droit"]
EXPECTED = skpgym.Instance([1200.5, 30], skpgym.Normal([40, 2.25], [4, 0.5]), 100, 10, names=NAMES)
CLEAN = 'name,value,mean,std\nHüfte,1200.5,40,4\n"Genou, droit",30,2.25,0.5\n'


@pytest.fixture
def load(tmp_path, empty_folder):
    def load(text, **options):
        (tmp_path / "items.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        for name in ("correlation", "covariance", "history"):
            if name in options:
                (tmp_path / f"{name}.csv").write_text(options[name])
                options[name] = f"{name}.csv"
        return skpgym.load("items.csv", **COSTS, **options)

    return load


@pytest.mark.parametrize(
    "text",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        f"```csv\n{CLEAN}```\n",
        CLEAN.replace("ü", "u\u0308"),
        "sep=;\nname;value;mean;std\nHüfte;1.200,5;40;4\nGenou, droit;30;2,25;0,5",
        "name\tvalue\tmean\tstd\nHüfte\t1 200,50 €\t40\t4\nGenou, droit\t30\t2,250\t0,5",
        'My list,,\n\n Mean (min), NAME,Std. Dev,,Value\n40, Hüfte ,4,x,"$1,200.5"\n,,,,\n'
        '2.25,"Genou, droit",.5,,3e1',
        'name,value,mean,variance\nHüfte,1200.5,40,16\n"Genou, droit",30,2.25,0.25',
    ],
)
def test_files_as_people_save_them(load, text):
    assert load(text) == EXPECTED


def test_a_legacy_code_page_is_read_with_a_warning_unless_stated(load):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert load(CLEAN.encode("cp1252")) == EXPECTED
    assert load(CLEAN.encode("cp850"), encoding="cp850") == EXPECTED


def test_workbooks_and_frames(tmp_path):
    frame = pd.DataFrame(
        {"name": NAMES, "value": [1200.5, 30], "mean": [40, "2,25"], "std": [4, 0.5]}
    )
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for row in (["Waiting list"], [], list(frame.columns), *frame.values.tolist()):
        (book["Items"] if "Items" in book else book.create_sheet("Items")).append(row)
    book.save(tmp_path / "a.xlsx")
    for source in (tmp_path / "a.xlsx", frame, frame.set_index("name")):
        assert skpgym.load(source, **COSTS) == EXPECTED


def test_spreads_values_and_laws_by_item(load):
    instance = load(
        "name,unit value,mean,cv,distribution\na,2,10,20%,Log-normal\nb,3,4,,poisson\nc,1,5,0.1,"
    )
    assert list(instance.unit_values) == [2, 3, 1]
    assert [law.dist.name for law in instance.weights.laws] == ["lognorm", "poisson", "norm"]
    assert [*instance.weights.mean, *instance.weights.std] == pytest.approx([10, 4, 5, 2, 2, 0.5])
    assert load("value,mean,std,distribution\n1,2,1,gamma").weights == skpgym.Gamma([2], [1])


ABC = "name,value,mean,std\na,1,10,1\nb,1,10,2\nc,1,10,3\n"


def test_matrices_are_matched_by_name(load):
    expected = np.array([[1, 1, 0], [1, 4, -1.2], [0, -1.2, 9]])
    correlation = "x,C,a,b,spare\nb,-0.2,,1,0\nspare,0,0,0,1\nc,1,0,,0\na,0,1,0.5,0"
    assert load(ABC, correlation=correlation).weights.cov == pytest.approx(expected)
    covariance = ",a,b,c\na,1,1,0\nb,1,4,-1.2\nc,0,-1.2,9"
    assert load(ABC.replace("std", ""), covariance=covariance).weights.cov == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            ABC + "b,1,1,1",
            {},
            r"items.csv, row 5, column A \(name\): 'b' is already the name in row 3",
        ),
        (ABC + "\nd,1,,1", {}, r"row 6, column C \(mean\): the cell is empty"),
        (ABC + "d,1,ten,1", {}, r"row 5, column C \(mean\): 'ten' is not a number"),
        (ABC + "d,1,nan,1", {}, "'nan' is not a number"),
        (ABC + "d,1,1,-1", {}, r"row 5, column D \(std\): -1 is negative"),
        (ABC + "d,1,200,10,1", {}, "row 5, column E: the row has more cells than the header"),
        ("name;value;mean;std\na;1.234;5;1", {}, "row 2, column B .* could be 1.234 or 1234"),
        ("name,value,mean,std,cv\na,1,1,1,1", {}, "give std or cv, not both"),
        ("name,value,mean,std,Value\na,1,1,1,1", {}, "column E .* appears twice"),
        ("name,value,std\na,1,1", {}, "row 1: there is no column mean"),
        (
            "name,value,mean,std,distribution\na,1,1,1,beta",
            {},
            "row 2, column E .* 'beta' is not one of",
        ),
        ("name,value,mean,std", {}, "nothing under the header"),
        ("", {}, "found no header row"),
        (b"PK\x03\x04broken", {}, "cannot read the workbook"),
        (
            ABC,
            {"correlation": ",a,b\na,1,0\nb,0,1"},
            "correlation.csv, row 1: found no columns for the item 'c'",
        ),
        (
            ABC,
            {"correlation": ",a,b,c\na,1,0.5,0\nb,0.4,1,0\nc,0,0,1"},
            "row 2, column C .* mirror entry",
        ),
        (
            ABC,
            {"correlation": ",a,b,c\na,1,.9,-.9\nb,,1,.9\nc,,,1"},
            "correlation.csv: cov is indefinite",
        ),
        (
            "name,value\na,1\nb,1\nc,1",
            {"history": "a,b,c\n1,2,3\n1,,3"},
            r"items.csv, row 3, column A \(name\): a fit needs two",
        ),
        (ABC, {"history": "a,b,c\n1,2,3\n1,late,3"}, "row 3, column B .* 'late' is not a number"),
        (ABC, {"fit": "gamma"}, "a fit needs a history"),
    ],
)
def test_a_fault_is_named_with_its_place(load, text, options, message):
    with pytest.raises(skpgym.InputError, match=message):
        load(text, **options)


def test_the_decimal_mark_can_be_stated(load):
    text = "name;value;mean;std\na;1.234;5;1"
    assert [load(text, decimal=mark).values[0] for mark in ".,"] == [1.234, 1234]


def test_a_table_past_the_limit_is_refused(load, monkeypatch):
    monkeypatch.setattr(headers, "MAX_CELLS", 12)
    with pytest.raises(skpgym.InputError, match="over the limit of 12 cells"):
        load(ABC)


@pytest.mark.filterwarnings("ignore:there are few past cases", "ignore:.* is negative")
@pytest.mark.parametrize(("rows", "holes"), [(3000, 0), (3000, 0.1), (4, 0), (12, 0.3)])
def test_a_fitted_covariance_is_valid_and_nears_the_truth(rows, holes):
    truth, rng = skpgym.AR1Normal(np.arange(20.0), np.full(20, 3), 0.7), np.random.default_rng(0)
    history = pd.DataFrame(truth.sample(rows, rng)).mask(rng.random((rows, 20)) < holes)
    items = pd.DataFrame({"name": range(20), "value": 1})
    instance = skpgym.load(items, history=history.iloc[:, ::-1], fit_error=False, **COSTS)
    law = instance.weights
    assert [*law.mean, *law.std] == pytest.approx([*history.mean(), *history.std()])
    assert np.linalg.eigvalsh(law.cov)[0] > 0
    errors = law.cov / np.outer(law.std, law.std) - truth.cov / 9
    assert np.abs(errors).max() < 4 / np.sqrt(rows) + holes
    if rows < 20:
        assert np.linalg.norm(errors) < np.linalg.norm(history.corr().fillna(0) - truth.cov / 9)
    assert f"{rows} past occasions" in instance.tags["fitted"]


@pytest.mark.filterwarnings("ignore:there are few past cases")
def test_other_fits(load):
    history = "day,a,b,c\nMon,1,2,3\nTue,3,NA,3\nWed,2,6,3"
    assert load(ABC, history=history, fit="empirical").weights == skpgym.Empirical(
        [[1, 2, 3], [2, 6, 3]]
    )
    assert load(ABC, history=history, fit="gamma", fit_error=False).weights == skpgym.Gamma(
        [2, 4, 3], [1, np.sqrt(8), 0]
    )


def test_the_authors_instances_are_those_of_the_test_bed():
    path = SHARED / "samples" / "normal_instances_25.json"
    if not path.exists():
        pytest.skip("the samples are not beside the checkout")
    published = skpgym.load_all(path)
    for theirs, ours in zip(
        published, skpgym.testbed("normal", family="U", n=25, cv=0.1), strict=True
    ):
        assert [*theirs.values, *theirs.weights.std] == pytest.approx(
            [*ours.values, *ours.weights.std]
        )
    assert skpgym.solve(published[0]).value == pytest.approx(356.907119, abs=1e-6)
    with pytest.raises(skpgym.InputError, match="holds 10 instances"):
        skpgym.load(path)


def test_a_total_row_is_not_an_item(load):
    with pytest.warns(UserWarning, match="row 4: left out"):
        assert load(CLEAN + "TOTAL:,1230.5,42.25,4.5") == EXPECTED


def test_accounting_negatives_and_a_stray_nul(load):
    assert list(load("name,value,mean,std\na\0,(12),1,1\nb,3.5-,1,1\nc,−1,1,1").values) == [
        -12,
        -3.5,
        -1,
    ]


@pytest.mark.parametrize("units", [",-,-,-", "-,EUR,min,min", "(text),[€],(min),(min)"])
def test_a_row_of_units_is_left_out(load, units):
    with pytest.warns(UserWarning, match="row 2: left out, as units"):
        assert load(CLEAN.replace("std\n", f"std\n{units}\n")) == EXPECTED


def test_a_named_row_without_numbers_is_not_taken_for_units(load):
    with pytest.raises(skpgym.InputError, match="row 2, column B"):
        load(CLEAN.replace("std\n", "std\nSpine,tbc,tbc,tbc\n"))
