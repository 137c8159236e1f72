"""The kinds of stored things that release 0.2.0 added keep opening."""

import gzip
import json
import pickle

import pytest
from release.additions_0_2_0 import STORED, action_chances, episodes, observed
from release.test_release import assert_holds

import skpgym

EXPECTED = json.loads(gzip.decompress((STORED / "expected.json.gz").read_bytes()))


@pytest.mark.parametrize("name", ["hidden_factor", "no_shows"])
def test_instance_files(name):
    assert_holds(observed(skpgym.load(STORED / f"{name}.json")), EXPECTED["pickles"][name], 1e-6)


@pytest.mark.parametrize("name", EXPECTED["pickles"])
def test_pickles(name):
    thing = pickle.loads(gzip.decompress((STORED / f"{name}.pickle.gz").read_bytes()))
    # A programme may be solved afresh, to its own tolerance.
    tolerance = 1e-4 if name.startswith("optimal") else 1e-6
    assert_holds(observed(thing), EXPECTED["pickles"][name], tolerance)
    assert str(thing)


@pytest.mark.parametrize("name", EXPECTED["episodes"])
def test_seeded_episodes(name):
    assert_holds(episodes(name), EXPECTED["episodes"][name], 1e-6)


def test_a_model_for_a_task_loads():
    from skpgym.training import load_model

    assert_holds(action_chances(load_model(STORED / "run")), EXPECTED["run"], 1e-5)
