"""Policies for the sequential problem, and the perfect-information bound."""

from skpgym.policies.base import Policy
from skpgym.policies.learned import LearnedPolicy
from skpgym.policies.lookahead import LookaheadPolicy
from skpgym.policies.model import ModelPolicy
from skpgym.policies.optimal import OptimalPolicy
from skpgym.policies.perfect_information import PerfectInformation
from skpgym.policies.receding_horizon import RecedingHorizon
from skpgym.policies.simple import GreedyPolicy, RandomPolicy
from skpgym.policies.static import StaticPolicy
from skpgym.policies.wider import names as _wider  # noqa: F401

__all__ = [
    "GreedyPolicy",
    "LearnedPolicy",
    "LookaheadPolicy",
    "ModelPolicy",
    "OptimalPolicy",
    "PerfectInformation",
    "Policy",
    "RandomPolicy",
    "RecedingHorizon",
    "StaticPolicy",
]
