"""The same weights in another order."""

from typing import Any

import numpy as np

from skpgym._types import Ints
from skpgym.errors import NotApplicableError
from skpgym.model.laws.gaussian.multivariate import MultivariateNormal
from skpgym.model.laws.gaussian.normal import Normal
from skpgym.model.laws.interface.base import WeightLaw
from skpgym.model.laws.joint.hidden_factor import HiddenFactor
from skpgym.model.laws.structures import factor_form, is_normal


def drifts(law: WeightLaw) -> bool:
    """Whether the weights' correlations depend on the order in which the items come."""
    factor = factor_form(law)
    return factor is not None and factor.persistence != 1


def reordered(law: WeightLaw, order: Ints) -> WeightLaw:
    """A hidden factor drifts along the new order. Any other correlation stays with its items."""
    if (factor := factor_form(law)) is not None:
        return HiddenFactor(reordered(factor.marginals, order), factor.share, factor.persistence)
    law = law.stand_in if law.structure else law
    if is_normal(law) and law.independent:
        return Normal(law.mean[order], law.std[order])
    if is_normal(law):
        return MultivariateNormal(law.mean[order], law.cov[np.ix_(order, order)])
    if not law.is_built_in:
        raise NotApplicableError(f"{type(law).__name__} weights must be decided in their own order")
    return type(law)(**{name: _reordered(value, order) for name, value in law.arguments().items()})


def _reordered(argument: Any, order: Ints) -> Any:
    if isinstance(argument, WeightLaw):
        return reordered(argument, order)
    if isinstance(argument, tuple):
        return [argument[k] for k in order]
    return argument[..., order] if isinstance(argument, np.ndarray) else argument
