"""Write the folder stored/VERSION with the installed skpgym. That is done once, at a release.

Run it from tests/, as `python -m release.write_stored`.
"""

import contextlib
import gzip
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
from release import observing, program
from release.program import INDEPENDENT, INSTANCE, MEAN, PRICED, STD
from scipy import stats

import skpgym
from skpgym import policies

STUDY = """\
version = 1
seeds = [0]
episodes = 10
summaries = ["set"]

[[instances]]
generate = { family = "SC", n = 3, rho = 0.5 }

[[instances]]
name = "fitted"
file = "means.csv"
history = "history.csv"
capacity = 100
shortage_cost = 10

[methods]
exact = {}

[policies]
rh = {}
mine = { policy = "mine:careful", margin = 2, only = { set = "generated" } }
"""
MINE = """\
def careful(instance, margin):
    return lambda state: state.forecast[state.item] + margin <= state.remaining_capacity
"""


def instances():
    scenarios = skpgym.Empirical([[44, 42, 30], [44, 50, 31], [40, 41, 20]])
    laws = {
        "normal": INDEPENDENT.weights,
        "ar1_normal": INSTANCE.weights,
        "multivariate_normal": skpgym.MultivariateNormal(MEAN, np.diag(STD) + 9),
        "gamma": skpgym.Gamma(MEAN, STD),
        "lognormal": skpgym.LogNormal(MEAN, STD),
        "poisson": skpgym.Poisson(MEAN),
        "independent": skpgym.Independent([stats.uniform(40, 8), stats.poisson(42), 30]),
        "empirical": scenarios,
        "empirical_marginals": scenarios.without_correlation(),
    }
    variants = INSTANCE.replace(
        unit_values=[2, 2.5, 2],
        capacity=80,
        salvage_value=0.1,
        capacity_std=3,
        capacity_price=1.5,
        names=["a", "é", "=c"],
        tags={"day": 1, "ward": "east"},
    )
    return {
        **{name: INSTANCE.replace(weights=law) for name, law in laws.items()},
        "variants": variants,
    }


def pickled(every):
    report = skpgym.evaluate(INSTANCE, ["static", "rh", "optimal"], episodes=6)
    before = skpgym.evaluate(INDEPENDENT, ["static", "greedy"], episodes=6, reveal="before")
    return {
        **{f"instance {name}": instance for name, instance in every.items()},
        **{f"law {name}": instance.weights for name, instance in every.items()},
        "solution": skpgym.solve(PRICED),
        "plan": skpgym.plan(every["gamma"]),
        "advice": skpgym.decide(INSTANCE, [1], [46]),
        "state": skpgym.State.after(INSTANCE, [1, 0], [46, None]),
        "report": report,
        "report before": before,
        "policy result": report["rh"],
        "estimate": skpgym.simulate(INSTANCE, [1, 1, 0], samples=100),
        "sizes": skpgym.pwl_sizes(INDEPENDENT, 1),
        "diagnosis": skpgym.diagnose(INDEPENDENT, "greedy", episodes=20),
        "comparison": skpgym.compare([INSTANCE, INDEPENDENT], ["greedy"], episodes=6),
        "greedy": policies.GreedyPolicy(INSTANCE),
        "learned": policies.LearnedPolicy(INSTANCE),
        "lookahead": policies.LookaheadPolicy(every["multivariate_normal"]),
        "model": policies.ModelPolicy(INSTANCE, observing.Fits()),
        "optimal": policies.OptimalPolicy(INDEPENDENT),
        "optimal ar1": policies.OptimalPolicy(INSTANCE),
        "optimal before": policies.OptimalPolicy(every["gamma"], reveal="before"),
        "optimal rounded": policies.OptimalPolicy(INDEPENDENT, round_weights=True),
        "perfect information": policies.PerfectInformation(INSTANCE),
        "random": policies.RandomPolicy(INSTANCE, probability=0.7, seed=3),
        "rh": policies.RecedingHorizon(every["variants"]),
        "rh-lc": policies.RecedingHorizon(INDEPENDENT, method="lc"),
        "static": policies.StaticPolicy(PRICED),
    }


def write_compressed(path, content):
    Path(path).write_bytes(gzip.compress(content, mtime=0))


def write():
    every = instances()
    for folder in ("instances", "pickles", "study"):
        Path(folder).mkdir()
    for name, instance in every.items():
        instance.save(f"instances/{name}.json")
    expected = {"pickles": {}}
    for name, thing in pickled(every).items():
        write_compressed(f"pickles/{name.replace(' ', '_')}.pickle.gz", pickle.dumps(thing))
        expected["pickles"][name.replace(" ", "_")] = observing.observed(thing)
    sources = {**every, "random": observing.random_instance}
    expected["episodes"] = {name: observing.episodes(one) for name, one in sources.items()}
    lines = ["solve", "decide", "evaluate --episodes 6"]
    commands = [f"{line} instances/variants.json --json" for line in lines]
    expected["commands"] = {line: observing.untimed(program.command(line)) for line in commands}
    with contextlib.chdir("study"):
        tables = {name: program.FILES[name] for name in ("means.csv", "history.csv")}
        for name, text in {"study.toml": STUDY, "mine.py": MINE, **tables}.items():
            Path(name).write_text(text)
        skpgym.study("study.toml", "results")
        shutil.rmtree("__pycache__", ignore_errors=True)
        for spare in (*Path("results").glob("*.png"), Path("results/tasks/.lock")):
            spare.unlink(missing_ok=True)
    model = skpgym.train(INSTANCE, "run", steps=30_000, seed=2)
    Path("run/progress.png").unlink()
    expected["run"] = skpgym.evaluate(INSTANCE, {"it": model}, episodes=20)["it"].returns.tolist()
    shutil.copy(Path(policies.__file__).with_name("learned.npz"), "learned.npz")
    write_compressed("expected.json.gz", json.dumps(expected).encode())


if __name__ == "__main__":
    target = Path(__file__).with_name("stored") / skpgym.__version__
    target.mkdir(parents=True)
    with contextlib.chdir(target):
        write()
