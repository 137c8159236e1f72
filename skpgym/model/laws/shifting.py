"""The same weights, each with a certain amount added."""

from typing import Any

import numpy as np

from skpgym._types import Floats
from skpgym.model.laws.gaussian.multivariate import MultivariateNormal
from skpgym.model.laws.gaussian.normal import Normal
from skpgym.model.laws.interface.base import WeightLaw
from skpgym.model.laws.joint.empirical import Empirical
from skpgym.model.laws.joint.hidden_factor import HiddenFactor
from skpgym.model.laws.marginals.by_family import scipy_law
from skpgym.model.laws.marginals.gamma import Gamma
from skpgym.model.laws.marginals.independent import Independent
from skpgym.model.laws.marginals.lognormal import LogNormal
from skpgym.model.laws.marginals.poisson import Poisson


def shifted(law: WeightLaw, amounts: Floats) -> WeightLaw:
    """Of a law that a table can give. A skewed one keeps its shape, and so leaves its family."""
    if not amounts.any():
        return law
    if isinstance(law, HiddenFactor):
        return HiddenFactor(shifted(law.marginals, amounts), law.share, law.persistence)
    if isinstance(law, Normal | MultivariateNormal):
        return type(law)(**{**law.arguments(), "mean": law.mean + amounts})
    if isinstance(law, Empirical):
        return Empirical(law.scenarios + amounts)
    if isinstance(law, Independent):
        return Independent(map(_moved, law.laws, amounts.tolist()))
    family = {Gamma: "gamma", LogNormal: "lognormal", Poisson: "poisson"}[type(law)]
    laws = map(scipy_law, [family] * law.n, law.mean.tolist(), law.std.tolist())
    return Independent(map(_moved, laws, amounts.tolist()))


def _moved(law: Any, amount: float) -> Any:
    from scipy import stats

    if np.isscalar(law):
        return law + amount  # type: ignore[operator]
    if hasattr(law.dist, "xk"):
        return stats.rv_discrete(values=(law.dist.xk + amount, law.dist.pk))
    shapes, rest = law.args[: law.dist.numargs], law.args[law.dist.numargs :]
    keywords = {"loc": 0.0, **dict(zip(("loc", "scale"), rest, strict=False)), **law.kwds}
    return law.dist(*shapes, **{**keywords, "loc": keywords["loc"] + amount})
