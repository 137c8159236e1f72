"""Distributions of instances that draw many at once, each from a key of its own."""

import inspect
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from skpgym import _checks
from skpgym._types import Floats, Ints
from skpgym.errors import InputError
from skpgym.model.families import draw_items
from skpgym.model.generators import generate
from skpgym.model.instance import Instance
from skpgym.model.laws import AR1Normal, Gamma, HiddenFactor, LogNormal, Poisson
from skpgym.model.laws.marginals.by_family import marginal_law
from skpgym.model.streams import Keys, uniforms

_NAMES = ("family", "distribution")


class InstanceBatch(NamedTuple):
    """A row for each instance. The items' arrays have zeros past each row's size."""

    sizes: Ints
    values: Floats
    mean: Floats
    std: Floats
    capacity: Floats
    shortage_cost: Floats
    salvage_value: Floats
    rho: Floats
    marginals: np.ndarray  # The name of each row's family of weights.


class Draws:
    """Uniform numbers with a row for each key. They do not depend on numpy's generators.

    Attributes:
        xp: the module of their arrays. A design that keeps to it can also be traced by JAX.
    """

    xp: Any = np

    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        self._streams = itertools.count(1)

    def between(self, low: float, high: float, count: int | None = None) -> Floats:
        shares = self._shares(next(self._streams), count or 1)
        return low + (high - low) * (shares if count else shares[:, 0])

    def index(self, count: int) -> Ints:
        return self.between(0, count).astype(int)

    def shuffled(self, *columns: Floats) -> list[Floats]:
        order = np.argsort(self.between(0, 1, columns[0].shape[1]), axis=1, kind="stable")
        return [np.take_along_axis(one, order, axis=1) for one in columns]

    def by_case(self, cases: Ints, functions: Sequence[Callable[[Any], Any]]) -> Floats:
        """Shape (2, rows, items), with each row from the function of its case.

        A function is given the index of the rows that it must make.
        """
        parts = [np.array(function(cases == k)) for k, function in enumerate(functions)]
        return np.concatenate(parts, axis=1)[:, np.argsort(np.argsort(cases, kind="stable"))]

    def _shares(self, stream: int, count: int) -> Floats:
        return uniforms(self._keys, stream, count)


class InstanceDistribution(ABC):
    """It draws a batch of instances from a batch of keys.

    Attributes:
        most_items: the width of its batches.
        factor: the share and the persistence, if its weights are lognormal with a hidden factor.
            The same items are then certain in every instance.
    """

    most_items: int
    factor: tuple[float, float] | None = None
    has_few_shapes = False  # Whether gamma weights have one of a few cvs, the same for all items.

    @abstractmethod
    def drawn(self, draws: Draws) -> InstanceBatch: ...

    def draw(self, keys: Keys) -> InstanceBatch:
        return self.drawn(Draws(keys))

    def instance(self, key: int) -> Instance:
        batch = self.draw(np.array([key], np.uint64))
        values, mean, std = (array[0, : batch.sizes[0]] for array in batch[1:4])
        capacity, cost, salvage, rho, marginals = (array[0].item() for array in batch[4:])
        law = AR1Normal(mean, std, rho) if rho else marginal_law([marginals], mean, std)
        law = law if self.factor is None else HiddenFactor(law, *self.factor)
        return Instance(values, law, capacity, cost, salvage_value=salvage)

    def weights(self, batch: InstanceBatch, scores: Floats) -> Floats:
        """From each row's normal scores, which already have their correlation."""
        weights = batch.mean + batch.std * scores
        for name in ("lognormal", "gamma", "poisson"):
            own = (batch.marginals == name)[:, None] & (batch.std > 0)
            if own.any():
                weights[own] = self._quantiles(name, batch.mean[own], batch.std[own], scores[own])
        return weights

    def _quantiles(self, name: str, mean: Floats, std: Floats, scores: Floats) -> Floats:
        if name == "poisson":
            return Poisson.quantiles(mean, scores)
        cv = std / mean
        if name == "lognormal" or not self.has_few_shapes:
            return mean * (Gamma if name == "gamma" else LogNormal).unit_quantiles(cv, scores)
        weights, left = np.empty(len(mean)), np.ones(len(mean), np.bool_)
        while left.any():
            shape = float(f"{cv[left.argmax()]:.13g}")
            own = left & (np.abs(cv - shape) <= 1e-12 * shape)
            weights[own] = _unit_gamma(shape).draw(scores[own, None])[:, 0]
            left &= ~own
        return mean * weights


