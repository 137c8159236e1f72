"""Weight laws: the joint distribution of the items' weights."""

from skpgym.model.laws.ar1 import AR1Normal
from skpgym.model.laws.base import WeightLaw
from skpgym.model.laws.multivariate import MultivariateNormal
from skpgym.model.laws.normal import Normal

# The name under which each law is stored in a file.
STORED_LAWS: dict[str, type[WeightLaw]] = {
    "normal": Normal,
    "ar1_normal": AR1Normal,
    "multivariate_normal": MultivariateNormal,
}

__all__ = ["STORED_LAWS", "AR1Normal", "MultivariateNormal", "Normal", "WeightLaw"]
