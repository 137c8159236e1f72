"""Planners' lists: skewed weights, a hidden factor or scenarios, with a limit and a price."""

import itertools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import skpgym
from experiments.pages import Tables
from experiments.runner import on_all_cores
from skpgym.model.laws.marginals.no_shows import NoShows

_FIRST_SEED = 20_000  # The solver was tuned on seeds below this.
_SEEDS = 3
_LIMIT, _PRICE = 0.05, 1.2

LAWS: dict[str, Callable[[skpgym.LogNormal, np.random.Generator], skpgym.WeightLaw]] = {
    "hidden factor": lambda law, _: skpgym.HiddenFactor(law, 0.3),
    "hidden factor, persistence 0.8": lambda law, _: skpgym.HiddenFactor(law, 0.3, 0.8),
    "lognormal": lambda law, _: law,
    "365 scenarios": lambda law, rng: skpgym.Empirical(law.sample(365, rng)),
    "lognormal no-shows": lambda law, rng: NoShows(law, rng.uniform(0.7, 0.95, law.n)),
}
VARIANTS = {"plain": (None, None), "limit": (_LIMIT, None), "limit and price": (_LIMIT, _PRICE)}


def planners_list(law: str, n: int, seed: int, price: float | None = None) -> skpgym.Instance:
    rng = np.random.default_rng([n, seed])
    mean = rng.uniform(30, 180, n)
    weights = LAWS[law](skpgym.LogNormal(mean, rng.uniform(0.2, 0.6, n) * mean), rng)
    values = rng.uniform(0.8, 1.5, n) * weights.mean
    return skpgym.Instance(values, weights, weights.mean.sum() / 2, 5, capacity_price=price)


def solved(law: str, variant: str, n: int, seed: int, seconds: float) -> dict[str, Any]:
    """The instance is new, so that none of its tables is ready."""
    limit, price = VARIANTS[variant]
    skpgym.solve(planners_list(law, 14, 0, price), time_limit=0.2, max_overflow_probability=limit)
    instance, started = planners_list(law, n, seed, price), time.perf_counter()
    solution = skpgym.solve(instance, time_limit=seconds, max_overflow_probability=limit)
    point = {"weights": law, "variant": variant, "n": n, "limit": seconds, "gap": solution.gap}
    return {**point, "seconds": time.perf_counter() - started, "value": solution.value}


def run(quick: bool) -> Tables:
    kinds, times = list(itertools.product(LAWS, VARIANTS)), (1.0, 1.0 if quick else 10.0)
    cells = itertools.product(kinds, (40, 400), range(1 if quick else _SEEDS), set(times))
    points = on_all_cores(
        solved, [(*kind, n, _FIRST_SEED + seed, seconds) for kind, n, seed, seconds in cells]
    )
    table = []
    for law, variant in kinds:
        own = [one for one in points if (one["weights"], one["variant"]) == (law, variant)]
        row: dict[str, Any] = {"weights": law, "variant": variant}
        for n in (40, 400):
            gaps = [one["gap"] for one in own if (one["n"], one["limit"]) == (n, times[1])]
            row[f"{n} items"] = "proved" if max(gaps) <= 1e-4 else f"{max(gaps):.2%}"
        row["after 1 s"] = f"{max(one['gap'] for one in own if one['limit'] == 1):.2%}"
        row["overrun, s"] = max(0.0, *(one["seconds"] - one["limit"] for one in own))
        table.append(row)
    return {"planners": table, "planners-cases": points}
