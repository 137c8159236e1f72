"""The same weights in another order."""

from typing import Any

import numpy as np

from skpgym._types import Ints
from skpgym.errors import NotApplicableError
from skpgym.model.laws.base import WeightLaw
from skpgym.model.laws.multivariate import MultivariateNormal
from skpgym.model.laws.normal import Normal, NormalLaw


def reordered(law: WeightLaw, order: Ints) -> WeightLaw:
    """A hidden factor that drifts does so along the new order."""
    if isinstance(law, NormalLaw) and law.independent:
        return Normal(law.mean[order], law.std[order])
    if isinstance(law, NormalLaw):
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
