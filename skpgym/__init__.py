"""The stochastic knapsack problem: environments, solvers, policies and certified comparisons."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from skpgym import _checkout, _old_pickles, policies  # noqa: F401
from skpgym._version import __version__ as __version__
from skpgym.envs.feature_names import Feature
from skpgym.envs.registration import register_environments
from skpgym.envs.state import State
from skpgym.envs.tasks import task_instances
from skpgym.envs.text.wrapper import TextObservation
from skpgym.errors import InputError, NotApplicableError, SolverError
from skpgym.evaluation.agents.agent import Agent
from skpgym.evaluation.benchmark import benchmark
from skpgym.evaluation.comparison import Comparison, compare
from skpgym.evaluation.diagnosis import Diagnosis, diagnose
from skpgym.evaluation.harness import evaluate
from skpgym.evaluation.playing.regret import RecordRegret
from skpgym.evaluation.reports.report import Report
from skpgym.evaluation.reports.results import PolicyResult, Sample
from skpgym.evaluation.reports.score import Score
from skpgym.model.estimates import Certificate, Estimate, Interval, PairedCertificate
from skpgym.model.generators import generate
from skpgym.model.instance import Instance
from skpgym.model.laws import (
    AR1Normal,
    Empirical,
    Gamma,
    HiddenFactor,
    Independent,
    LogNormal,
    MultivariateNormal,
    Normal,
    Poisson,
    WeightLaw,
)
from skpgym.model.laws.checking import check_law
from skpgym.model.laws.registry import register_law
from skpgym.model.multi_instance import MultiInstance
from skpgym.model.rules import Rule
from skpgym.model.simulation import simulate
from skpgym.model.testbeds import testbed
from skpgym.model.wider.problems import Arrivals, FreeOrder
from skpgym.planning.advice import Advice, decide
from skpgym.planning.backtesting import Backtest, backtest
from skpgym.planning.loading import load, load_all
from skpgym.planning.plan import Plan, plan
from skpgym.planning.rooms.results import Assignment, Packing
from skpgym.planning.rooms.solving import assign, pack
from skpgym.solvers.static.methods import solve
from skpgym.solvers.static.mip.overflow import PWLOverflow, pwl_overflow, pwl_sizes
from skpgym.solvers.static.mip.partitions import PWLSizes
from skpgym.solvers.static.solution import Solution
from skpgym.studies import study

if TYPE_CHECKING:
    from skpgym import jax as jax
    from skpgym.training import train as train

__all__ = [
    "AR1Normal",
    "Advice",
    "Agent",
    "Arrivals",
    "Assignment",
    "Backtest",
    "Certificate",
    "Comparison",
    "Diagnosis",
    "Empirical",
    "Estimate",
    "Feature",
    "FreeOrder",
    "Gamma",
    "HiddenFactor",
    "Independent",
    "InputError",
    "Instance",
    "Interval",
    "LogNormal",
    "MultiInstance",
    "MultivariateNormal",
    "Normal",
    "NotApplicableError",
    "PWLOverflow",
    "PWLSizes",
    "Packing",
    "PairedCertificate",
    "Plan",
    "Poisson",
    "PolicyResult",
    "RecordRegret",
    "Report",
    "Rule",
    "Sample",
    "Score",
    "Solution",
    "SolverError",
    "State",
    "TextObservation",
    "WeightLaw",
    "assign",
    "backtest",
    "benchmark",
    "check_law",
    "compare",
    "decide",
    "diagnose",
    "evaluate",
    "generate",
    "load",
    "load_all",
    "pack",
    "plan",
    "policies",
    "pwl_overflow",
    "pwl_sizes",
    "register_law",
    "simulate",
    "solve",
    "study",
    "task_instances",
    "testbed",
]

_old_pickles.install()
register_environments()


def __getattr__(name: str) -> Any:
    """These load torch or JAX, so they are imported on first use, and left out of `__all__`."""
    if name == "jax":
        return import_module("skpgym.jax")
    if name != "train":
        raise AttributeError(f"module 'skpgym' has no attribute {name!r}")
    from skpgym.training import train

    return train
