"""Weight laws: the joint distribution of the items' weights."""

from skpgym.model.laws.ar1 import AR1Normal
from skpgym.model.laws.base import WeightLaw
from skpgym.model.laws.empirical import Empirical, EmpiricalMarginals
from skpgym.model.laws.gamma import Gamma
from skpgym.model.laws.independent import Independent
from skpgym.model.laws.lognormal import LogNormal
from skpgym.model.laws.multivariate import MultivariateNormal
from skpgym.model.laws.normal import Normal
from skpgym.model.laws.poisson import Poisson

# The name under which each law is stored in a file.
STORED_LAWS: dict[str, type[WeightLaw]] = {
    "normal": Normal,
    "ar1_normal": AR1Normal,
    "multivariate_normal": MultivariateNormal,
    "gamma": Gamma,
    "lognormal": LogNormal,
    "poisson": Poisson,
    "independent": Independent,
    "empirical": Empirical,
    "empirical_marginals": EmpiricalMarginals,
}

__all__ = [
    "STORED_LAWS",
    "AR1Normal",
    "Empirical",
    "Gamma",
    "Independent",
    "LogNormal",
    "MultivariateNormal",
    "Normal",
    "Poisson",
    "WeightLaw",
]
