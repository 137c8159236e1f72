"""Policies, programmes and certificates away from the test bed, for docs/validation.md."""

import itertools
import resource
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from joblib.externals.loky import ProcessPoolExecutor
from scipy import stats

import skpgym
from experiments import runner
from experiments.covariances import arma, factor_model
from experiments.pages import Tables
from skpgym.model.families import FAMILIES
from skpgym.model.reveals import REVEALS
from skpgym.policies import LookaheadPolicy, OptimalPolicy

_FIRST_SEED = 10_000  # The policies were tuned on seeds below this.
_COSTS = (1.1, 10, 1000, 3, 100)
_VARIANTS = ("plain", "random capacity", "price", "unit values and salvage")

Maker = Callable[[skpgym.Instance, np.random.Generator], skpgym.WeightLaw]


class Stormy(skpgym.WeightLaw):
    """It states no structure. On one day in five all weights are half as heavy again."""

    def __init__(self, usual: np.ndarray) -> None:
        super().__init__(1.1 * usual, usual * np.sqrt(1.25 * np.exp(0.04) - 1.21))
        self.usual = usual

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        common = scores.mean(axis=1, keepdims=True) * np.sqrt(self.n)
        # The storm is read from digits that hardly move any weight.
        stormy = (1e6 * common) % 1 < 0.2
        return self.usual * np.exp(0.2 * scores - 0.02) * (1 + 0.5 * stormy)


def _with_cv(kind: Any, cv: float) -> Maker:
    return lambda base, _: kind(base.weights.mean, cv * base.weights.mean)


def _hidden(kind: Any, cv: float, share: float, persistence: float) -> Maker:
    return lambda base, rng: skpgym.HiddenFactor(_with_cv(kind, cv)(base, rng), share, persistence)


def _ar1(rho: float) -> Maker:
    return lambda base, _: skpgym.AR1Normal(base.weights.mean, base.weights.std, rho)


def _no_shows(base: skpgym.Instance, rng: np.random.Generator) -> skpgym.WeightLaw:
    pairs = zip(base.weights.mean.round(1), rng.uniform(0.6, 0.95, base.n), strict=True)
    return skpgym.Independent(stats.rv_discrete(values=([0, w], [1 - p, p])) for w, p in pairs)


def _scenarios(make: Maker, rows: int) -> Maker:
    return lambda base, rng: skpgym.Empirical(make(base, rng).sample(rows, rng))


def _sample_covariance(base: skpgym.Instance, rng: np.random.Generator) -> skpgym.WeightLaw:
    days = _ar1(0.6)(base, rng).sample(2 * base.n, rng)
    return skpgym.MultivariateNormal(base.weights.mean, np.cov(days.T))


LAWS: dict[str, Maker] = {
    "normal, cv 0.2": _with_cv(skpgym.Normal, 0.2),
    "gamma, cv 0.2": _with_cv(skpgym.Gamma, 0.2),
    "gamma, cv 2": _with_cv(skpgym.Gamma, 2),
    "lognormal, cv 2": _with_cv(skpgym.LogNormal, 2),
    "no-shows": _no_shows,
    "AR(1), rho 0.75": _ar1(0.75),
    "AR(1), rho 1": _ar1(1),
    "ARMA(1, 1)": lambda base, rng: arma(base, rng).weights,
    "hidden factor, gamma, cv 0.5": _hidden(skpgym.Gamma, 0.5, 0.7, 0.8),
    "hidden factor, lognormal, cv 2": _hidden(skpgym.LogNormal, 2, 0.5, 1),
    "200 AR(1) scenarios": _scenarios(_ar1(0.75), 200),
    "40 no-show scenarios": _scenarios(_no_shows, 40),
    "three factors": lambda base, rng: factor_model(base, rng).weights,
    "rank 3": lambda base, rng: factor_model(base, rng, share=1).weights,
    "sample covariance": _sample_covariance,
    "no structure": lambda base, _: Stormy(base.weights.mean),
}


