"""The static solver on other people's instances, under limits, and far from normal weights."""

import itertools
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import stats

import skpgym
from experiments.bench.measure import geometric_mean
from experiments.pages import Tables
from experiments.runner import on_all_cores
from skpgym.model.families import FAMILIES

_DATA = Path(__file__).parents[3] / "shared" / "data"
_FIRST_SEED = 10_000  # The solver was tuned on seeds below this.
_SECONDS = 10.0

Maker = Callable[[skpgym.Instance, np.random.Generator], skpgym.Instance]


def public_rows(name: str) -> list[dict[str, Any]]:
    if not (path := _DATA / name).exists():
        print(f"Skipped: {name} is not beside the checkout.")
        return []
    return json.loads(path.read_bytes())


def _timed(
    instance: skpgym.Instance, seconds: float, **options: Any
) -> tuple[skpgym.Solution, float]:
    """A quick solve is run again, so that loading its code does not count."""
    for _ in range(2):
        started = time.perf_counter()
        solution = skpgym.solve(instance, time_limit=seconds, **options)
        if (taken := time.perf_counter() - started) > 1:
            break
    return solution, taken


def _highs(row: dict[str, Any], seconds: float) -> tuple[bool, float]:
    n, model = len(row["values"]), highspy.Highs()
    for name, value in (("output_flag", False), ("threads", 1), ("time_limit", seconds)):
        model.setOptionValue(name, value)
    items = np.arange(n, dtype=np.int32)
    model.addVars(n, np.zeros(n), np.ones(n))
    model.changeColsCost(n, items, -np.array(row["values"], float))
    model.changeColsIntegrality(n, items, np.full(n, highspy.HighsVarType.kInteger))
    model.addRow(-np.inf, row["capacity"], n, items, np.array(row["weights"], float))
    started = time.perf_counter()
    model.run()  # Its default gap is 1e-4, as ours is.
    return (
        model.getModelStatus() == highspy.HighsModelStatus.kOptimal,
        time.perf_counter() - started,
    )


def _public(row: dict[str, Any], cv: float, seconds: float) -> dict[str, Any]:
    mean, values = np.array(row["weights"], float), np.array(row["values"], float)
    cost = 10 * values.sum() / mean.sum() if cv else values.sum()
    instance = skpgym.Instance(values, skpgym.Normal(mean, cv * mean), row["capacity"], cost)
    solution, taken = _timed(instance, seconds)
    point = {"set": row["set"], "name": row["name"], "cv": cv, "seconds": taken}
    point |= {"proved": solution.status == "optimal", "gap": solution.gap}
    if not cv:
        assert solution.value <= row["optimum"] <= solution.upper_bound * (1 + 1e-12), row["name"]
        point["peer proved"], point["peer seconds"] = _highs(row, seconds)
    return point


def public(quick: bool) -> Tables:
    rows = public_rows("deterministic.json")[:: 9 if quick else 1]
    seconds = 1.0 if quick else _SECONDS
    points = on_all_cores(_public, [(row, cv, seconds) for cv in (0, 0.01, 0.1) for row in rows])
    table = []
    for name in (*dict.fromkeys(row["set"] for row in rows), "all")[: len(rows)]:
        own = [point for point in points if name in (point["set"], "all")]
        by_cv = [[point for point in own if point["cv"] == cv] for cv in (0, 0.01, 0.1)]
        certain = by_cv[0]
        table.append(
            {
                "set": name,
                "instances": len(certain),
                "proved": sum(point["proved"] for point in certain),
                "by HiGHS": sum(point["peer proved"] for point in certain),
                "mean, ms": 1e3 * geometric_mean(point["seconds"] for point in certain),
                "times faster": geometric_mean(
                    one["peer seconds"] / one["seconds"] for one in certain
                ),
                "proved at cv 0.01": sum(point["proved"] for point in by_cv[1]),
                "at cv 0.1": sum(point["proved"] for point in by_cv[2]),
                "worst gap with a cv": f"{max(point['gap'] for point in by_cv[1] + by_cv[2]):.2%}",
            }
        )
    return {"public": table, "public-cases": points} if table else {}


def _limited(instance: skpgym.Instance, limit: float, optimum: float | None) -> tuple[bool, float]:
    solution, taken = _timed(instance, _SECONDS, max_overflow_probability=limit)
    assert optimum is None or solution.value <= optimum <= solution.upper_bound + 1e-9
    is_right = optimum is None or solution.value >= optimum * (1 - 1e-4)
    return solution.status == "optimal" and is_right, taken


