"""Random small instances of every law, reveal and variant that has a programme."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import gammaincc, ndtr

import skpgym

KINDS = (
    "certain",
    "no-shows",
    "Poisson",
    "scenario columns",
    "normal",
    "gamma",
    "lognormal",
    "mixed",
    "AR(1)",
    "AR(1), rho ±1",
    "chain",
)


class Weight(NamedTuple):
    """One weight for the recursion: its atoms, or else its quantile at a normal score."""

    mean: float
    atoms: tuple[np.ndarray, np.ndarray] | None = None
    quantile: Callable[[np.ndarray], np.ndarray] | None = None
    loss: Callable[[np.ndarray], np.ndarray] | None = None  # E max(weight − level, 0)
    normal_std: float | None = None
    link: float = 0.0  # The correlation of its score with the one before.


class Case(NamedTuple):
    kind: str
    instance: skpgym.Instance
    reveal: str
    weights: list[Weight]


def random_case(seed: int, with_required: bool = False) -> Case:
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    smooth = kind in ("normal", "gamma", "lognormal", "AR(1)")
    n = int(rng.choice([1, 2, 2, 3, 3, 3, 5, 8] if smooth else [2, 3, 4, 5, 6]))
    mean = rng.uniform(1, 50, n).round(rng.choice([0, 1, 1, 12]))
    cv = rng.choice([1e-6, 1e-4, 1e-2, 0.1, 0.3, 1]) * rng.choice([0, 1, 1, 1, 1, 1, 2], n)
    law, weights = _law(kind, mean, cv * mean, rng)
    sizes = mean if kind == "no-shows" else law.mean
    capacity = [
        sizes @ (rng.random(n) < 0.6),  # An exact fit.
        sizes.sum(),
        5 * sizes.sum(),
        rng.uniform(0.1, 0.9) * sizes.sum(),
        rng.uniform(0.1, 0.9) * sizes.sum(),
        rng.uniform(-0.1, 0.1) * sizes.sum(),
    ][rng.integers(6)]
    options: dict[str, Any] = {"values": [rng.uniform(-5, 50, n), mean, mean + 5][rng.integers(3)]}
    if rng.random() < 0.15:
        options = {"unit_values": rng.uniform(0.2, 3, n)}
    if rng.random() < 0.3:
        options["salvage_value"] = rng.choice([0.3, -0.2])
    if rng.random() < 0.2:
        options["capacity_std"] = rng.choice([1e-3, 0.03, 0.2]) * sizes.sum()
    if rng.random() < 0.2:
        options["capacity_price"] = rng.choice([0.5, 1.05, 2])
    cost = rng.choice([1.1, 3, 10, 100, 1e3, 1e4, 1e5, 1e6])
    instance = skpgym.Instance(weights=law, capacity=capacity, shortage_cost=cost, **options)
    reveals = ["all", "before", "accepted" if law.independent else "all"]
    reveal = str(rng.choice(reveals))
    if with_required:
        instance = instance.replace(must_include=rng.integers(n, size=rng.integers(1, 3)))
    return Case(kind, instance, reveal, weights)


def _law(
    kind: str, mean: np.ndarray, std: np.ndarray, rng: np.random.Generator
) -> tuple[skpgym.WeightLaw, list[Weight]]:
    n = len(mean)
    if kind in ("certain", "normal"):
        std = std * (kind == "normal")
        return skpgym.Normal(mean, std), list(map(_normal, mean, std))
    if kind in ("gamma", "lognormal"):
        family, one = (skpgym.Gamma, _gamma) if kind == "gamma" else (skpgym.LogNormal, _lognormal)
        std = std * 1.001  # Clear of the least cv that these laws take.
        return family(mean, std), [
            one(m, s) if s else _normal(m, 0) for m, s in zip(mean, std, strict=True)
        ]
    if kind == "Poisson":
        rates, counts = mean / 10, np.arange(45.0)
        weights = [Weight(m, (counts, stats.poisson.pmf(counts, m))) for m in rates]
        return skpgym.Poisson(rates), weights
    if kind == "scenario columns":
        table = (mean * rng.uniform(-0.1, 2, (3, n))).round(rng.choice([1, 12]))
        weights = [Weight(column.mean(), (column, np.full(3, 1 / 3))) for column in table.T]
        return skpgym.Empirical(table).without_correlation(), weights
    if kind in ("no-shows", "mixed"):
        shapes = rng.integers(4, size=n) * (kind == "mixed")
        pairs = [_marginal(*each, rng) for each in zip(shapes, mean, std, strict=True)]
        return skpgym.Independent([law for law, _ in pairs]), [weight for _, weight in pairs]
    rho = {
        "AR(1)": np.full(n - 1, rng.choice([-0.9, -0.4, 0.5, 0.75, 0.95, 0.99])),
        "AR(1), rho ±1": np.full(n - 1, rng.choice([-1, 1])),
        "chain": rng.choice([-1, -0.7, 0, 0.3, 0.9, 1], n - 1),
    }[kind]
    # A certain weight's score is never seen, so the next link reaches back past it.
    weights, link = [], 0.0
    for k in range(n):
        weights.append(_normal(mean[k], std[k])._replace(link=link if std[k] else 1.0))
        link = (1.0 if std[k] else link) * (rho[k] if k < n - 1 else 0)
    return skpgym.AR1Normal(mean, std, rho), weights


def _marginal(shape: int, mean: float, std: float, rng: np.random.Generator) -> tuple[Any, Weight]:
    if shape == 0:
        chance = rng.choice([0.1, 0.5, 0.9])
        atoms = np.array([0, mean]), np.array([1 - chance, chance])
        return stats.rv_discrete(values=atoms), Weight(chance * mean, atoms)
    if shape == 1 or std == 0:
        return float(mean), _normal(mean, 0)
    if shape == 2:
        return stats.norm(mean, std), _normal(mean, std)
    low, high = mean - std, mean + std

    def loss(level: np.ndarray) -> np.ndarray:
        return (high - level.clip(low, high)) ** 2 / (4 * std) + (low - level).clip(0)

    return stats.uniform(low, 2 * std), Weight(mean, None, lambda z: low + 2 * std * ndtr(z), loss)


def _normal(mean: float, std: float) -> Weight:
    if std == 0:
        return Weight(mean, (np.array([mean]), np.ones(1)))
    return Weight(mean, None, lambda z: mean + std * z, None, std)


def _gamma(mean: float, std: float) -> Weight:
    shape, scale = (mean / std) ** 2, std**2 / mean
    scores = np.linspace(-9, 9, 20_001)
    law = stats.gamma(shape, scale=scale)
    quantiles = np.where(scores > 0, law.isf(ndtr(-scores)), law.ppf(ndtr(scores)))

    def loss(level: np.ndarray) -> np.ndarray:
        x = level.clip(0) / scale
        return mean * gammaincc(shape + 1, x) - level * gammaincc(shape, x)

    # The closed form cancels badly for a nearly certain weight.
    return Weight(
        mean, None, lambda z: np.interp(z, scores, quantiles), loss if shape < 1e5 else None
    )


def _lognormal(mean: float, std: float) -> Weight:
    spread = np.sqrt(np.log1p((std / mean) ** 2))

    def loss(level: np.ndarray) -> np.ndarray:
        d = np.log(mean / level.clip(1e-300)) / spread + spread / 2
        return mean * ndtr(d) - level * ndtr(d - spread)

    return Weight(mean, None, lambda z: mean * np.exp(spread * z - spread**2 / 2), loss)
