"""Planners' lists: skewed weights, a hidden factor or scenarios, with a limit and a price."""

import itertools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import skpgym
from experiments.bench.measure import seconds
from experiments.pages import Tables
from experiments.runner import on_all_cores
from skpgym import _clock
from skpgym.model.laws.marginals.no_shows import NoShows

_FIRST_SEED = 20_000  # The solver was tuned on seeds below this.
_SEEDS = 3
_LIMIT, _PRICE = 0.05, 1.2

Maker = Callable[[skpgym.LogNormal, np.random.Generator], skpgym.WeightLaw]

LAWS: dict[str, Maker] = {
    "hidden factor": lambda law, _: skpgym.HiddenFactor(law, 0.3),
    "hidden factor, persistence 0.8": lambda law, _: skpgym.HiddenFactor(law, 0.3, 0.8),
    "lognormal": lambda law, _: law,
    "365 scenarios": lambda law, rng: skpgym.Empirical(law.sample(365, rng)),
    "lognormal no-shows": lambda law, rng: NoShows(law, rng.uniform(0.7, 0.95, law.n)),
}
ADVISED: dict[str, Maker] = {
    **LAWS,
    "hidden factor, share 0.9": lambda law, _: skpgym.HiddenFactor(law, 0.9),
    "2,000 scenarios in whole numbers": lambda law, rng: skpgym.Empirical(
        law.sample(2000, rng).round()
    ),
    "AR(1)": lambda law, _: skpgym.AR1Normal(law.mean, law.std, 0.8),
}
VARIANTS = {"plain": (None, None), "limit": (_LIMIT, None), "limit and price": (_LIMIT, _PRICE)}


def planners_list(law: str, n: int, seed: int, price: float | None = None) -> skpgym.Instance:
    rng = np.random.default_rng([n, seed])
    mean = rng.uniform(30, 180, n)
    weights = ADVISED[law](skpgym.LogNormal(mean, rng.uniform(0.2, 0.6, n) * mean), rng)
    values = rng.uniform(0.8, 1.5, n) * weights.mean
    return skpgym.Instance(values, weights, weights.mean.sum() / 2, 5, capacity_price=price)


def solved(law: str, variant: str, n: int, seed: int, allowed: float) -> dict[str, Any]:
    """The instance is new, so that none of its tables is ready. Compiling does not count."""
    limit, price = VARIANTS[variant]
    skpgym.solve(planners_list(law, 14, 0, price), time_limit=0.2, max_overflow_probability=limit)
    instance, started = planners_list(law, n, seed, price), _clock.now()
    solution = skpgym.solve(instance, time_limit=allowed, max_overflow_probability=limit)
    point = {"weights": law, "variant": variant, "n": n, "limit": allowed, "gap": solution.gap}
    return {**point, "seconds": _clock.now() - started, "value": solution.value}


def run(quick: bool) -> Tables:
    kinds, times = list(itertools.product(LAWS, VARIANTS)), (1.0, 1.0 if quick else 10.0)
    cells = itertools.product(kinds, (40, 400), range(1 if quick else _SEEDS), set(times))
    points = on_all_cores(
        solved, [(*kind, n, _FIRST_SEED + seed, allowed) for kind, n, seed, allowed in cells]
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


def _advised(law: str, reveal: str, limit: float | None) -> tuple[float, float]:
    """The longest time, and the largest error as a share of the mean item's value."""
    figures = []
    for n, cost in ((12, 5), (6, 100), (25, 5), (50, 5), (50, 100)):  # The first warms up.
        instance = planners_list(law, n, _FIRST_SEED).replace(shortage_cost=cost)
        offered = instance.weights.sample(seed=0)[: int(reveal == "before")]
        started = _clock.now()
        with warnings.catch_warnings(action="ignore"):  # A first weight gives its scenario away.
            advice = skpgym.decide(
                instance, (), offered, reveal=reveal, max_overflow_probability=limit
            )
        figures.append((_clock.now() - started, advice.error / instance.values.mean()))
    return tuple(np.max(figures[1:], axis=0))


def _evaluated(law: str, n: int) -> float:
    skpgym.evaluate(planners_list(law, 10, 0), episodes=4)
    return seconds(lambda: skpgym.evaluate(planners_list(law, n, _FIRST_SEED)))


def advice(quick: bool) -> Tables:
    settings = {reveal: (reveal, None) for reveal in ("all", "accepted", "before")}
    settings["with a limit"] = "all", _LIMIT
    laws, table = list(ADVISED)[: 1 if quick else None], []
    found = iter(on_all_cores(_advised, [(law, *one) for law in laws for one in settings.values()]))
    for law in laws:
        cells = {name: "{:.2f} s, ± {:.1%}".format(*next(found)) for name in settings}
        table.append({"weights": law, **cells})
    tasks = [(law, 10 if quick else 100) for law in list(LAWS)[:2]]
    times = on_all_cores(_evaluated, tasks)
    rows = [
        {"weights": law, "n": n, "seconds": one} for (law, n), one in zip(tasks, times, strict=True)
    ]
    return {"decide": table, "evaluate": rows}
