"""Dispatching on the structure that a law states, and the built-in laws that stand in for others.

The predicates hold for a law's `stand_in`, which is what the solvers are given.
"""

from functools import cached_property
from typing import Any, TypeGuard, cast

import numpy as np

from skpgym import _checks
from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.model.laws.gaussian.multivariate import MultivariateNormal, correlation
from skpgym.model.laws.gaussian.normal import NormalLaw
from skpgym.model.laws.interface.base import STAND_INS, WeightLaw
from skpgym.model.laws.interface.independent_base import IndependentLaw
from skpgym.model.laws.joint.empirical import Empirical
from skpgym.model.laws.joint.hidden_factor import FactorLaw, HiddenFactor
from skpgym.model.laws.marginals.quantiles import QuantileLaw
from skpgym.model.laws.marginals.tabulated import TabulatedLaw

_SAMPLE_ROWS = 20_000
_SAMPLE_CELLS = 2**22
_SAMPLE_SEED = 2**50  # Far from the seeds that people choose for judging a result.


def is_normal(law: WeightLaw) -> TypeGuard[NormalLaw]:
    return law.structure == "covariance"


def is_tabulated(law: WeightLaw) -> TypeGuard[TabulatedLaw]:
    """Whether the weights are independent, and not normal."""
    return law.structure == "independent"


def is_factor(law: WeightLaw) -> TypeGuard[FactorLaw]:
    """Whether the weights have a hidden factor, and are not normal."""
    return law.structure == "factor"


def is_scenarios(law: WeightLaw) -> TypeGuard[Empirical]:
    return law.structure == "scenarios"


def has_own_cuts(law: WeightLaw) -> bool:
    """Whether it has no structure, but exact overflows and cuts."""
    return law.structure is None and law.has_exact_overflow and law.defines("overflow_cut")


def normal_form(law: WeightLaw) -> NormalLaw:
    """The normal law with the same means and covariances."""
    return cast(NormalLaw, law.normal_approximation())


def dense_form(law: WeightLaw) -> MultivariateNormal:
    """Of a normal law that has no lag correlations."""
    return cast(MultivariateNormal, law)


def factor_form(law: WeightLaw) -> HiddenFactor | None:
    """The hidden factor that the law states, even if it has a simpler stand-in."""
    if type(law).structure != "factor" or type(law) is FactorLaw:
        return None
    return HiddenFactor(*(_attribute(law, name) for name in ("marginals", "share", "persistence")))


def scenarios_of(law: WeightLaw) -> Empirical:
    return cast(Empirical, law.stand_in)


def marginals_of(law: WeightLaw) -> IndependentLaw:
    return cast(IndependentLaw, law.stand_in.without_correlation())


class SampleOfLaw(Empirical):
    """A fixed sample of a law that states no structure."""

    def __init__(self, law: WeightLaw) -> None:
        rows = min(_SAMPLE_ROWS, max(_SAMPLE_CELLS // law.n, 100))
        super().__init__(checked_sample(law, rows, _SAMPLE_SEED))
        self._set(_source=law)

    def arguments(self) -> dict[str, Any]:
        return {"law": vars(self)["_source"]}

    def normal_approximation(self) -> MultivariateNormal:
        return self._normal_law

    @cached_property
    def _normal_law(self) -> MultivariateNormal:
        """With the moments that the law states, which have no sampling error."""
        law = self.arguments()["law"]
        matrix = correlation(super().normal_approximation().cov)
        np.fill_diagonal(matrix, 1)
        return MultivariateNormal(law.mean, matrix * np.outer(law.std, law.std))


def checked_sample(law: WeightLaw, rows: int, seed: int) -> Floats:
    place = f"the result of {type(law).__name__}.from_scores"
    weights = _checks.numbers(place, law.sample(rows, seed), ndim=2, length=law.n)
    if len(weights) != rows:
        raise InputError(f"{place} has {len(weights)} rows, but it was given {rows}")
    return weights


def _attribute(law: WeightLaw, name: str) -> Any:
    if not hasattr(law, name):
        raise InputError(
            f'{type(law).__name__} states the structure "{law.structure}", so it needs the '
            f"attribute {name}"
        )
    return getattr(law, name)


STAND_INS[None] = SampleOfLaw
STAND_INS["independent"] = QuantileLaw
STAND_INS["factor"] = lambda law: cast(HiddenFactor, factor_form(law)).stand_in
STAND_INS["covariance"] = lambda law: MultivariateNormal(law.mean, _attribute(law, "cov"))
STAND_INS["scenarios"] = lambda law: Empirical(_attribute(law, "scenarios"))
