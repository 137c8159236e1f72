"""Laws with one more weight, which is normal with mean zero and independent of the others.

A random capacity is its mean less such a weight, so solvers treat it as a compulsory last item.
"""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from skpgym._types import Bools, Floats
from skpgym.model.chains.score_chain import ScoreChain
from skpgym.model.laws.gaussian.ar1 import AR1Normal
from skpgym.model.laws.gaussian.multivariate import MultivariateNormal
from skpgym.model.laws.gaussian.normal import Normal, NormalLaw
from skpgym.model.laws.interface.base import (
    CURVE_SCORES,
    BuiltInLaw,
    WeightLaw,
    checks_load,
    checks_seen,
)
from skpgym.model.laws.joint.empirical import Empirical
from skpgym.model.laws.joint.hidden_factor import FactorLaw
from skpgym.model.laws.marginals.tabulated import STANDARD_NORMAL, TabulatedLaw
from skpgym.model.laws.structures import is_factor, is_normal, is_tabulated, normal_form
from skpgym.model.numerics.loss import normal_density, normal_loss, normal_survival
from skpgym.model.numerics.marginal import Marginal

if TYPE_CHECKING:
    from skpgym.model.chains.factor_transform import Factor

# The trapezoid rule for a mean over the shock.
_SCORES = np.linspace(-5, 5, 41)
_CHANCES = normal_density(_SCORES) / normal_density(_SCORES).sum()


def with_capacity_shock(law: WeightLaw, std: float) -> WeightLaw:
    if law.structure is None:
        return UnstructuredWithShock(law, std)
    if is_normal(law := law.stand_in):
        return _normal_with_shock(law, std)
    if is_factor(law):
        return FactorWithShock(law, std)
    return TabulatedWithShock(law, std) if is_tabulated(law) else ScenariosWithShock(law, std)


def _normal_with_shock(law: NormalLaw, std: float) -> NormalLaw:
    means = np.append(law.mean, 0)
    stds = np.append(law.std, std)
    if law.independent:
        return Normal(means, stds)
    if law.lag_correlations is not None:
        return AR1Normal(means, stds, np.append(law.lag_correlations[1:], 0))
    cov = np.pad(law.cov, (0, 1))
    cov[-1, -1] = std**2
    return MultivariateNormal(means, cov)


class _WithShock(BuiltInLaw):
    law: WeightLaw

    def __init__(self, law: WeightLaw, std: float) -> None:
        lag_correlations = (
            None if law.lag_correlations is None else np.append(law.lag_correlations, 0)
        )
        self._set(law=law, mean=np.append(law.mean, 0), std=np.append(law.std, std))
        self._set(_lag_correlations=lag_correlations, has_atoms=law.has_atoms)

    def arguments(self) -> dict[str, Any]:
        return {"law": self.law, "std": float(self.std[-1])}

    def without_correlation(self) -> Any:  # As narrow as in each subclass's other base.
        return with_capacity_shock(self.law.without_correlation(), self.std[-1])

    def normal_approximation(self) -> Any:
        return _normal_with_shock(normal_form(self.law), self.std[-1])

    def from_scores(self, scores: Floats) -> Floats:
        weights = self.law.from_scores(scores[:, :-1])
        return np.column_stack([weights, self.std[-1] * scores[:, -1]])

    @checks_seen
    def condition(self, seen: Floats) -> WeightLaw:
        if len(seen) == self.law.n:
            return Normal([0], self.std[-1:])
        return with_capacity_shock(self.law.condition(seen), self.std[-1])


class TabulatedWithShock(_WithShock, TabulatedLaw):
    law: TabulatedLaw

    def shape_key(self, item: int) -> Hashable:
        return self.law.shape_key(item) if item < self.law.n else STANDARD_NORMAL.survival

    def marginal(self, item: int) -> Marginal:
        return self.law.marginal(item) if item < self.law.n else STANDARD_NORMAL


class FactorWithShock(_WithShock, FactorLaw):
    law: FactorLaw

    def __init__(self, law: FactorLaw, std: float) -> None:
        super().__init__(law, std)
        chain = ScoreChain(*map(np.append, law.score_chain, (0.0, 0.0, 1.0, 0.0, 0.0)))
        scores = np.linspace(CURVE_SCORES[0], CURVE_SCORES[-1], law.curves.shape[1])
        self._set(_curves=np.vstack([law.curves, std * scores]), _chain=chain)
        self._set(_terms=law.factor_terms)

    def _factor(self, items: Bools) -> "Factor":
        factor = super()._factor(items)
        if items[-1]:
            factor.loading[-1], factor.noise[-1], factor.link[-1] = 0.0, 1.0, 1.0
        return factor


class ScenariosWithShock(_WithShock):
    law: Empirical
    structure = "scenarios"

    @property
    def scenarios(self) -> Floats:
        return self.law.scenarios

    @property
    def shock_std(self) -> float:
        return float(self.std[-1])

    @checks_load
    def expected_overflow(self, selection: Bools, capacity: float) -> float:
        return float(normal_loss(*self._excesses(selection, capacity)).mean())

    @checks_load
    def overflow_probability(self, selection: Bools, capacity: float) -> float:
        return float(normal_survival(*self._excesses(selection, capacity)).mean())

    def _excesses(self, selection: Bools, capacity: float) -> tuple[Floats, float]:
        return self.law.scenarios @ selection[:-1] - capacity, self.std[-1] * selection[-1]

    def forecast(self, seen: Floats) -> tuple[Floats, Floats]:
        mean, std = self.law.forecast(seen)
        last = ((0, 0), (0, 1))
        return np.pad(mean, last), np.pad(std, last, constant_values=self.std[-1])

    def next_loss(self, seen: Floats, levels: Floats) -> Floats:
        return self.law.next_loss(seen, levels)


class UnstructuredWithShock(_WithShock):
    """Its overflows are sums over a few values of the shock, so they are estimates."""

    has_exact_overflow = False

    @checks_load
    def expected_overflow(self, selection: Bools, capacity: float) -> float:
        if not self.law.defines("expected_overflow"):
            return self._sampled.expected_overflow(selection, capacity)
        return self._over_shocks(self.law.expected_overflow, selection, capacity)

    @checks_load
    def overflow_probability(self, selection: Bools, capacity: float) -> float:
        if not self.law.defines("overflow_probability"):
            return self._sampled.overflow_probability(selection, capacity)
        return self._over_shocks(self.law.overflow_probability, selection, capacity)

    @cached_property
    def _sampled(self) -> WeightLaw:
        return with_capacity_shock(self.law.stand_in, self.std[-1])

    def _over_shocks(
        self, figure: Callable[[Bools, float], float], selection: Bools, capacity: float
    ) -> float:
        levels = capacity - selection[-1] * self.std[-1] * _SCORES
        return float(_CHANCES @ [figure(selection[:-1], level) for level in levels.tolist()])
