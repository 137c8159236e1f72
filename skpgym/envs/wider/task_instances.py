"""The synthetic problems of the tasks Rooms, Arrivals and Order, by arithmetic alone."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from skpgym._types import Floats
from skpgym.envs.faces.splits import KeyedSplit
from skpgym.envs.items import lognormal_shapes
from skpgym.envs.task_instances import between
from skpgym.envs.wider.sources import ProblemDistribution, Variations
from skpgym.model.instance import Instance
from skpgym.model.laws import Independent, LogNormal
from skpgym.model.laws.marginals.no_shows import NoShows
from skpgym.model.multi_instance import MultiInstance
from skpgym.model.random_instances import Draws
from skpgym.model.streams import Keys
from skpgym.model.wider.problems import Arrivals, FreeOrder, Wider


class Split(KeyedSplit, ProblemDistribution):
    _whole: ProblemDistribution

    def draw(self, keys: Keys) -> Variations:
        return self._whole.draw(self._own_keys(keys))

    def weights(self, mean: Floats, std: Floats, scores: Floats) -> Floats:
        return self._whole.weights(mean, std, scores)


class _Bookings(ProblemDistribution):
    """A weight is a whole number, or else nothing if its item does not show up."""

    def __init__(
        self, design: Callable[[Draws], tuple[Any, ...]], shows: float, cost: float
    ) -> None:
        """A design gives the values, the sizes and the capacities, and any chances of arrivals."""
        self._design, self._shows, self._cost = design, shows, cost

    def draw(self, keys: Keys) -> Variations:
        values, sizes, *others = self._design(Draws(keys))
        spread = np.sqrt(self._shows * (1 - self._shows))
        shapes = (
            np.array([[(1 - 2 * self._shows) / spread], [1 / spread**2 - 6]]) + 0 * sizes[:, None]
        )
        return Variations(values, self._shows * sizes, spread * sizes, shapes, *others)

    def weights(self, mean: Floats, std: Floats, scores: Floats) -> Floats:
        return np.rint(mean / self._shows) * (ndtr(-scores) < self._shows)

    def instance(self, key: int) -> Wider:
        values, sizes, capacities, *chances = (one[0] for one in self._design(_draws(key)))
        law = NoShows(Independent(sizes.tolist()), np.full(len(sizes), self._shows))
        rooms = MultiInstance(values, law, capacities, self._cost)
        return Arrivals(rooms, *chances) if chances else rooms


class _Jobs(ProblemDistribution):
    """Lognormal weights in free order, where an overflow is forfeit."""

    def __init__(self, design: Callable[[Draws], tuple[Floats, ...]]) -> None:
        """A design gives the values, the means, the cvs and the capacities."""
        self._design = design

    def draw(self, keys: Keys) -> Variations:
        values, mean, cv, capacities = self._design(Draws(keys))
        return Variations(
            values, mean, cv * mean, np.stack(lognormal_shapes(cv), axis=1), capacities
        )

    def weights(self, mean: Floats, std: Floats, scores: Floats) -> Floats:
        return mean * LogNormal.unit_quantiles(std / mean, scores)

    def instance(self, key: int) -> Wider:
        values, mean, cv, capacities = (one[0] for one in self._design(_draws(key)))
        return FreeOrder(Instance(values, LogNormal(mean, cv * mean), capacities[0]), "forfeit")


def _draws(key: int) -> Draws:
    return Draws(np.array([key], np.uint64))


def _shuffled(draws: Draws, *columns: Floats) -> list[Floats]:
    order = np.argsort(draws.between(0, 1, columns[0].shape[1]), axis=1, kind="stable")
    return [np.take_along_axis(one, order, axis=1) for one in columns]


def _rooms(difficulty: float) -> ProblemDistribution:
    """Each of three rooms is as large as three of the items. There may be others."""
    at = partial(between, difficulty)

    def design(draws: Draws) -> tuple[Floats, ...]:
        n = round(at(15, 9))
        sizes = np.floor(draws.between(at(4, 6), at(16, 36), n))
        capacities = sizes[:, :9].reshape(-1, 3, 3).sum(axis=2)
        values = at(sizes, 20 + 0 * sizes) * draws.between(at(0.5, 0.98), at(1.5, 1.02), n)
        return *_shuffled(draws, values, sizes), capacities

    return _Bookings(design, at(0.85, 0.995), at(4, 20))


def _arrivals(difficulty: float) -> ProblemDistribution:
    """Two knapsacks and eight kinds, each of which has its season. The dearer ones come later."""
    at, periods, n = partial(between, difficulty), 20, 8

    def design(draws: Draws) -> tuple[Floats, ...]:
        sizes, lateness = np.floor(draws.between(4, 24, n)), draws.between(0, 1, n)
        rates = (0.6 + lateness) * draws.between(0.7, 1.3, n)
        distances = (np.linspace(0, 1, periods)[:, None] - lateness[:, None]) / 0.4
        chances = (1 - distances * distances).clip(0) * draws.between(0.05, 0.25, n)[:, None]
        chances /= np.maximum(chances.sum(axis=2, keepdims=True) / 0.95, 1)
        return rates * sizes, sizes, np.floor(draws.between(25, 45, 2)), chances

    return _Bookings(design, 0.9, at(4, 4))


def _order(difficulty: float) -> ProblemDistribution:
    at, n = partial(between, difficulty), 10

    def design(draws: Draws) -> tuple[Floats, ...]:
        mean, cv = draws.between(10, 70, n), draws.between(0.1, at(1, 1), n)
        return mean * draws.between(0.5, 1.5, n), mean, cv, draws.between(80, 140, 1)

    return _Jobs(design)


_DESIGNS = {"skpgym/Rooms-v0": _rooms, "skpgym/Arrivals-v0": _arrivals, "skpgym/Order-v0": _order}


def split_of(task: str, split: str, count: int | None, difficulty: float = 0.0) -> Split:
    return Split(_DESIGNS[task](difficulty), f"{task} {split}", count)
