"""Normal weights: the common base, and the independent case."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.model.laws.interface.base import CURVE_SCORES, BuiltInLaw, checked_moments, checks_load
from skpgym.model.laws.interface.independent_base import IndependentLaw
from skpgym.model.numerics.atoms import rounding_margin
from skpgym.model.numerics.loss import normal_loss, normal_survival, safety_factor

MAX_DENSE_ITEMS = 2_000


def check_dense_size(n: int) -> None:
    _checks.integer("the number of items in a covariance matrix", n, high=MAX_DENSE_ITEMS)


class NormalLaw(BuiltInLaw):
    """Jointly normal weights. They can be negative, and are never clipped."""

    structure = "covariance"

    @property
    @abstractmethod
    def cov(self) -> Floats:
        """The covariance matrix."""

    @abstractmethod
    def _load_variance(self, selection: Bools) -> float: ...

    def without_correlation(self) -> "Normal":
        return Normal(self.mean, self.std)

    def normal_approximation(self) -> "NormalLaw":
        return self

    @checks_load
    def expected_overflow(self, selection: Bools, capacity: float) -> float:
        mean, std = self._load_moments(selection)
        return float(normal_loss(mean - capacity, std)) if std else max(mean - capacity, 0.0)

    @checks_load
    def overflow_probability(self, selection: Bools, capacity: float) -> float:
        mean, std = self._load_moments(selection)
        margin = 0.0 if std else rounding_margin(self.mean[selection], capacity)
        return float(normal_survival(mean - capacity - margin, std))

    def load_exceeded(self, selection: Bools, chance: float) -> float:
        mean, std = self._load_moments(selection)
        return mean + safety_factor(chance) * std

    def _load_moments(self, selection: Bools) -> tuple[float, float]:
        variance = max(self._load_variance(selection), 0.0)
        return float(self.mean[selection].sum()), math.sqrt(variance)

    def next_loss(self, seen: Floats, levels: Floats) -> Floats:
        mean, std = self.next_moments(seen)
        return normal_loss(mean - levels.T, std).T

    @cached_property
    def curves(self) -> Floats:
        return self.mean[:, None] + np.outer(self.std, CURVE_SCORES[[0, -1]])


class Normal(IndependentLaw, NormalLaw):
    """Independent normal weights.

    Args:
        mean, std: each weight's mean and standard deviation, which may be zero.

    >>> Normal(mean=[3, 4], std=[0, 0]).expected_overflow([1, 1], capacity=5)
    2.0
    """

    def __init__(self, mean: ArrayLike, std: ArrayLike) -> None:
        self._set_moments(*checked_moments(mean, std))

    def arguments(self) -> dict[str, Any]:
        return {"mean": self.mean, "std": self.std}

    @property
    def cov(self) -> Floats:
        check_dense_size(self.n)
        return np.diag(self.std**2)

    def from_scores(self, scores: Floats) -> Floats:
        return self.mean + self.std * scores

    def _load_variance(self, selection: Bools) -> float:
        return float(np.square(self.std[selection]).sum())

    def item_loss(self, item: int, levels: Floats) -> Floats:
        return normal_loss(self.mean[item] - levels, self.std[item])
