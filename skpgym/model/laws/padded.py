"""Laws with one more weight, which is normal with mean zero and independent of the others.

A random capacity is its mean less such a weight, so solvers treat it as a compulsory last item.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np

from skpgym._types import Bools, Floats
from skpgym.model.laws.ar1 import AR1Normal
from skpgym.model.laws.base import WeightLaw
from skpgym.model.laws.empirical import Empirical
from skpgym.model.laws.multivariate import MultivariateNormal
from skpgym.model.laws.normal import Normal, NormalLaw
from skpgym.model.laws.tabulated import STANDARD_NORMAL, TabulatedLaw
from skpgym.model.loss import normal_loss, normal_survival
from skpgym.model.marginal import Marginal


def padded(law: WeightLaw, std: float) -> WeightLaw:
    if isinstance(law, NormalLaw):
        return _padded_normal(law, std)
    return PaddedTabulated(law, std) if isinstance(law, TabulatedLaw) else PaddedEmpirical(law, std)


def _padded_normal(law: NormalLaw, std: float) -> NormalLaw:
    means, stds = np.append(law.mean, 0), np.append(law.std, std)
    if law.independent:
        return Normal(means, stds)
    if law._links is not None:
        return AR1Normal(means, stds, np.append(law._links[1:], 0))
    cov = np.pad(law.cov, (0, 1))
    cov[-1, -1] = std**2
    return MultivariateNormal(means, cov)


class _Padded(WeightLaw):
    law: Any

    def __init__(self, law: WeightLaw, std: float) -> None:
        links = None if law._links is None else np.append(law._links, 0)
        self._set(law=law, mean=np.append(law.mean, 0), std=np.append(law.std, std))
        self._set(_links=links, _discrete=law._discrete)

    def _arguments(self) -> dict[str, Any]:
        return {"law": self.law, "std": float(self.std[-1])}

    def without_correlation(self) -> Any:
        return padded(self.law.without_correlation(), self.std[-1])

    def _normal_approximation(self) -> Any:
        return _padded_normal(self.law._normal_approximation(), self.std[-1])

    def _from_scores(self, scores: Floats) -> Floats:
        weights = self.law._from_scores(scores[:, :-1])
        return np.column_stack([weights, self.std[-1] * scores[:, -1]])

    def _condition(self, seen: Floats) -> Any:
        if len(seen) == self.law.n:
            return Normal([0], self.std[-1:])
        return padded(self.law.condition(seen), self.std[-1])


class PaddedTabulated(_Padded, TabulatedLaw):
    def _shape(self, item: int) -> Hashable:
        return self.law._shape(item) if item < self.law.n else STANDARD_NORMAL.survival

    def _marginal(self, item: int) -> Marginal:
        return self.law._marginal(item) if item < self.law.n else STANDARD_NORMAL


class PaddedEmpirical(_Padded):
    law: Empirical

    def _overflow(self, selection: Bools, capacity: float) -> float:
        return float(normal_loss(*self._excesses(selection, capacity)).mean())

    def _overflow_probability(self, selection: Bools, capacity: float) -> float:
        return float(normal_survival(*self._excesses(selection, capacity)).mean())

    def _excesses(self, selection: Bools, capacity: float) -> tuple[Floats, float]:
        return self.law.scenarios @ selection[:-1] - capacity, self.std[-1] * selection[-1]

    def _forecast(self, seen: Floats) -> tuple[Floats, Floats]:
        mean, std = self.law._forecast(seen)
        last = ((0, 0), (0, 1))
        return np.pad(mean, last), np.pad(std, last, constant_values=self.std[-1])

    def _next_loss(self, seen: Floats, levels: Floats) -> Floats:
        return self.law._next_loss(seen, levels)
