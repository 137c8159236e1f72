"""The names under which laws are stored in files."""

from skpgym.errors import InputError
from skpgym.model.laws.gaussian.ar1 import AR1Normal
from skpgym.model.laws.gaussian.multivariate import MultivariateNormal
from skpgym.model.laws.gaussian.normal import Normal
from skpgym.model.laws.interface.base import WeightLaw
from skpgym.model.laws.joint.empirical import Empirical, EmpiricalMarginals
from skpgym.model.laws.joint.hidden_factor import HiddenFactor
from skpgym.model.laws.marginals.gamma import Gamma
from skpgym.model.laws.marginals.independent import Independent
from skpgym.model.laws.marginals.lognormal import LogNormal
from skpgym.model.laws.marginals.no_shows import NoShows
from skpgym.model.laws.marginals.poisson import Poisson

STORED_LAWS: dict[str, type[WeightLaw]] = {
    "normal": Normal,
    "ar1_normal": AR1Normal,
    "multivariate_normal": MultivariateNormal,
    "gamma": Gamma,
    "lognormal": LogNormal,
    "poisson": Poisson,
    "independent": Independent,
    "hidden_factor": HiddenFactor,
    "no_shows": NoShows,
    "empirical": Empirical,
    "empirical_marginals": EmpiricalMarginals,
}


def register_law(name: str, law: type[WeightLaw]) -> None:
    """Let instances with a law of your own be saved and loaded, under this name.

    The constructor's arguments are stored, so they must be numbers, text, or lists or arrays of
    those. Lists of numbers come back as arrays. Register the law before loading one.

    Args:
        name: what the files call the law.
        law: its class.
    """
    if not (isinstance(law, type) and issubclass(law, WeightLaw)):
        raise InputError(f"law must be a subclass of skpgym.WeightLaw, not {law!r:.60}")
    if not isinstance(name, str) or not name or name != name.strip().lower():
        raise InputError(f"a law's name must be text in lower case, not {name!r:.60}")
    taken = STORED_LAWS.get(name, law)
    # A class that is defined again, as in a notebook, takes its own place.
    if (taken.__module__, taken.__qualname__) != (law.__module__, law.__qualname__):
        raise InputError(f"the name {name!r} is taken by {taken.__name__}: choose another")
    STORED_LAWS[name] = law