class Between(NamedTuple):
    low: float
    high: float


class RandomInstances(InstanceDistribution):
    """The instances of `generate`, from its arguments as plain data.

    A list is a choice, and {"between": [low, high]} is a uniform number.
    """

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        parameters = dict(inspect.signature(generate).parameters)
        del parameters["seed"]
        if not isinstance(arguments, Mapping):
            raise InputError(f"it must hold the arguments of generate, not {arguments!r:.60}")
        for name in arguments:
            _checks.choice("argument of generate", name, parameters)
        self._options = {
            name: _options(name, arguments.get(name, parameter.default))
            for name, parameter in parameters.items()
        }
        self._check()
        self.most_items = int(max(self._options["n"]))
        self.has_few_shapes = not isinstance(self._options["cv"], Between)

    def drawn(self, draws: Draws) -> InstanceBatch:
        drawn = {name: _drawn(draws, name, options) for name, options in self._options.items()}
        shares = [draws.between(0, 1, self.most_items) for _ in range(2)]

        def items_of(family: str, rows: Any) -> tuple[Floats, Floats]:
            own = (one[rows] for one in shares)
            return draw_items(family, drawn["data_range"][rows][:, None], own.__next__)

        cases = [partial(items_of, family) for family in self._options["family"]]
        is_item = np.arange(self.most_items) < drawn["n"][:, None]
        values, mean = (one * is_item for one in draws.by_case(drawn["family"], cases))
        std = drawn["cv"][:, None] * mean
        if "poisson" in self._options["distribution"]:
            std = np.where(drawn["distribution"][:, None] == "poisson", np.sqrt(mean), std)
        capacity = drawn["capacity_ratio"] * mean.sum(axis=1)
        rest = (drawn[name] for name in ("shortage_cost", "salvage_value", "rho", "distribution"))
        return InstanceBatch(drawn["n"], values, mean, std, capacity, *rest)

    def _check(self) -> None:
        """That every draw is valid, by trying the options that can clash."""
        for name in ("family", "n", "capacity_ratio", "data_range"):
            for option in self._options[name]:
                generate(**{"n": 1, "seed": 0, name: option})
        for names in (
            ("distribution", "rho"),
            ("distribution", "cv"),
            ("distribution", "data_range"),
        ):
            for options in itertools.product(*(self._options[name] for name in names)):
                generate(n=1, seed=0, **dict(zip(names, options, strict=True)))
        costs = self._options["shortage_cost"], self._options["salvage_value"]
        generate(n=1, seed=0, shortage_cost=min(costs[0]), salvage_value=max(costs[1]))


def _options(name: str, given: Any) -> tuple[Any, ...]:
    ends = given.get("between") if isinstance(given, Mapping) and len(given) == 1 else None
    is_range = name not in _NAMES and isinstance(ends, list | tuple) and len(ends) == 2
    if isinstance(given, Mapping) and not is_range:
        raise InputError(
            f"{name} is {given!r:.60}, but must be a value, a list of choices, or for a number "
            '{"between": [low, high]}'
        )
    options = given if ends is None else ends
    options = options if isinstance(options, list | tuple) else [options]
    _checks.integer(f"the number of choices for {name}", len(options), low=1)
    if name not in _NAMES:
        options = [(_checks.integer if name == "n" else _checks.number)(name, x) for x in options]
    if ends is not None and options[0] > options[1]:
        raise InputError(f"{name} is between {options[0]:g} and {options[1]:g}: put the low first")
    return tuple(options) if ends is None else Between(*options)


def _drawn(draws: Draws, name: str, options: tuple[Any, ...]) -> np.ndarray:
    """A family is given as its place among the options."""
    if not isinstance(options, Between):
        places = draws.index(len(options))
        if name == "family":
            return places
        is_certain = len(options) == 1
        return np.full(len(places), options[0]) if is_certain else np.array(options)[places]
    low, high = options
    return int(low) + draws.index(int(high - low) + 1) if name == "n" else draws.between(low, high)


@lru_cache(maxsize=64)
def _unit_gamma(cv: float) -> Gamma:
    return Gamma([1.0], [cv])
