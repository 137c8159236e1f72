"""The synthetic instances of the benchmark's tasks.

They come from keyed uniform numbers by arithmetic alone, so they are the same on every machine.
"""

from collections.abc import Callable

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


class _Designed(InstanceDistribution):
    def __init__(
        self,
        design: Callable[[Draws, int], InstanceBatch],
        n: int,
        factor: tuple[float, float] | None = None,
    ) -> None:
        self._design, self.most_items, self.factor = design, n, factor

    def draw(self, keys: Keys) -> InstanceBatch:
        return self._design(Draws(keys), self.most_items)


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


def _memory(draws: Draws, n: int) -> InstanceBatch:
    """Small items show how heavy the day is, before the large ones that decide the profit."""
    usual = np.array([20, 30, 20, 30, 20, 30, 80, 110, 110, 50, 110, 110, 110, 20, 50])
    rates = np.array([0.8, 0.6, 0.8, 0.8, 1, 0.8, 0.5, 1.5, 2.5, 0.5, 1.5, 1, 2.5, 0.5, 1])
    mean = usual * draws.between(0.95, 1.05, n)
    values = rates * draws.between(0.95, 1.05, n) * mean
    return _batch(values, mean, 0.5, draws.between(150, 300), 6, "lognormal")


def _explore(draws: Draws, n: int) -> InstanceBatch:
    """Tiny items that cost something, and tell how heavy the large ones after them will be."""
    is_probe = np.arange(n) < 3
    mean = np.where(is_probe, draws.between(1.5, 3, n), draws.between(60, 120, n))
    values = np.where(is_probe, -draws.between(0.2, 5, n), mean * draws.between(0.8, 1.4, n))
    return _batch(values, mean, 0.55, draws.between(130, 200), 8, "lognormal")


def _rare_risk(draws: Draws, n: int) -> InstanceBatch:
    """An item with a heavier tail pays more."""
    mean = draws.between(10, 60, n)
    wildness = draws.between(0, 1, n)
    values = mean * (1 + wildness) * draws.between(0.2, 1.8, n)
    capacity = draws.between(0.35, 0.55) * mean.sum(axis=1)
    return _batch(values, mean, 0.1 + 1.4 * wildness * wildness, capacity, 100, "lognormal")


def _one_shot(draws: Draws, n: int) -> InstanceBatch:
    """A few large items fit, and the risky ones pay more."""
    mean = draws.between(30, 100, n)
    cv = draws.between(0.02, 0.2, n)
    values = mean * (1 + cv) * draws.between(0.88, 1.12, n)
    return _batch(values, mean, cv, draws.between(0.12, 0.28) * mean.sum(axis=1), 4, "normal")


def _generalise(split: str) -> InstanceDistribution:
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


def _scale(split: str) -> InstanceDistribution:
    return RandomInstances(
        {
            "family": ["SC", "ISC", "SS", "PC"],
            "n": {"between": [8, 16] if split == "train" else [48, 64]},
            "cv": {"between": [0.2, 0.3]},
            "rho": {"between": [0.8, 0.97]},
            "capacity_ratio": {"between": [0.15, 0.6]},
        }
    )


_DESIGNS: dict[str, Callable[[str], InstanceDistribution]] = {
    "skpgym/Basic-v0": lambda _: _Designed(_basic, 25),
    "skpgym/Generalise-v0": _generalise,
    "skpgym/Scale-v0": _scale,
    "skpgym/Memory-v0": lambda _: _Designed(_memory, 15, factor=(0.5, 1.0)),
    "skpgym/Explore-v0": lambda _: _Designed(_explore, 10, factor=(0.8, 1.0)),
    "skpgym/RareRisk-v0": lambda _: _Designed(_rare_risk, 16),
    "skpgym/OneShot-v0": lambda _: _Designed(_one_shot, 12),
}


def split_of(task: str, split: str, count: int | None) -> Split:
    return Split(_DESIGNS[task](split), f"{task} {split}", count)
