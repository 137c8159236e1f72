"""A study folder on a case log, and a pickle of each kind of table that 0.2.0 kept in a policy.

`python -m release.write_more_0_2_0`, run from tests/ at that release, wrote stored/0.2.0-more.
"""

import contextlib
import json
import pickle
from pathlib import Path

import numpy as np
from release import observing, program
from release.program import INDEPENDENT, INSTANCE, MEAN, PRICED, STD
from release.program_0_2_0 import COSTS, FILES, case_log
from release.write_stored import write_compressed

import skpgym
from skpgym import policies

STORED = Path(__file__).with_name("stored") / "0.2.0-more"
STUDY = """version = 1
seeds = [0]
episodes = 10
summaries = ["set"]
methods = ["auto"]
policies = ["static", "greedy"]

[[instances]]
name = "fitted"
file = "list.csv"
history = "log.csv"
fit_error = true
capacity = 100
shortage_cost = 10

[[instances]]
name = "required"
file = "columns.csv"
capacity = 100
shortage_cost = 10
"""
COSTS_LINE = "--capacity 100 --shortage-cost 10"
COMMANDS = [
    f"backtest study/list.csv --history study/log.csv {COSTS_LINE} --json",
    "benchmark Basic --policy greedy --episodes 8 --json",
]


def pickled():
    def with_weights(law):
        return INSTANCE.replace(weights=law)

    gamma = with_weights(skpgym.Gamma(MEAN, [20, 25, 15]))
    scenarios = with_weights(skpgym.Empirical([[44, 42, 30], [44, 60, 9], [40, 41, 20]]))
    loadings = np.array([[3, 1], [1, 3], [2, -4], [3, 3], [-1, 2]])
    factors = skpgym.MultivariateNormal([*MEAN, 20, 25], loadings @ loadings.T + np.eye(5))
    dense = skpgym.Instance([111, 100, 60, 45, 50], factors, **COSTS)
    return {
        "optimal_grid": policies.OptimalPolicy(PRICED, tolerance=1e-3),
        "optimal_markov": policies.OptimalPolicy(INSTANCE, reveal="before"),
        "optimal_rounded": policies.OptimalPolicy(INDEPENDENT, round_weights=True),
        "optimal_traced_markov": policies.OptimalPolicy(
            with_weights(skpgym.AR1Normal([44.1, 55.9, 73], [1e-2] * 3, 0.5))
        ),
        "optimal_rho_one": policies.OptimalPolicy(with_weights(skpgym.AR1Normal(MEAN, STD, 1))),
        "lookahead_dense": policies.LookaheadPolicy(dense),
        "lookahead_priced": policies.LookaheadPolicy(PRICED, reveal="before"),
        "rh_by_room": policies.RecedingHorizon(gamma),
        "rh_scenarios": policies.RecedingHorizon(scenarios),
        "rh_pwl": policies.RecedingHorizon(PRICED, method="pwl", ignore_correlation=True),
        "static": policies.StaticPolicy(gamma),
        "model": policies.ModelPolicy(INSTANCE, observing.Fits()),
        "random": policies.RandomPolicy(INSTANCE, probability=0.7, seed=3),
        "solution": skpgym.solve(gamma),
    }


def write():
    expected = {"pickles": {}}
    for name, thing in pickled().items():
        expected["pickles"][name] = observing.observed(thing)  # So that its tables are filled.
        write_compressed(f"{name}.pickle.gz", pickle.dumps(thing))
    Path("study").mkdir()
    with contextlib.chdir("study"):
        tables = {name: FILES[name] for name in ("list.csv", "columns.csv")}
        for name, text in {"study.toml": STUDY, **tables}.items():
            Path(name).write_text(text)
        case_log().to_csv("log.csv", index=False)
        skpgym.study("study.toml", "results")
        for spare in (*Path("results").glob("*.png"), Path("results/tasks/.lock")):
            spare.unlink(missing_ok=True)
        # An optimum that 0.2.0 solved without its compulsory item. It must open, and be right.
        required = skpgym.load("columns.csv", **COSTS)
    write_compressed("optimal_required.pickle.gz", pickle.dumps(policies.OptimalPolicy(required)))
    expected["commands"] = {line: observing.untimed(program.command(line)) for line in COMMANDS}
    write_compressed("expected.json.gz", json.dumps(expected).encode())


if __name__ == "__main__":
    STORED.mkdir()
    with contextlib.chdir(STORED):
        write()
