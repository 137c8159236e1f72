"""What was written against release 0.3.0, or stored with it, keeps working."""

import gzip
import json
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest
from release import observing, program, program_0_3_0
from release.test_release import assert_holds, assert_same_fields
from release.write_0_3_0 import STORED, action_chances, episodes, observed

import skpgym

EXPECTED = json.loads(gzip.decompress((STORED / "expected.json.gz").read_bytes()))


def unpickled(name):
    return pickle.loads(gzip.decompress((STORED / "pickles" / f"{name}.pickle.gz").read_bytes()))


@pytest.mark.slow
@pytest.mark.parametrize("part", program_0_3_0.PARTS, ids=lambda part: part.__name__)
def test_the_program_runs(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program_0_3_0.run(part)


@pytest.mark.parametrize("name", sorted(path.stem for path in (STORED / "problems").iterdir()))
def test_problem_files(name):
    assert skpgym.load(STORED / "problems" / f"{name}.json") == unpickled(name)


@pytest.mark.parametrize("name", EXPECTED["pickles"])
def test_pickles(name, tmp_path):
    thing, expected = unpickled(name), EXPECTED["pickles"][name]
    # A programme may be solved afresh, to its own tolerance.
    assert_holds(observed(thing), expected, 1e-4)
    assert str(thing)
    if hasattr(thing, "plot"):
        assert thing.plot(tmp_path / "a.png").axes


@pytest.mark.parametrize("name", EXPECTED["episodes"])
def test_seeded_episodes(name):
    assert_holds(episodes(name), EXPECTED["episodes"][name], 1e-5)


@pytest.mark.parametrize("line", EXPECTED["commands"])
def test_results_as_json_keep_their_fields(line, monkeypatch):
    monkeypatch.chdir(STORED)
    found, expected = observing.untimed(program.command(line)), EXPECTED["commands"][line]
    steady = ("format", "version", "value", "used", "optimum")
    assert_holds(found, {key: expected[key] for key in steady if key in expected}, 1e-3)
    # Another search may find other lists that are as good.
    own = ("lists", "left_out", "notes")
    assert set(expected) <= set(found)
    assert_same_fields(found, {key: value for key, value in expected.items() if key not in own})


def test_the_study_folder_opens_without_running_anything(tmp_path):
    folder = Path(shutil.copytree(STORED / "study", tmp_path / "study"))
    records = {path: path.read_bytes() for path in folder.glob("results/tasks/*.json")}
    before = pd.read_csv(folder / "results" / "results.csv")
    assert list(before["outcome"]) == ["done"] * 6
    skpgym.study(folder / "study.toml", folder / "results")
    assert {path: path.read_bytes() for path in folder.glob("results/tasks/*.json")} == records
    pd.testing.assert_frame_equal(pd.read_csv(folder / "results/results.csv")[list(before)], before)


def test_a_model_with_attention_loads():
    from skpgym.training import load_model

    assert_holds(action_chances(load_model(STORED / "run")), EXPECTED["run"], 1e-5)
