"""The interface that every weight law shares."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.errors import InputError
from skpgym.model.frozen import Frozen

if TYPE_CHECKING:
    from skpgym.model.laws.normal import NormalLaw

MAX_ITEMS = 1_000_000


class WeightLaw(Frozen):
    """The joint law of n weights, which are revealed in order.

    Attributes:
        mean, std: the weights' means and standard deviations, shape (n,).
    """

    mean: Floats
    std: Floats
    # Where the standard scores (weight − mean) / std form a Markov chain, `links[k]` is the
    # correlation of score k with score k − 1; otherwise None. An item without variance has
    # link 1: it hands the score on unchanged. The first item with variance has link 0.
    _links: Floats | None
    _discrete = False  # Whether some weight with variance has no density.

    @property
    def n(self) -> int:
        return len(self.mean)

    @cached_property
    def independent(self) -> bool:
        """Whether the weights are independent of each other."""
        return self._links is not None and not self._links[self.std > 0].any()

    def sample(
        self, size: int | None = None, seed: int | np.random.Generator | None = None
    ) -> Floats:
        """Random weights, of shape (size, n), or (n,) if `size` is None."""
        rows = 1 if size is None else _checks.integer("size", size)
        weights = self._from_scores(_checks.generator(seed).standard_normal((rows, self.n)))
        return weights[0] if size is None else weights

    def expected_overflow(self, selection: ArrayLike, capacity: float) -> float:
        """E max(load − capacity, 0), where the load is the selected items' total weight."""
        chosen = _checks.flags("selection", selection, (self.n,))
        return self._overflow(chosen, _checks.number("capacity", capacity))

    def condition(self, seen: ArrayLike) -> "WeightLaw":
        """The law of the remaining weights, given the first `len(seen)`. NaN is one not seen."""
        weights = _checks.weights_seen("seen", seen)
        if len(weights) >= self.n:
            raise InputError(f"seen has {len(weights)} weights, so none of {self.n} items remains")
        return self._condition(weights) if len(weights) else self

    @abstractmethod
    def without_correlation(self) -> "WeightLaw":
        """Independent weights with the same marginal laws."""

    @abstractmethod
    def _normal_approximation(self) -> "NormalLaw":
        """The normal law with the same means and covariances."""

    def _stored(self) -> dict[str, Any]:
        """The constructor's arguments as arrays or plain JSON data."""
        return self._arguments()

    @abstractmethod
    def _from_scores(self, scores: Floats) -> Floats:
        """Weights from independent standard normal numbers; both have shape (rows, n)."""

    @abstractmethod
    def _overflow(self, selection: Bools, capacity: float) -> float: ...

    @abstractmethod
    def _overflow_probability(self, selection: Bools, capacity: float) -> float:
        """P(load > capacity). A load that equals the capacity, up to rounding, fits."""

    def _load_exceeded(self, selection: Bools, chance: float) -> float:
        """A level that the load exceeds with this chance: the newsvendor's best capacity."""
        from scipy.optimize import minimize_scalar

        mean, std = float(self.mean[selection].sum()), float(self.std[selection].sum())
        if std == 0:
            return mean

        def cost(level: float) -> float:
            return chance * (level - mean) + self._overflow(selection, level)

        odds = math.sqrt(chance / (1 - chance))  # Cantelli's inequality brackets the answer.
        found = minimize_scalar(
            lambda z: cost(mean + std * z), bounds=(-odds, 1 / odds), options={"xatol": 1e-7}
        )
        return mean + std * float(found.x)

    @abstractmethod
    def _condition(self, seen: Floats) -> "WeightLaw": ...

    @abstractmethod
    def _forecast(self, seen: Floats) -> tuple[Floats, Floats]:
        """Means and deviations of the remaining weights, each of shape (rows, n − k).

        `seen` has shape (rows, k). Here and below, NaN is a weight that was not seen.
        """

    @cached_property
    def _extremes(self) -> Floats:
        """Shape (2, n): values that each weight stays between, but for a chance of 2e-9."""
        scores = np.repeat([[-6.0], [6.0]], self.n, axis=1)
        return self.without_correlation()._from_scores(scores)

    def _next_moments(self, seen: Floats) -> tuple[Floats, Floats]:
        """The next weight's mean and deviation, for each row of `seen`."""
        mean, std = self._forecast(seen)
        return mean[:, 0], std[:, 0]

    def _later_total(self, seen: Floats) -> Floats:
        """The mean total of the weights after the next one, for each row of `seen`."""
        return self._forecast(seen)[0][:, 1:].sum(axis=1)

    @abstractmethod
    def _next_loss(self, seen: Floats, levels: Floats) -> Floats:
        """E max(next weight − level, 0), for each row of `seen` and its level."""


def checked_mean(mean: ArrayLike) -> Floats:
    result = _checks.numbers("mean", mean)
    _checks.integer("the number of items", len(result), low=1, high=MAX_ITEMS)
    return result


def checked_moments(mean: ArrayLike, std: ArrayLike) -> tuple[Floats, Floats]:
    means = checked_mean(mean)
    deviations = _checks.numbers("std", std, length=len(means))
    _checks.require("std", deviations, deviations >= 0, "not be negative")
    return means, deviations
