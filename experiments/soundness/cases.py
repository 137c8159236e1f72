"""Random problems of every law and variant, with negative and zero weights and costs."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import skpgym

NORMAL = ("normal", "certain", "AR(1)", "covariance")
OTHERS = ("gamma", "lognormal", "Poisson", "binomial", "no-shows", "mixed", "columns", "scenarios")
LAWS = (*NORMAL, *OTHERS, "hidden factor")
VARIANTS = ("plain", "limit", "no cost", "price", "limit and price", "random capacity", "rules")


class Case(NamedTuple):
    instance: skpgym.Instance
    limit: float | None


def random_case(law: str, variant: str, seed: int, most_items: int = 16) -> Case:
    rng = np.random.default_rng([LAWS.index(law), VARIANTS.index(variant), seed])
    n = int(rng.integers(10, most_items + 1))
    sizes = rng.uniform(3, 30, n).round(rng.choice([0, 0, 3]))
    # Some weights are zero, and some negative where the law allows it.
    sizes *= rng.choice([1, 0, -0.7], n, p=[[1, 0, 0], [0.7, 0.07, 0.23]][rng.integers(2)])
    weights = random_law(law, sizes, rng)
    mean = weights.mean
    values = [
        rng.uniform(-5, 30, n),
        7 * mean + rng.integers(-6, 7, n),
        (10 * mean).round(),
        mean + 3,
    ][rng.integers(4)]
    rate = np.abs(values).sum() / np.abs(mean).sum()
    options: dict[str, Any] = {"values": values}
    if rng.random() < 0.1:
        options = {"unit_values": rate * rng.uniform(0.7, 1.3, n)}
    if variant != "no cost":
        options["shortage_cost"] = rate * rng.choice([1.2, 3, 10, 1000])
        options["salvage_value"] = rate * rng.choice([0, 0, 0.3, -0.3])
    if "price" in variant:
        options["capacity_price"] = rate * rng.choice([0.6, 1.05, 2])
    if variant == "random capacity":
        options["capacity_std"] = rng.choice([0.01, 0.1]) * np.abs(mean).sum()
    if rng.random() < 0.25:
        options["must_include"] = [rng.integers(n)]
    has_limit = "limit" in variant or variant == "no cost"
    if variant == "rules":
        options["rules"] = random_rules(n, rng)
        options |= [{}, {}, {"capacity_price": 1.05 * rate}, {"capacity_std": 2}][rng.integers(4)]
    has_limit |= variant in ("random capacity", "rules") and rng.random() < 0.4
    capacity = np.round(rng.choice([0, *rng.uniform(0.1, 0.7, 9)]) * mean.clip(0).sum())
    instance = skpgym.Instance(weights=weights, capacity=capacity, **options)
    return Case(instance, float(rng.choice([1e-3, 0.05, 0.3])) if has_limit else None)


def random_rules(n: int, rng: np.random.Generator) -> list[skpgym.Rule]:
    def some(count: int) -> list[int]:
        return rng.permutation(n)[:count].tolist()

    factors, level = dict(zip(some(5), rng.integers(-2, 5, 5), strict=False)), rng.integers(5)
    rules = [
        skpgym.Rule.requires(*some(2)),
        skpgym.Rule.requires(*some(2)),
        skpgym.Rule.at_most(rng.integers(1, 3), some(n // 2 + 1)),
        skpgym.Rule(factors, low=level, high=level + rng.choice([0, 4])),
    ]
    return [rule for rule in rules if rng.random() < 0.7] or rules[:1]


def random_law(kind: str, sizes: np.ndarray, rng: np.random.Generator) -> skpgym.WeightLaw:
    n, positive = len(sizes), np.abs(sizes)
    std = rng.choice([0.1, 0.3, 1]) * positive * rng.choice([0, 0.5, 1, 1, 1.5], n)
    if kind in ("normal", "certain"):
        return skpgym.Normal(sizes, std * (kind == "normal"))
    if kind == "AR(1)":
        return skpgym.AR1Normal(sizes, std, rng.choice([-0.9, 0.5, 0.95, 1]))
    if kind == "covariance":
        loadings = rng.normal(size=(n, rng.choice([2, n]))) * std[:, None] / 2
        return skpgym.MultivariateNormal(sizes, loadings @ loadings.T)
    if kind in ("gamma", "lognormal"):
        return (skpgym.Gamma if kind == "gamma" else skpgym.LogNormal)(positive, std)
    if kind == "hidden factor":
        marginals = [
            skpgym.LogNormal(positive, std),
            skpgym.Gamma(positive, std),
            skpgym.Independent(
                map(_marginal, rng.integers(2, 5, n), sizes, rng.uniform(0.5, 0.9, n))
            ),
        ][rng.integers(3)]
        share, persistence = rng.choice([0.05, 0.4, 0.9]), rng.choice([-0.6, 0.7, 1, 1])
        return skpgym.HiddenFactor(marginals, share, persistence)
    if kind == "Poisson":
        return skpgym.Poisson(positive)
    if kind in ("columns", "scenarios"):
        law = skpgym.Empirical((sizes + std * rng.normal(size=(rng.choice([5, 40]), n))).round())
        return law if kind == "scenarios" else law.without_correlation()
    shapes = {"binomial": [0] * n, "no-shows": [1] * n}.get(kind) or rng.integers(5, size=n)
    return skpgym.Independent(map(_marginal, shapes, sizes, rng.uniform(0.5, 0.9, n)))


def _marginal(shape: int, size: float, chance: float) -> Any:
    if size == 0 or (size < 0 and shape == 0):
        return float(round(size))
    return [
        stats.binom(round(abs(size)), chance),
        stats.rv_discrete(values=([0, size], [1 - chance, chance])),
        stats.uniform(size - chance * abs(size), 2 * chance * abs(size)),
        stats.norm(size, chance * abs(size)),
        stats.expon(min(size, 0) * 2, abs(size)),
    ][shape]
