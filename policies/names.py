"""The names by which the harness and the command line know the policies."""

from collections.abc import Callable
from functools import partial

from skpgym.model.instance import Instance
from skpgym.policies.base import Policy
from skpgym.policies.learned import LearnedPolicy
from skpgym.policies.lookahead import LookaheadPolicy
from skpgym.policies.optimal import OptimalPolicy
from skpgym.policies.receding_horizon import RecedingHorizon
from skpgym.policies.simple import GreedyPolicy, RandomPolicy
from skpgym.policies.static import StaticPolicy

_PLANNERS: dict[str, Callable[..., Policy]] = {
    "static": StaticPolicy,
    "static-pwl": partial(StaticPolicy, method="pwl"),
    "rh": RecedingHorizon,
    "rh-pwl": partial(RecedingHorizon, method="pwl"),
    "rh-lc": partial(RecedingHorizon, method="lc"),
}

NAMED_POLICIES: dict[str, Callable[[Instance], Policy]] = {
    **_PLANNERS,
    **{f"{name}-ic": partial(make, ignore_correlation=True) for name, make in _PLANNERS.items()},
    "optimal": OptimalPolicy,
    "lookahead": LookaheadPolicy,
    "learned": LearnedPolicy,
    "greedy": GreedyPolicy,
    "random": RandomPolicy,
}


def reveal_option(name: str, reveal: str) -> dict[str, str]:
    """The keyword that tells the policy of this name its reveal, if it plans for one."""
    return {"reveal": reveal} if name in ("optimal", "lookahead") else {}
