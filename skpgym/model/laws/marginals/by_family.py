"""Independent weights from their moments and the names of their families."""

from collections.abc import Sequence

import numpy as np

from skpgym._types import Floats
from skpgym.model.laws.gaussian.normal import Normal
from skpgym.model.laws.interface.base import WeightLaw
from skpgym.model.laws.marginals.gamma import Gamma
from skpgym.model.laws.marginals.independent import Independent
from skpgym.model.laws.marginals.lognormal import LogNormal
from skpgym.model.laws.marginals.poisson import Poisson

MARGINALS = ("normal", "gamma", "lognormal", "poisson")


def marginal_law(families: Sequence[str], mean: Floats, std: Floats) -> WeightLaw:
    """Independent weights with these moments. A Poisson weight takes only its mean."""
    if len(set(families)) == 1 and families[0] in MARGINALS:
        if families[0] == "poisson":
            return Poisson(mean)
        if families[0] == "normal":
            return Normal(mean, std)
        return (Gamma if families[0] == "gamma" else LogNormal)(mean, std)
    return Independent(map(scipy_law, families, mean.tolist(), std.tolist()))


def scipy_law(family: str, mean: float, std: float) -> object:
    from scipy import stats

    if family == "poisson":
        return stats.poisson(mean) if mean else 0.0
    if family == "bernoulli":
        return stats.bernoulli(mean) if 0 < mean < 1 else mean
    if std == 0:
        return mean
    if family == "normal":
        return stats.norm(mean, std)
    ratio = (std / mean) ** 2
    if family == "gamma":
        return stats.gamma(1 / ratio, scale=mean * ratio)
    return stats.lognorm(np.sqrt(np.log1p(ratio)), scale=mean / np.sqrt(1 + ratio))
