"""The release wrapped a user's function in a class of its own, which its pickles name."""

import gzip
import pickle
from pathlib import Path

import pytest
from release import program
from support import fits

import skpgym

# The release's skpgym.diagnose(program.INDEPENDENT, fits, episodes=20).
FILE = Path(__file__).with_name("stored") / "0.1.0" / "function_diagnosis.pickle.gz"


def test_it_opens_and_draws_its_regions(tmp_path):
    stored = pickle.loads(gzip.decompress(FILE.read_bytes()))
    fresh = skpgym.diagnose(program.INDEPENDENT, fits, episodes=20)
    assert stored.regret.mean == pytest.approx(fresh.regret.mean, abs=1e-2)
    old, new = (one.plot(tmp_path / "a.png").axes[1].collections[0] for one in (stored, fresh))
    assert (old.get_array() == new.get_array()).all()
