"""Sizes and covariances beyond the paper's."""

import itertools
from collections.abc import Callable

import numpy as np

import skpgym
from experiments.bench.measure import geometric_mean, in_fresh_process, seconds
from experiments.covariances import factor_model
from experiments.pages import Tables
from skpgym.model.families import FAMILIES
from skpgym.policies import OptimalPolicy

Change = Callable[[skpgym.Instance, np.random.Generator], skpgym.Instance]


def _ar1(rho: float) -> Change:
    def change(instance: skpgym.Instance, rng: np.random.Generator) -> skpgym.Instance:
        law = instance.weights
        return instance.replace(weights=skpgym.AR1Normal(law.mean, law.std, rho))

    return change


def _own_cv(instance: skpgym.Instance, rng: np.random.Generator) -> skpgym.Instance:
    law = instance.weights
    return instance.replace(weights=skpgym.Normal(law.mean, law.std * rng.uniform(0, 2, law.n)))


def _ten_kinds(instance: skpgym.Instance, rng: np.random.Generator) -> skpgym.Instance:
    law = instance.weights
    kind = rng.integers(10, size=instance.n)
    capacity = instance.capacity * law.mean[kind].sum() / law.mean.sum()
    weights = skpgym.Normal(law.mean[kind], law.std[kind])
    return instance.replace(values=instance.values[kind], weights=weights, capacity=capacity)


_CASES: list[tuple[str, int, Change, float]] = [
    ("independent", 10_000, _ar1(0), 60),
    ("independent", 100_000, _ar1(0), 60),
    ("AR(1), rho 0.75", 500, _ar1(0.75), 60),
    ("AR(1), rho 0.95", 500, _ar1(0.95), 60),
    ("AR(1), rho 0.75", 5_000, _ar1(0.75), 5),
    ("AR(1), rho −0.75", 100, _ar1(-0.75), 5),
    ("a cv for each item", 500, _own_cv, 5),
    ("ten kinds of item", 500, _ten_kinds, 5),
    ("three factors", 100, factor_model, 5),
    ("three factors", 1_000, factor_model, 5),
]


def static(quick: bool) -> Tables:
    rows = []
    for case, (label, n, _, limit) in enumerate(_CASES):
        runs, memory = in_fresh_process(_solve_case, case, quick)
        times = [1e3 * time for time, _ in runs]
        rows.append(
            {
                "weights": label,
                "n": n,
                "limit, s": limit,
                "proved": f"{sum(gap <= 1e-4 for _, gap in runs)} of {len(runs)}",
                "mean, ms": geometric_mean(times),
                "worst, ms": max(times),
                "worst gap": f"{max(gap for _, gap in runs):.1e}",
                "peak MB": memory,
            }
        )
    return {"scale": rows}


def _solve_case(case: int, quick: bool) -> list[tuple[float, float]]:
    _, n, change, limit = _CASES[case]
    designs = list(itertools.product(FAMILIES, (0.1, 0.2), (1, 4, 7, 10)))
    runs = []
    for seed, (family, cv, h) in list(enumerate(designs))[:: 25 if quick else 1]:
        rng = np.random.default_rng(seed)
        instance = change(skpgym.generate(family, n, cv=cv, capacity_ratio=h / 11, seed=rng), rng)
        solution = skpgym.solve(instance, time_limit=limit)
        runs.append((solution.seconds, solution.gap))
    return runs


def dynamic(quick: bool) -> Tables:
    rows = []
    for n, rho in [(25, 0.0), (500, 0.0), (2_000, 0.0), (25, 0.95), (250, 0.95), (500, 0.95)]:
        families = FAMILIES[:1] if quick else FAMILIES
        runs, memory = in_fresh_process(_solve_programmes, families, n, rho)
        times, errors, agreeing = zip(*runs, strict=True)
        rows.append(
            {
                "n": n,
                "rho": rho,
                "mean, s": geometric_mean(times),
                "worst, s": max(times),
                "worst error estimate": f"{max(errors):.1e}",
                "value inside rollout interval": f"{sum(agreeing)} of {len(runs)}",
                "peak MB": memory,
            }
        )
    return {"dynamic": rows}


def _solve_programmes(families: tuple[str, ...], n: int, rho: float) -> list[tuple[float, ...]]:
    OptimalPolicy(skpgym.generate(n=3, rho=rho, seed=0))
    runs = []
    for seed, family in enumerate(families):
        instance = skpgym.generate(family, n, rho=rho, capacity_ratio=(10 - seed) / 11, seed=seed)
        runs.append(_solve_programme(instance, seed))
    return runs


def _solve_programme(instance: skpgym.Instance, seed: int) -> tuple[float, ...]:
    policies: list[OptimalPolicy] = []
    time = seconds(lambda: policies.append(OptimalPolicy(instance)))
    report = skpgym.evaluate(
        instance, policies, episodes=64, seed=seed, penalty=False, confidence=0.99
    )
    (low, high) = report["OptimalPolicy"].ci
    (policy,) = policies
    return time, policy.error / policy.value, low <= policy.value <= high
