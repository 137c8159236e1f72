"""The names by which the harness and the command line know the policies."""

from collections.abc import Callable
from functools import partial

from skpgym.model.instance import Instance
from skpgym.policies.base import Policy
from skpgym.policies.optimal import OptimalPolicy
from skpgym.policies.receding_horizon import RecedingHorizon
from skpgym.policies.simple import GreedyPolicy, RandomPolicy
from skpgym.policies.static import StaticPolicy

NAMED_POLICIES: dict[str, Callable[[Instance], Policy]] = {
    "static": StaticPolicy,
    "rh": RecedingHorizon,
    "rh-ic": partial(RecedingHorizon, ignore_correlation=True),
    "optimal": OptimalPolicy,
    "greedy": GreedyPolicy,
    "random": RandomPolicy,
}
