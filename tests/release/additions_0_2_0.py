"""What release 0.2.0 added to the things that users store, and how to read them.

`python -m release.additions_0_2_0`, run from tests/ at that release, wrote stored/0.2.0.
"""

import contextlib
import dataclasses
import json
import pickle
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
from release import observing
from release.program import INSTANCE, MEAN, STD
from release.write_stored import write_compressed

import skpgym
from skpgym import policies

STORED = Path(__file__).with_name("stored") / "0.2.0"
TASKS = ("Basic", "Generalise", "Scale", "Memory", "Explore", "RareRisk", "OneShot")
RANDOM = {"random": {"family": ["U", "SC"], "n": [3, 4], "rho": {"between": [0, 0.9]}}}
ENVIRONMENTS = {
    **{task: (f"skpgym/{task}-v0", {}) for task in TASKS},
    "random": ("skpgym/DSKP-v0", {"instance": RANDOM, "observation": "items"}),
    "hidden factor": (
        "skpgym/DSKP-v0",
        {"instance": STORED / "hidden_factor.json", "observation": "raw", "reveal": "accepted"},
    ),
}


def observed(thing):
    if isinstance(thing, skpgym.Agent):
        return observed(skpgym.evaluate(INSTANCE, {"it": thing}, episodes=6)["it"].returns)
    if isinstance(thing, skpgym.Score | skpgym.Backtest):
        fields = {field.name: getattr(thing, field.name) for field in dataclasses.fields(thing)}
        return observed({**fields, "periods": thing.to_frame().to_numpy()})
    return observing.observed(thing)


def episodes(name):
    """The first steps of two seeded episodes."""
    identifier, options = ENVIRONMENTS[name]
    env = gymnasium.make(identifier, **options)
    actions = [np.arange(12) % 2] if name == "OneShot" else [1, 0, 1]
    return observed([[env.reset(seed=seed), *map(env.step, actions)] for seed in (7, None)])


def action_chances(model):
    observations, _ = gymnasium.make_vec("skpgym/Explore-v0", 20).reset(seed=0)
    tensors, _ = model.policy.obs_to_tensor(observations)
    return observed(model.policy.get_distribution(tensors).distribution.probs.detach().numpy())


def instances():
    table = {"name": list("abc"), "value": [111, 111, 21], "mean": MEAN, "std": STD}
    table |= {"show up": [0.9, 0.8, 1], "must include": ["", "", "yes"]}
    day = skpgym.HiddenFactor(skpgym.LogNormal(MEAN, STD), 0.6, 0.8)
    return {
        "hidden_factor": INSTANCE.replace(weights=day),
        "no_shows": skpgym.load(pd.DataFrame(table), capacity=120, shortage_cost=10),
    }


def pickled(every):
    day = every["hidden_factor"]
    scenarios = INSTANCE.replace(
        weights=skpgym.Empirical([[44, 42, 30], [44, 60, 9], [40, 41, 20]])
    )
    certain = INSTANCE.replace(weights=skpgym.Normal([44.1, 55.9, 73], [1e-3] * 3))
    items = pd.DataFrame({"name": list("abc"), "value": INSTANCE.values})
    past = pd.DataFrame(day.weights.sample(40, seed=0), columns=list("abc"))
    return {
        **every,
        "agent": skpgym.Agent(observing.Fits()),
        "score": skpgym.benchmark("greedy", "Basic", episodes=8),
        "backtest": skpgym.backtest(items, history=past, capacity=100, shortage_cost=10),
        "report": skpgym.evaluate(day, ["static", "rh"], episodes=6),
        "diagnosis": skpgym.diagnose(day, "greedy", episodes=20),
        "plan": skpgym.plan(every["no_shows"]),
        "advice": skpgym.decide(day, [1], [46]),
        "optimal_hidden_factor": policies.OptimalPolicy(day, reveal="accepted"),
        "optimal_scenarios": policies.OptimalPolicy(scenarios),
        "optimal_nearly_certain": policies.OptimalPolicy(certain),
        "lookahead": policies.LookaheadPolicy(day),
        "rh": policies.RecedingHorizon(day),
    }


def write():
    every = instances()
    for name, instance in every.items():
        instance.save(f"{name}.json")
    expected = {"pickles": {}, "episodes": {name: episodes(name) for name in ENVIRONMENTS}}
    for name, thing in pickled(every).items():
        write_compressed(f"{name}.pickle.gz", pickle.dumps(thing))
        expected["pickles"][name] = observed(thing)
    expected["run"] = action_chances(skpgym.train("Explore", "run", steps=1, n_steps=4))
    Path("run/progress.png").unlink()
    write_compressed("expected.json.gz", json.dumps(expected).encode())


if __name__ == "__main__":
    STORED.mkdir()
    with contextlib.chdir(STORED):
        write()
