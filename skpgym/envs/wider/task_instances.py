"""The synthetic problems of the tasks Rooms, Arrivals and Order, by arithmetic alone."""

from collections.abc import Callable
from functools import partial

import numpy as np

from skpgym._types import Floats
from skpgym.envs.faces.splits import KeyedSplit
from skpgym.envs.task_instances import between
from skpgym.envs.wider.sources import ProblemDistribution, Variations
from skpgym.model.instance import Instance
from skpgym.model.laws import Independent
from skpgym.model.laws.marginals.no_shows import NoShows
from skpgym.model.multi_instance import MultiInstance
from skpgym.model.random_instances import Draws
from skpgym.model.streams import Keys
from skpgym.model.wider.problems import Arrivals, FreeOrder, Wider

Design = Callable[[Draws], tuple[Floats, ...]]


class Split(KeyedSplit, ProblemDistribution):
    _whole: ProblemDistribution

    def draw(self, keys: Keys) -> Variations:
        return self._whole.draw(self._own_keys(keys))

    def drawn(self, draws: Draws) -> Variations:
        return self._whole.drawn(draws)

    def weights(self, mean: Floats, std: Floats, shares: Floats) -> Floats:
        return self._whole.weights(mean, std, shares)


class _Bookings(ProblemDistribution):
    """A weight is a whole number, or else nothing if its item does not show up."""

    def __init__(self, design: Design, shows: float, cost: float, opening_cost: float) -> None:
        """A design gives the values, the sizes and the capacities."""
        self._design, self._shows, self._costs = design, shows, (cost, opening_cost)

    def drawn(self, draws: Draws) -> Variations:
        values, sizes, capacities = self._design(draws)
        spread = np.sqrt(self._shows * (1 - self._shows))
        shapes = np.array([[(1 - 2 * self._shows) / spread], [1 / spread**2 - 6]])
        return Variations(values, self._shows * sizes, spread * sizes, shapes, capacities)

    def weights(self, mean: Floats, std: Floats, shares: Floats) -> Floats:
        return (mean / self._shows).round() * (shares > 1 - self._shows)

    def instance(self, key: int) -> Wider:
        values, sizes, capacities = (one[0] for one in self._design(_draws(key)))
        law = NoShows(Independent(sizes.tolist()), np.full(len(sizes), self._shows))
        return MultiInstance(values, law, capacities, self._costs[0], opening_cost=self._costs[1])


class _Deals(ProblemDistribution):
    """For one knapsack. A weight is its size, give or take a uniform whole number up to its leeway.

    The items arrive at random, or else are in free order with a forfeit.
    """

    def __init__(self, design: Design, cost: float | None = None) -> None:
        """A design gives the values, the sizes, the leeways, the capacity and any chances."""
        self._design, self._cost = design, cost

    def drawn(self, draws: Draws) -> Variations:
        values, sizes, leeways, *others = self._design(draws)
        variance = leeways * (leeways + 1) / 3
        shapes = draws.xp.stack([0 * variance, -1.2 - 0.2 / variance], axis=1)
        return Variations(values, sizes, variance**0.5, shapes, *others)

    def weights(self, mean: Floats, std: Floats, shares: Floats) -> Floats:
        count = ((12 * std * std + 1) ** 0.5).round()
        return mean + (shares * count).clip(max=count - 1).astype(int) - (count - 1) / 2

    def instance(self, key: int) -> Wider:
        from scipy.stats import randint

        values, sizes, leeways, capacity, *chances = (one[0] for one in self._design(_draws(key)))
        ends = np.array([sizes - leeways, sizes + leeways + 1], np.int64).tolist()
        instance = Instance(values, Independent(map(randint, *ends)), capacity[0], self._cost)
        return Arrivals(instance, *chances) if chances else FreeOrder(instance, "forfeit")


def _draws(key: int) -> Draws:
    return Draws(np.array([key], np.uint64))


def _rooms(difficulty: float, draws: Draws) -> tuple[Floats, ...]:
    """Each of three rooms is as large as three of the items. There may be others."""
    at = partial(between, difficulty)
    n = round(at(15, 9))
    sizes = draws.xp.floor(draws.between(at(4, 6), at(16, 50), n))
    capacities = sizes[:, :9].reshape(-1, 3, 3).sum(axis=2)
    values = (sizes + difficulty * (20 - sizes)) * draws.between(at(0.5, 0.98), at(1.5, 1.02), n)
    return *draws.shuffled(values, sizes), capacities


def _deals(difficulty: float, draws: Draws, n: int = 10) -> tuple[Floats, ...]:
    """Values, sizes and leeways, in no order, and the capacity.

    With the difficulty, all items but one grow to many times the capacity, and up to half of them
    give room for a price. Only a few sets of those then add up to nearly the capacity.
    """
    at, places, xp = partial(between, difficulty), np.arange(n), draws.xp
    capacity = xp.floor(draws.between(40, 60, 1))
    sizes = draws.between(at(6, 100), at(32, 600), n)
    sizes = xp.floor(xp.where(places < n - 1, sizes, at(0.4, 0.65) * capacity))
    sizes *= np.where(places < round(difficulty * n / 2), -1, 1)
    values = sizes * draws.between(at(0.5, 0.998), at(1.5, 1.002), n)
    leeways = xp.floor(draws.between(1, at(7, 2), n))
    return *draws.shuffled(values, sizes, leeways), capacity


def _arrivals(difficulty: float, draws: Draws) -> tuple[Floats, ...]:
    """Each kind has its season, which the difficulty shortens."""
    at, periods, n = partial(between, difficulty), 12, 12
    distances = np.subtract.outer(np.arange(periods), np.arange(n)) / at(6, 1.01)
    chances = (1 - distances * distances).clip(0) * draws.between(at(0.2, 0.6), 1, n)[:, None]
    chances *= at(0.8, 1) / chances.sum(axis=2, keepdims=True)
    return *_deals(difficulty, draws, n), chances


def _whole(task: str, difficulty: float) -> ProblemDistribution:
    at = partial(between, difficulty)
    if task == "skpgym/Rooms-v0":
        return _Bookings(partial(_rooms, difficulty), at(0.85, 0.995), at(4, 20), at(0, 18))
    if task == "skpgym/Arrivals-v0":
        return _Deals(partial(_arrivals, difficulty), cost=at(4, 2))
    return _Deals(partial(_deals, difficulty))


def split_of(task: str, split: str, count: int | None, difficulty: float = 0.0) -> Split:
    return Split(_whole(task, difficulty), f"{task} {split}", count)
