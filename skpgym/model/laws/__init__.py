"""Weight laws: the joint distribution of the items' weights."""

from skpgym.model.laws import structures as structures  # It supplies the stand-ins.
from skpgym.model.laws.ar1 import AR1Normal
from skpgym.model.laws.base import WeightLaw
from skpgym.model.laws.empirical import Empirical
from skpgym.model.laws.gamma import Gamma
from skpgym.model.laws.hidden_factor import HiddenFactor
from skpgym.model.laws.independent import Independent
from skpgym.model.laws.lognormal import LogNormal
from skpgym.model.laws.multivariate import MultivariateNormal
from skpgym.model.laws.normal import Normal
from skpgym.model.laws.poisson import Poisson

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
