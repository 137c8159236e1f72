"""Pickles of environments in mid-episode, and of laws of one's own with their tables filled.

`python -m release.write_environments_0_2_0`, run from tests/ at that release, wrote
stored/0.2.0-environments.
"""

import contextlib
import json
import pickle
from pathlib import Path

import gymnasium
import numpy as np
from release import observing
from release.program import INSTANCE, MEAN, STD
from release.write_stored import write_compressed

import skpgym

STORED = Path(__file__).with_name("stored") / "0.2.0-environments"


class OwnGamma(skpgym.Gamma):
    pass


class OwnFactor(skpgym.HiddenFactor):
    pass


def begun():
    day = INSTANCE.replace(weights=skpgym.HiddenFactor(skpgym.LogNormal(MEAN, STD), 0.6, 0.8))
    envs = {
        "single": gymnasium.make("skpgym/DSKP-v0", instance=INSTANCE),
        "regret": skpgym.RecordRegret(gymnasium.make("skpgym/DSKP-v0", instance=day)),
        "task": gymnasium.make("skpgym/Explore-v0"),
        "vector": gymnasium.make_vec("skpgym/Memory-v0", 2),
    }
    for env in envs.values():
        env.reset(seed=3)
        env.step(np.ones(env.action_space.shape, int))
    return envs


def continued(thing):
    if isinstance(thing, skpgym.Instance):
        return observing.observed([thing, skpgym.solve(thing).value])
    zeros = np.zeros(thing.action_space.shape, int)
    return observing.observed([thing.step(zeros), thing.step(zeros + 1), thing.reset()])


def write():
    from release import write_environments_0_2_0 as named  # Pickles must not name __main__.

    laws = {
        "own_gamma": named.OwnGamma(MEAN, STD),
        "own_factor": named.OwnFactor(skpgym.Gamma(MEAN, STD), 0.5),
    }
    instances = {name: INSTANCE.replace(weights=law) for name, law in laws.items()}
    skpgym.evaluate(instances["own_gamma"], "greedy", episodes=2)
    expected = {}
    for name, thing in (begun() | instances).items():
        write_compressed(f"{name}.pickle.gz", pickle.dumps(thing))
        expected[name] = continued(thing)
    write_compressed("expected.json.gz", json.dumps(expected).encode())


if __name__ == "__main__":
    STORED.mkdir()
    with contextlib.chdir(STORED):
        write()
