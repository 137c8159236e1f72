"""The stochastic knapsack problem: environments, solvers, policies and certified comparisons."""

from typing import TYPE_CHECKING, Any

import gymnasium

from skpgym import policies
from skpgym.envs.state import State
from skpgym.errors import InputError, NotApplicableError, SolverError
from skpgym.evaluation.advice import Advice, decide
from skpgym.evaluation.agent import Agent
from skpgym.evaluation.comparison import Comparison, compare
from skpgym.evaluation.diagnosis import Diagnosis, diagnose
from skpgym.evaluation.harness import evaluate
from skpgym.evaluation.planning import Plan, plan
from skpgym.evaluation.regret import RecordRegret
from skpgym.evaluation.report import Report
from skpgym.io import load, load_all
from skpgym.model.generators import generate
from skpgym.model.instance import Instance
from skpgym.model.laws import (
    AR1Normal,
    Empirical,
    Gamma,
    Independent,
    LogNormal,
    MultivariateNormal,
    Normal,
    Poisson,
    WeightLaw,
)
from skpgym.model.simulation import simulate
from skpgym.model.testbeds import testbed
from skpgym.solvers.mip.overflow import pwl_overflow, pwl_sizes
from skpgym.solvers.solution import Solution
from skpgym.solvers.static import solve
from skpgym.studies import study

if TYPE_CHECKING:
    from skpgym.training import train as train

__version__ = "0.1.0"

__all__ = [
    "AR1Normal",
    "Advice",
    "Agent",
    "Comparison",
    "Diagnosis",
    "Empirical",
    "Gamma",
    "Independent",
    "InputError",
    "Instance",
    "LogNormal",
    "MultivariateNormal",
    "Normal",
    "NotApplicableError",
    "Plan",
    "Poisson",
    "RecordRegret",
    "Report",
    "Solution",
    "SolverError",
    "State",
    "WeightLaw",
    "compare",
    "decide",
    "diagnose",
    "evaluate",
    "generate",
    "load",
    "load_all",
    "plan",
    "policies",
    "pwl_overflow",
    "pwl_sizes",
    "simulate",
    "solve",
    "study",
    "testbed",
]

gymnasium.register(
    "skpgym/DSKP-v0",
    entry_point="skpgym.envs.single:DSKPEnv",
    vector_entry_point="skpgym.envs.vector:DSKPVectorEnv",
)
gymnasium.register("skpgym/SSKP-v0", entry_point="skpgym.envs.single:SSKPEnv")


def __getattr__(name: str) -> Any:
    """`train` loads torch, so it is imported on first use, and left out of `__all__`."""
    if name != "train":
        raise AttributeError(f"module 'skpgym' has no attribute {name!r}")
    from skpgym.training import train

    return train