def limited(quick: bool) -> Tables:
    sets = {
        f"`{bed}`, limit {limit}": [(one, limit, None) for one in skpgym.testbed(bed)]
        for bed, limit in itertools.product(("normal", "correlated"), (0.01, 0.05))
    }
    sets["Monaci, without a shortage cost"] = [
        (
            skpgym.Instance(
                row["values"], skpgym.Normal(row["mean"], np.sqrt(row["variance"])), row["capacity"]
            ),
            stats.norm.sf(row["z"]),
            row["optimum"],
        )
        for row in public_rows("chance_constrained.json")
    ]
    table = []
    for name, tasks in sets.items():
        if tasks:
            proved, seconds = np.array(on_all_cores(_limited, tasks[:: 7 if quick else 1])).T
            figures = {"median, ms": 1e3 * np.median(seconds), "worst, ms": 1e3 * seconds.max()}
            table.append(
                {"instances": name, "proved": f"{proved.sum():,.0f} of {len(proved):,}", **figures}
            )
    return {"limited": table}


def _with_law(make: Callable[[np.ndarray, np.random.Generator], skpgym.WeightLaw]) -> Maker:
    return lambda base, rng: base.replace(weights=make(base.weights.mean, rng))


def _no_shows(base: skpgym.Instance, rng: np.random.Generator) -> skpgym.Instance:
    pairs = zip(base.weights.mean.round(), rng.uniform(0.7, 0.95, base.n), strict=True)
    law = skpgym.Independent(stats.rv_discrete(values=([0, w], [1 - p, p])) for w, p in pairs)
    return base.replace(weights=law, capacity=0.8 * base.capacity)


def _seats(base: skpgym.Instance, rng: np.random.Generator) -> skpgym.Instance:
    """The chances take the place of the family's weights."""
    mean = base.weights.mean
    chances = 0.5 + 0.45 * mean / mean.max()
    values = 0.5 + 0.45 * base.values / mean.max()
    law = skpgym.Independent(map(stats.bernoulli, chances))
    return skpgym.Instance(values, law, round(chances.sum() * base.capacity / mean.sum()), 10)


def _chain(mean: np.ndarray) -> skpgym.WeightLaw:
    return skpgym.AR1Normal(mean, 0.2 * mean, 0.75)


# For each, the change to a normal instance, and the limit on the overflow probability.
KINDS: dict[str, tuple[Maker, float | None]] = {
    "gamma, limit 0.01": (_with_law(lambda mean, _: skpgym.Gamma(mean, 0.2 * mean)), 0.01),
    "Poisson, limit 0.01": (_with_law(lambda mean, _: skpgym.Poisson(mean)), 0.01),
    "no-shows": (_no_shows, None),
    "Bernoulli seats": (_seats, None),
    "lognormal, cv 0.5": (_with_law(lambda mean, _: skpgym.LogNormal(mean, 0.5 * mean)), None),
    "lognormal, cv 1": (_with_law(lambda mean, _: skpgym.LogNormal(mean, mean)), None),
    "1,000 AR(1) scenarios": (
        _with_law(lambda mean, rng: skpgym.Empirical(_chain(mean).sample(1000, rng))),
        None,
    ),
    "ARMA(2, 1)": (
        _with_law(
            lambda mean, _: skpgym.MultivariateNormal.arma(
                mean, 0.2 * mean, ar=[0.5, 0.3], ma=[0.4]
            )
        ),
        None,
    ),
    "sample covariance": (
        _with_law(
            lambda mean, rng: skpgym.MultivariateNormal(
                mean, np.cov(_chain(mean).sample(2 * len(mean), rng).T)
            )
        ),
        None,
    ),
}


def case(kind: str, family: str, n: int, seed: int) -> tuple[skpgym.Instance, float | None]:
    rng = np.random.default_rng(seed)
    make, limit = KINDS[kind]
    return make(
        skpgym.generate(family, n, capacity_ratio=rng.uniform(0.3, 0.7), seed=rng), rng
    ), limit


def _far(kind: str, family: str, n: int, seed: int, seconds: float) -> dict[str, Any]:
    instance, limit = case(kind, family, n, seed)
    solution = skpgym.solve(instance, time_limit=seconds, max_overflow_probability=limit)
    return {
        "kind": kind,
        "family": family,
        "n": n,
        "gap": solution.gap,
        "seconds": solution.seconds,
    }


def far_from_normal(quick: bool) -> Tables:
    cells = list(itertools.product(KINDS, FAMILIES, (30, 50, 100)))[:: 14 if quick else 1]
    seconds = 1.0 if quick else _SECONDS
    points = on_all_cores(_far, [(*cell, _FIRST_SEED + k, seconds) for k, cell in enumerate(cells)])
    table = []
    for kind in KINDS:
        own = [point for point in points if point["kind"] == kind]
        gaps, worst = (
            np.array([point["gap"] for point in own]),
            max(own, key=lambda one: one["gap"]),
        )
        table.append(
            {
                "weights": kind,
                "proved": f"{(gaps <= 1e-4).sum()} of {len(own)}",
                "within 0.1%": int((gaps <= 1e-3).sum()),
                "within 0.5%": int((gaps <= 5e-3).sum()),
                "worst gap": f"{worst['gap']:.2%}",
                "on": f"{worst['family']}, n = {worst['n']}",
                "longest, s": max(point["seconds"] for point in own),
            }
        )
    return {"far": table, "far-cases": points}
