"""The programmes of the wider problems: some usual sizes, and the largest that each takes."""

import time
import warnings
from typing import Any

import numpy as np

import skpgym
from experiments.bench.measure import in_fresh_process
from experiments.pages import Tables
from skpgym.policies import OptimalPolicy

_SEED = 50_000  # The programmes were tuned on seeds below this.
# The kind of problem, its items, its knapsacks or periods, and the tolerance.
_ROWS = (
    *(("knapsacks", n, count, 1e-3) for n, count in ((25, 3), (200, 3), (25, 4), (10, 5))),
    ("knapsacks, hidden factor", 25, 2, 1e-3),
    *(("free order", n, 1, 1e-4) for n in (16, 18)),
    *(("free order", n, 1, 1e-3) for n in (20, 22)),
    ("free order, forfeit", 16, 1, 1e-4),
    ("free order, hidden factor", 12, 1, 1e-3),
    *(("arrivals", 200, periods, 1e-4) for periods in (1_000, 5_000, 20_000)),
)


def _problem(kind: str, n: int, size: int) -> Any:
    rng = np.random.default_rng([_SEED, n])
    mean = rng.uniform(10, 100, n)
    values, law = mean * rng.uniform(0.7, 1.3, n), skpgym.LogNormal(mean, 0.3 * mean)
    law = skpgym.HiddenFactor(law, 0.5) if "factor" in kind else law
    if kind == "arrivals":
        stock = skpgym.Instance(values, law, 0.3 * size * mean.mean(), 10)
        return skpgym.Arrivals(stock, np.full(n, 1 / n), size)
    if kind.startswith("knapsacks"):
        capacities = mean.sum() / 2 / size * np.linspace(0.8, 1.2, size)
        return skpgym.MultiInstance(values, law, capacities, 10)
    overflow = "forfeit" if "forfeit" in kind else "penalty"
    return skpgym.FreeOrder(skpgym.Instance(values, law, mean.sum() / 2, 10), overflow)


def _solved(kind: str, n: int, size: int, tolerance: float) -> dict[str, Any]:
    warnings.simplefilter("ignore", RuntimeWarning)
    OptimalPolicy(_problem(kind, 3, min(size, 2)), tolerance=0.01)
    problem, started = _problem(kind, n, size), time.perf_counter()
    try:
        policy = OptimalPolicy(problem, tolerance=tolerance)
        error = f"{policy.error / policy.value:.1e}{'' if policy.converged else ', and it warns'}"
    except skpgym.NotApplicableError:
        error = "refused"
    return {"error": error, "seconds": time.perf_counter() - started}


def run(quick: bool) -> Tables:
    rows = []
    for kind, n, size, tolerance in _ROWS[:: 11 if quick else 1]:
        found, memory = in_fresh_process(_solved, kind, n, size, tolerance)
        label = f"arrivals in {size:,} periods" if kind == "arrivals" else kind
        row = {"problem": f"{size} {kind}" if "knapsacks" in kind else label, "items or kinds": n}
        rows.append({**row, "tolerance": f"{tolerance:.0e}", **found, "peak MB": memory})
    return {"wider-programmes": rows}