def case(law: str, variant: str, cost: float, seed: int, n: int = 15) -> skpgym.Instance:
    rng = np.random.default_rng(seed)
    family, ratio = str(rng.choice(FAMILIES)), rng.uniform(0.25, 0.75)
    base = skpgym.generate(family, n, capacity_ratio=ratio, shortage_cost=cost, seed=rng)
    changes: dict[str, Any] = {
        "plain": {},
        "random capacity": {"capacity_std": 0.2 * base.capacity},
        "price": {"capacity_price": min(1.05, cost / 2)},
        "unit values and salvage": {"unit_values": rng.uniform(0.5, 1.5, n), "salvage_value": 0.3},
    }[variant]
    return base.replace(weights=LAWS[law](base, rng), **changes)


def _play(law: str, reveal: str, variant: str, cost: float, seed: int) -> dict[str, Any]:
    instance = case(law, variant, cost, seed)
    started = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        names = ["lookahead", "rh", "learned"]
        report = skpgym.evaluate(instance, names, episodes=300, seed=seed, reveal=reveal)
    gain = report.difference("lookahead", "rh")
    return {
        "law": law,
        "reveal": reveal,
        "variant": variant,
        "cost": cost,
        "seed": seed,
        **{name: result.gap for name, result in report.items()},
        "gain": gain.mean / abs(report["rh"].value.mean or 1),
        "clearly worse": bool(gain.ci.high < 0),
        "warned": any("agent that ships" in str(one.message) for one in caught),
        "converged": report.optimum_converged,
        "seconds": round(time.perf_counter() - started, 1),
    }


def policies(quick: bool) -> Tables:
    cells = list(itertools.product(LAWS, REVEALS, _VARIANTS))[:: 17 if quick else 1]
    tasks = [
        (*cell, _COSTS[number % len(_COSTS)], _FIRST_SEED + number)
        for number, cell in enumerate(cells)
    ]
    points = Parallel(-1, verbose=5)(delayed(_play)(*task) for task in tasks)
    rows = []
    for law in dict.fromkeys(point["law"] for point in points):
        own = [point for point in points if point["law"] == law]
        known = [point for point in own if point["lookahead"] is not None]
        silent = [point for point in known if not point["warned"]]
        rows.append(
            {
                "weights": law,
                "with an optimum": f"{len(known)} of {len(own)}",
                "lookahead's worst gap": _worst(known, "lookahead"),
                "median gain over rh": f"{np.median([point['gain'] for point in own]):.1%}",
                "clearly worse than rh": sum(point["clearly worse"] for point in own),
                "learned warns": sum(point["warned"] for point in own),
                "its worst gap otherwise": _worst(silent, "learned"),
            }
        )
    return {"policies": rows, "policies-cases": points}


def _worst(points: list[dict[str, Any]], name: str) -> str:
    return f"{max(point[name] for point in points):.2%}" if points else ""


