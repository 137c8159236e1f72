"""Environments and laws of one's own that release 0.2.0 pickled go on as they would have."""

import gzip
import json
import pickle

import pytest
from release.test_release import assert_holds
from release.write_environments_0_2_0 import STORED, continued

EXPECTED = json.loads(gzip.decompress((STORED / "expected.json.gz").read_bytes()))


@pytest.mark.parametrize("name", EXPECTED)
def test_pickles(name):
    thing = pickle.loads(gzip.decompress((STORED / f"{name}.pickle.gz").read_bytes()))
    assert_holds(continued(thing), EXPECTED[name], 1e-4)
