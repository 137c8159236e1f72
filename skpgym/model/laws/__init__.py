"""Weight laws: the joint distribution of the items' weights."""

from skpgym.model.laws import structures as structures  # It supplies the stand-ins.
from skpgym.model.laws.gaussian.ar1 import AR1Normal
from skpgym.model.laws.gaussian.multivariate import MultivariateNormal
from skpgym.model.laws.gaussian.normal import Normal
from skpgym.model.laws.interface.base import WeightLaw
from skpgym.model.laws.joint.empirical import Empirical
from skpgym.model.laws.joint.hidden_factor import HiddenFactor
from skpgym.model.laws.marginals.gamma import Gamma
from skpgym.model.laws.marginals.independent import Independent
from skpgym.model.laws.marginals.lognormal import LogNormal
from skpgym.model.laws.marginals.poisson import Poisson

__all__ = [
    "AR1Normal",
    "Empirical",
    "Gamma",
    "HiddenFactor",
    "Independent",
    "LogNormal",
    "MultivariateNormal",
    "Normal",
    "Poisson",
    "WeightLaw",
]