def _near_training(seed: int) -> tuple[bool, float | None]:
    """Whether the shipped agent warns on an instance around its training range, and its gap."""
    rng = np.random.default_rng(seed)
    marginals = str(rng.choice(["normal", "normal", "gamma", "lognormal"]))
    instance = skpgym.generate(
        str(rng.choice(FAMILIES)),
        int(rng.integers(8, 30)),
        cv=rng.uniform(0.03, 0.33),
        rho=rng.uniform(0, 0.99) * (marginals == "normal"),
        capacity_ratio=rng.uniform(0.03, 0.95),
        distribution=marginals,
        shortage_cost=np.exp(rng.uniform(0.5, 4)),
        salvage_value=rng.choice([0, 0.3]),
        seed=rng,
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        report = skpgym.evaluate(instance, "learned", episodes=500, seed=seed, penalty=False)
    return any("agent that ships" in str(one.message) for one in caught), report["learned"].gap


def shipped(quick: bool) -> Tables:
    seeds = range(2 * _FIRST_SEED, 2 * _FIRST_SEED + (12 if quick else 400))
    runs = Parallel(-1)(map(delayed(_near_training), seeds))
    runs = [(warns, gap) for warns, gap in runs if gap is not None]  # An optimum of 0 has no gap.
    rows = []
    for warned in (False, True):
        gaps = np.array([gap for warns, gap in runs if warns == warned])
        rows.append(
            {
                "it warns": "yes" if warned else "no",
                "instances": len(gaps),
                "median gap": f"{np.median(gaps):.2%}",
                "worst gap": f"{gaps.max():.2%}",
                "over 2%": int((gaps > 0.02).sum()),
            }
        )
    return {"shipped": rows}


def _certificate(factors: int, family: str, seed: int) -> tuple[float, float, bool]:
    rng = np.random.default_rng(seed)
    base = skpgym.generate(family, 25, capacity_ratio=rng.uniform(0.2, 0.8), seed=rng)
    instance = factor_model(base, rng, factors)
    policy = LookaheadPolicy(instance)
    report = skpgym.evaluate(instance, {"it": policy}, seed=seed, penalty=policy)
    result = report["it"]
    # No optimum is known, but the bound must at least be above the policy's own value.
    again = skpgym.evaluate(instance, {"it": policy}, seed=seed + 1000, penalty=policy)["it"]
    holds = result.value.mean + result.paired_certificate.absolute >= again.value.ci.low
    return result.certificate.relative, result.paired_certificate.relative, holds


def certificates(quick: bool) -> Tables:
    rows = []
    for factors in (2, 3):
        runs = Parallel(-1)(
            delayed(_certificate)(factors, family, _FIRST_SEED + 100 * factors + number)
            for number, family in enumerate(FAMILIES[: 2 if quick else None])
        )
        papers, paired, holds = zip(*runs, strict=True)
        rows.append(
            {
                "factors": factors,
                "paper's certificate": f"{np.mean(papers):.2%}",
                "paired": f"{np.mean(paired):.2%}",
                "worst paired": f"{max(paired):.2%}",
                "bound holds on new episodes": f"{sum(holds)} of {len(holds)}",
            }
        )
    return {"certificates": rows}


def _timed(law: str, n: int, reveal: str | None, families: tuple[str, ...]) -> dict[str, Any]:
    """A programme under that reveal, or else `evaluate` with its defaults."""
    warnings.simplefilter("ignore")
    makers = LAWS | {
        "hidden factor, lognormal, cv 0.4": _hidden(skpgym.LogNormal, 0.4, 0.5, 1),
        "lognormal, cv 0.2": _with_cv(skpgym.LogNormal, 0.2),
        "500 AR(1) scenarios": _scenarios(_ar1(0.75), 500),
    }
    seconds, converged = [], 0
    for number, (family, size) in enumerate([("U", 10), *((one, n) for one in families)]):
        rng = np.random.default_rng(_FIRST_SEED + number)
        base = skpgym.generate(family, size, seed=rng)
        instance = base.replace(weights=makers[law](base, rng))
        started = time.perf_counter()
        if reveal is None:
            done = skpgym.evaluate(instance, episodes=1000 if number else 9).optimum_converged
        else:
            done = OptimalPolicy(instance, reveal=reveal).converged
        if number:  # The first run loads the compiled code.
            seconds.append(time.perf_counter() - started)
            converged += done
    return {
        "call": "evaluate" if reveal is None else f'OptimalPolicy, "{reveal}"',
        "weights": law,
        "n": n,
        "median seconds": float(np.median(seconds)),
        "worst": max(seconds),
        "converged": f"{converged} of {len(families)}",
        "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    }


def speed(quick: bool) -> Tables:
    factors = ("hidden factor, lognormal, cv 0.4", "hidden factor, gamma, cv 0.5")
    few = ("U", "SC", "SS")
    tasks = [
        *((law, 25, reveal, FAMILIES) for law in factors for reveal in REVEALS),
        ("AR(1), rho 0.75", 25, "accepted", FAMILIES),
        *((law, 200, "all", few) for law in factors),
        *((law, 25, None, few) for law in ("gamma, cv 0.2", "lognormal, cv 0.2", factors[0])),
        *((law, 25, None, few) for law in ("gamma, cv 2", "lognormal, cv 2", "no-shows")),
        ("500 AR(1) scenarios", 25, None, few),
    ]
    rows = []
    for task in tasks[:1] if quick else tasks:
        with ProcessPoolExecutor(1, env={"OPENBLAS_NUM_THREADS": "1"}) as pool:
            rows.append(pool.submit(_timed, *task).result())
    return {"speed": rows}


if __name__ == "__main__":
    parts = {"policies": policies, "shipped": shipped, "certificates": certificates, "speed": speed}
    runner.run(parts, runner.RESULTS / "laws", ["validation.md", "performance.md"])
