"""The kinds of stored things that release 0.3.0 added, and what a user can read from them.

`python -m release.write_0_3_0`, run from tests/ at that release, wrote stored/0.3.0.
"""

import contextlib
import json
import pickle
import shutil
import tempfile
import warnings
from pathlib import Path

import gymnasium
import numpy as np
from release import observing, program, program_0_3_0
from release.program_0_3_0 import ARRIVALS, FREE, HARD_FORMS, LAW, PROBLEMS, ROOMS, WIDER_TASKS
from release.write_stored import write_compressed

import skpgym
from skpgym import policies

STORED = Path(__file__).with_name("stored") / "0.3.0"
ENVIRONMENTS = {f"skpgym/{task}-v0": {} for task in (*WIDER_TASKS, *HARD_FORMS)}
ENVIRONMENTS |= {f"skpgym/{name}-v0": {"instance": one} for name, one in PROBLEMS.items()}
COMMANDS = [
    "assign problems/holds.json --json",
    "pack problems/one.json --max-overflow-probability 0.1 --json",
    "evaluate problems/arrivals.json --policy greedy --episodes 4 --json",
    "benchmark Order --difficulty 0.2 --total-episodes 10 --json",
]
STUDY = """policies = ["greedy", "rh"]
episodes = 8

[[instances]]
file = "rooms.json"

[[instances]]
file = "arrivals.json"

[[instances]]
file = "free_order.json"
"""
_RESULT = "knapsacks status used lists overflow_probabilities any_overflow_probability"
_ATTRIBUTES = {
    "Assignment": f"{_RESULT} value upper_bound",
    "Packing": f"{_RESULT} lower_bound",
    "Advice": "item accept margin error overflow_probability planned",
    "Score": "task fingerprint gap gap_ci difficulty unparsed",
    "Report": "optimum perfect_information explanation",
    "Diagnosis": "regret wrongly_accepted wrongly_rejected",
    "WiderState": "step item rooms opened taken belief clues done",
}


def observed(thing):
    if hasattr(thing, "to_dict"):
        return _without_versions(thing.to_dict())
    if isinstance(thing, policies.Policy):
        report = skpgym.evaluate(thing.instance, {"it": thing}, episodes=6, optimum=False)
        return observing.observed([report["it"].returns, getattr(thing, "value", None)])
    if hasattr(thing, "action_space"):
        return observing.observed(played(thing, 3))
    names = _ATTRIBUTES[type(thing).__name__].split()
    return observing.observed({name: getattr(thing, name) for name in names})


def _without_versions(document):
    inner = {key: _without_versions(document[key]) for key in document.keys() & {"instance"}}
    return {key: value for key, value in document.items() if key != "version"} | inner


def played(env, steps):
    """The total of each observation stands for it."""
    found = []
    for step in range(steps):
        action = np.full(env.action_space.shape, 1 - step % 3 // 2)
        seen, reward, terminated, _, _ = env.step(action)
        parts = seen.values() if isinstance(seen, dict) else [seen]
        found.append([sum(float(np.abs(part).sum()) for part in parts), reward, terminated])
        if not np.ndim(terminated) and terminated:
            env.reset()
    return found


def episodes(name):
    env = gymnasium.make(name, **ENVIRONMENTS[name])
    env.reset(seed=7)
    return observing.observed(played(env, 50))


def action_chances(model):
    envs = gymnasium.make_vec("skpgym/Rooms-v0", 3)
    observations = model.policy.obs_to_tensor(envs.reset(seed=0)[0])[0]
    return model.policy.get_distribution(observations).distribution.probs.tolist()


def problems():
    one = program.INDEPENDENT.replace(names=program_0_3_0.NAMES)
    return {
        "one": one,
        "ruled": one.replace(must_include=["c"], rules=[skpgym.Rule.at_most(1, ["a", "b"])]),
        "rooms": ROOMS,
        "holds": program_0_3_0.holds(),
        "factor": ROOMS.replace(weights=skpgym.HiddenFactor(LAW, 0.5)),
        "arrivals": ARRIVALS,
        "seasons": skpgym.Arrivals(one, np.eye(3) / 2),
        "free_order": FREE,
    }


def pickled():
    envs = {
        "single": gymnasium.make("skpgym/OnlineSKP-v0", instance=ARRIVALS),
        "task": gymnasium.make("skpgym/RoomsHard-v0", scale_rewards=True),
        "vector": gymnasium.make_vec("skpgym/Order-v0", 2),
    }
    for env in envs.values():
        env.reset(seed=3)
        played(env, 1)
    kinds = ("OptimalPolicy", "StaticPolicy", "RecedingHorizon", "GreedyPolicy", "RandomPolicy")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        program_0_3_0.write_files()
        loaded = skpgym.load("booked.csv", knapsacks="rooms.csv", history="cases.csv", turnover=5)
    return {
        **problems(),
        **envs,
        **{kind: getattr(policies, kind)(ARRIVALS) for kind in kinds},
        "optimal_free_order": policies.OptimalPolicy(FREE),
        "state": envs["single"].unwrapped.state,
        "assignment": skpgym.assign(loaded),
        "packing": skpgym.pack(LAW, 100, max_overflow_probability=0.1),
        "advice": skpgym.decide(program.INDEPENDENT, max_overflow_probability=0.05),
        "score": skpgym.benchmark("greedy", "Order", difficulty=0.2, episodes=2),
        "report": skpgym.evaluate(ROOMS, episodes=8),
        "diagnosis": skpgym.diagnose(FREE, "random", episodes=8),
    }


def write():
    for folder in ("problems", "pickles", "study"):
        Path(folder).mkdir()
    for name, problem in problems().items():
        problem.save(f"problems/{name}.json")
    expected = {"pickles": {}, "episodes": {name: episodes(name) for name in ENVIRONMENTS}}
    for name, thing in pickled().items():
        write_compressed(f"pickles/{name}.pickle.gz", pickle.dumps(thing))
        expected["pickles"][name] = observed(thing)
    expected["commands"] = {line: observing.untimed(program.command(line)) for line in COMMANDS}
    expected["run"] = action_chances(skpgym.train("Rooms", "run", steps=1, n_steps=2))
    Path("study/study.toml").write_text(STUDY)
    for name in ("rooms", "arrivals", "free_order"):
        shutil.copy(f"problems/{name}.json", "study")
    skpgym.study("study/study.toml", "study/results", jobs=1)
    for spare in (*Path().rglob("*.png"), *Path().rglob(".lock")):
        spare.unlink()
    write_compressed("expected.json.gz", json.dumps(expected).encode())


if __name__ == "__main__":
    STORED.mkdir()
    with contextlib.chdir(STORED), warnings.catch_warnings(action="ignore"):
        write()
