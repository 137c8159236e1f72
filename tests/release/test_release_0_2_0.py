"""What was written against release 0.2.0 keeps working, and its study folders keep opening."""

import gzip
import json
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest
from release import observing, program, program_0_2_0
from release.test_release import assert_holds, assert_same_fields
from release.write_more_0_2_0 import STORED

import skpgym

EXPECTED = json.loads(gzip.decompress((STORED / "expected.json.gz").read_bytes()))


def unpickled(name):
    return pickle.loads(gzip.decompress((STORED / f"{name}.pickle.gz").read_bytes()))


@pytest.mark.parametrize("part", program_0_2_0.PARTS, ids=lambda part: part.__name__)
def test_the_program_runs(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program_0_2_0.run(part)


@pytest.mark.parametrize("name", EXPECTED["pickles"])
def test_pickles(name):
    thing = unpickled(name)
    # A programme may be solved afresh, to its own tolerance.
    tolerance = 1e-3 if name.startswith("optimal") else 1e-6
    for one in (thing, pickle.loads(pickle.dumps(thing))):
        assert_holds(observing.observed(one), EXPECTED["pickles"][name], tolerance)


def test_an_optimum_with_a_compulsory_item_opens():
    policy = unpickled("optimal_required")
    assert policy.instance.must_include == ("c",)
    assert policy.value == pytest.approx(type(policy)(policy.instance).value, rel=1e-4)


@pytest.mark.filterwarnings("ignore::UserWarning")  # A later release may have more to say.
@pytest.mark.parametrize("line", EXPECTED["commands"])
def test_scores_and_backtests_as_json_keep_their_fields(line, monkeypatch):
    monkeypatch.chdir(STORED)
    found, expected = observing.untimed(program.command(line)), EXPECTED["commands"][line]
    assert_same_fields(found, expected)
    assert (found["format"], found["version"]) == (expected["format"], expected["version"])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_study_folder_opens_without_running_anything(tmp_path):
    folder = Path(shutil.copytree(STORED / "study", tmp_path / "study"))
    records = {path: path.read_bytes() for path in folder.glob("results/tasks/*.json")}
    before = pd.read_csv(folder / "results" / "results.csv")
    assert list(before["outcome"]) == ["done"] * 6
    skpgym.study(folder / "study.toml", folder / "results")
    assert {path: path.read_bytes() for path in folder.glob("results/tasks/*.json")} == records
    pd.testing.assert_frame_equal(pd.read_csv(folder / "results/results.csv")[list(before)], before)
