"""What was written against a release, or stored with one, keeps working."""

import gzip
import json
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest
from release import observing, program

import skpgym
from skpgym.policies import LearnedPolicy

STORED = Path(__file__).with_name("stored") / "0.1.0"
EXPECTED = json.loads(gzip.decompress((STORED / "expected.json.gz").read_bytes()))
INSTANCES = sorted(path.stem for path in (STORED / "instances").iterdir())


def assert_holds(found, expected, tolerance, place=""):
    """A later release may add fields."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, tolerance, f"{place}/{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), place
        for index, pair in enumerate(zip(found, expected, strict=True)):
            assert_holds(*pair, tolerance, f"{place}/{index}")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=tolerance, abs=tolerance), place
    else:
        assert found == expected, place


def assert_same_fields(found, expected):
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_same_fields(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_same_fields(*pair)
    elif isinstance(expected, str):
        assert isinstance(found, str)


def unpickled(name):
    return pickle.loads(gzip.decompress((STORED / "pickles" / f"{name}.pickle.gz").read_bytes()))


@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_the_program_runs(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.write_files()
    part()


@pytest.mark.parametrize("name", INSTANCES)
def test_instance_files(name):
    instance = skpgym.load(STORED / "instances" / f"{name}.json")
    assert_holds(observing.observed(instance), EXPECTED["pickles"][f"instance_{name}"], 1e-7)
    assert instance == unpickled(f"instance_{name}")


@pytest.mark.parametrize("name", EXPECTED["pickles"])
def test_pickles(name, tmp_path):
    thing = unpickled(name)
    again = pickle.loads(pickle.dumps(thing))
    # A programme may be solved afresh, to its own tolerance.
    tolerance = 1e-4 if name.startswith("optimal") else 1e-7
    for one in (thing, again):
        assert_holds(observing.observed(one), EXPECTED["pickles"][name], tolerance)
    assert str(thing)
    if hasattr(thing, "to_frame"):
        assert len(thing.to_frame())
    if hasattr(thing, "plot"):
        assert thing.plot(tmp_path / "a.png").axes


@pytest.mark.parametrize("name", EXPECTED["episodes"])
def test_seeded_episodes(name):
    file = STORED / "instances" / f"{name}.json"
    source = observing.random_instance if name == "random" else skpgym.load(file)
    assert_holds(observing.episodes(source), EXPECTED["episodes"][name], 1e-6)


@pytest.mark.parametrize("line", EXPECTED["commands"])
def test_results_as_json_keep_their_fields(line, monkeypatch):
    monkeypatch.chdir(STORED)
    found, expected = observing.untimed(program.command(line)), EXPECTED["commands"][line]
    assert_same_fields(found, expected)
    steady = ("format", "version", "selected", "value", "accept", "item", "optimum")
    assert_holds(found, {key: expected[key] for key in steady if key in expected}, 1e-4)


@pytest.mark.filterwarnings("ignore:.*another machine's rounding")
def test_the_study_folder_opens_without_running_anything(tmp_path):
    folder = Path(shutil.copytree(STORED / "study", tmp_path / "study"))
    records = {path: path.read_bytes() for path in folder.glob("results/tasks/*.json")}
    before = pd.read_csv(folder / "results" / "results.csv")
    skpgym.study(folder / "study.toml", folder / "results")
    assert {path: path.read_bytes() for path in folder.glob("results/tasks/*.json")} == records
    pd.testing.assert_frame_equal(pd.read_csv(folder / "results/results.csv")[list(before)], before)


def test_the_training_run_loads_and_resumes(tmp_path):
    from skpgym.training import load_model

    folder = Path(shutil.copytree(STORED / "run", tmp_path / "run"))
    model, before = load_model(folder), pd.read_csv(folder / "progress.csv")
    report = skpgym.evaluate(program.INSTANCE, {"it": model}, episodes=20)
    assert report["it"].returns == pytest.approx(EXPECTED["run"])
    steps = model.num_timesteps + 1
    resumed = skpgym.train(program.INSTANCE, folder, steps=steps, seed=2, resume=True)
    assert resumed.num_timesteps >= steps
    after = pd.read_csv(folder / "progress.csv")
    pd.testing.assert_frame_equal(after[list(before)][: len(before)], before)


def test_the_agents_weights_load():
    policy = LearnedPolicy(program.INSTANCE, weights=STORED / "learned.npz")
    assert_holds(observing.observed(policy), EXPECTED["pickles"]["learned"], 1e-7)
