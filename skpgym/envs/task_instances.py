"""The synthetic instances of the benchmark's tasks.

They come from keyed uniform numbers by arithmetic alone, so they are the same on every machine.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skpgym._types import Floats
from skpgym.envs.faces.splits import KeyedSplit
from skpgym.model.random_instances import (
    Draws,
    InstanceBatch,
    InstanceDistribution,
    RandomInstances,
)
from skpgym.model.streams import Keys


class Split(KeyedSplit, InstanceDistribution):
    """The simulator can draw many of its instances at once."""

    _whole: InstanceDistribution

    def __init__(self, whole: InstanceDistribution, name: str, count: int | None) -> None:
        super().__init__(whole, name, count)
        self.most_items, self.factor = whole.most_items, whole.factor

    def draw(self, keys: Keys) -> InstanceBatch:
        return self._whole.draw(self._own_keys(keys))

    def drawn(self, draws: Draws) -> InstanceBatch:
        return self._whole.drawn(draws)


class _Designed(InstanceDistribution):
    def __init__(
        self,
        design: Callable[[Draws, int], InstanceBatch],
        n: float,
        factor: tuple[float, float] | None = None,
    ) -> None:
        self._design, self.most_items, self.factor = design, round(n), factor

    def drawn(self, draws: Draws) -> InstanceBatch:
        return self._design(draws, self.most_items)


def _batch(
    values: Floats,
    mean: Floats,
    cv: Floats | float,
    capacity: Floats,
    cost: float,
    marginals: str,
    rho: float = 0.0,
) -> InstanceBatch:
    rows, n = mean.shape
    others = (np.full(rows, one) for one in (float(cost), 0.0, rho, marginals))
    return InstanceBatch(np.full(rows, n), values, mean, cv * mean, capacity, *others)


def _basic(draws: Draws, n: int) -> InstanceBatch:
    """One list on different days: each mean and value is within 2% of the usual one."""
    usual = Draws(np.zeros(1, np.uint64)).between(1, 100, n)
    mean = usual * draws.between(0.98, 1.02, n)
    values = (usual + 10) * draws.between(0.98, 1.02, n)
    return _batch(values, mean, 0.2, 0.5 * mean.sum(axis=1), 10, "normal", rho=0.75)


def between(difficulty: float, easy: Any, hard: Any) -> Any:
    """It is exactly `easy` at 0."""
    return easy + difficulty * (np.array(hard) - easy)


def _memory(draws: Draws, n: int, difficulty: float = 0.0) -> InstanceBatch:
    """Small items show how heavy the day is, before the large ones that decide the profit.

    The difficulty puts a wait of certain weights between the two. From a half on, the factor
    changes its sign at every item, so that no plain sum of what was seen tells it.
    """
    at = partial(between, difficulty)
    usual = np.array([20, 30, 20, 30, 20, 30, 80, 110, 110, 50, 110, 110, 110, 20, 50])
    rates = np.array([0.8, 0.6, 0.8, 0.8, 1, 0.8, 0.5, 1.5, 2.5, 0.5, 1.5, 1, 2.5, 0.5, 1])
    rates = at(rates, [0.1] * 6 + [1.8, -0.2, 1.6, -0.2, 1.4, -0.2, 1.2, -0.2, 1])
    usual = at(usual, [5] * 6 + [150, 2, 150, 2, 110, 2, 110, 2, 50])
    usual, rates, cvs = (
        np.insert(one, 6, np.full(n - len(one), filler))
        for one, filler in ((usual, 2), (rates, -0.2), (at(0.5, [0.9] * 7 + [0, 0.9] * 4), 0))
    )
    mean = usual * draws.between(at(0.95, 0.98), at(1.05, 1.02), n)
    values = rates * draws.between(at(0.95, 0.98), at(1.05, 1.02), n) * mean
    return _batch(values, mean, cvs, draws.between(150, 300), 6, "lognormal")


def _explore(draws: Draws, n: int, difficulty: float = 0.0) -> InstanceBatch:
    """Tiny items that cost something, and tell how heavy the large ones after them will be.

    With the difficulty the large ones pay only on a rare light day, and then very well. It takes
    several probes to be sure of one. A tiny last item is the income on the other days.
    """
    at, xp = partial(between, difficulty), draws.xp
    is_probe, is_last = np.arange(n) < round(at(3, 6)), np.arange(n) >= n - (difficulty > 0)
    tiny, large = (
        draws.between(at(1.5, 0.5), at(3, 1), n),
        draws.between(at(60, 80), at(120, 100), n),
    )
    mean = xp.where(is_probe | is_last, tiny, 16**difficulty * large)
    fees = 5**difficulty * draws.between(at(0.2, 12), at(5, 18), n)
    values = xp.where(is_probe, -fees, 12**difficulty * mean * draws.between(0.8, 1.4, n))
    values = xp.where(is_last, 100 * difficulty, values)
    capacity = draws.between(at(130, 155), at(200, 175))
    return _batch(values, mean, at(0.55, 1.1), capacity, 8 * 24**difficulty, "lognormal")


def _rare_risk(draws: Draws, n: int, difficulty: float = 0.0) -> InstanceBatch:
    """An item with a heavier tail pays more."""
    mean = draws.between(10, 60, n)
    wildness = draws.between(0, 1, n)
    values = mean * (1 + wildness) * draws.between(0.2, 1.8, n)
    capacity = draws.between(0.35, 0.55) * mean.sum(axis=1)
    cv = 0.1 + between(difficulty, 1.4, 1) * wildness * wildness
    return _batch(values, mean, cv, capacity, 100 * 20**difficulty, "lognormal")


def _one_shot(draws: Draws, n: int, difficulty: float = 0.0) -> InstanceBatch:
    """A few large items fit, and the risky ones pay more."""
    at = partial(between, difficulty)
    mean = draws.between(30, 100, n)
    cv = draws.between(at(0.02, 0.2), at(0.2, 0.4), n)
    values = mean * (1 + cv) * draws.between(0.88, 1.12, n)
    capacity = draws.between(0.12, 0.28) * mean.sum(axis=1)
    return _batch(values, mean, cv, capacity, at(4, 30), "normal", rho=at(0, -0.9))


def _generalise() -> InstanceDistribution:
    return RandomInstances(
        {
            "family": ["U", "WC", "SC", "ISC", "ASC", "SS", "USW", "PC", "C"],
            "n": {"between": [10, 20]},
            "cv": {"between": [0.05, 0.3]},
            "rho": {"between": [0, 0.95]},
            "capacity_ratio": {"between": [0.15, 0.6]},
            "shortage_cost": {"between": [3, 20]},
        }
    )


def _scale(split: str, difficulty: float) -> InstanceDistribution:
    """The difficulty lengthens the held-out lists but not their capacity, so that waiting pays."""
    at, is_short = partial(between, difficulty), split == "train"
    lengths = (
        [round(at(8, 4)), round(at(16, 8))] if is_short else [round(at(48, 96)), round(at(64, 128))]
    )
    ratios = [0.15 / 10**difficulty, 0.6 / 16**difficulty]
    ratios = [at(0.15, 0.4), at(0.6, 0.8)] if is_short else ratios
    return RandomInstances(
        {
            "family": ["SC", "ISC", "SS", "PC"],
            "n": {"between": lengths},
            "cv": {"between": [0.2, 0.3]},
            "rho": {"between": [0.8, 0.97]},
            "capacity_ratio": {"between": ratios},
        }
    )


def _whole(task: str, split: str, difficulty: float) -> InstanceDistribution:
    def designed(design: Callable[..., InstanceBatch], n: float, *factor: Any) -> _Designed:
        return _Designed(partial(design, difficulty=difficulty), n, factor or None)

    at = partial(between, difficulty)
    match task:
        case "skpgym/Basic-v0":
            return _Designed(_basic, 25)
        case "skpgym/Generalise-v0":
            return _generalise()
        case "skpgym/Scale-v0":
            return _scale(split, difficulty)
        case "skpgym/Memory-v0":
            return designed(_memory, at(15, 45), at(0.5, 0.7), 1.0 if difficulty < 0.5 else -1.0)
        case "skpgym/Explore-v0":
            return designed(_explore, 10, at(0.8, 0.65), 1.0)
        case "skpgym/RareRisk-v0":
            return designed(_rare_risk, 16)
    return designed(_one_shot, at(12, 24))


def split_of(task: str, split: str, count: int | None, difficulty: float = 0.0) -> Split:
    return Split(_whole(task, split, difficulty), f"{task} {split}", count)
