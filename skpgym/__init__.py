"""The stochastic knapsack problem: environments, solvers, policies and certified comparisons."""

from skpgym.errors import InputError, NotApplicableError
from skpgym.io import load
from skpgym.model.generators import generate
from skpgym.model.instance import Instance
from skpgym.model.laws import AR1Normal, MultivariateNormal, Normal, WeightLaw
from skpgym.model.testbeds import testbed
from skpgym.solvers.solution import Solution
from skpgym.solvers.static import solve

__version__ = "0.1.0"
