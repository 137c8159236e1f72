"""Turning what the user passes as policies into `Policy` objects."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol

import numpy as np

from skpgym import _checks
from skpgym.envs.state import State
from skpgym.errors import InputError, NotApplicableError
from skpgym.model.instance import Instance
from skpgym.policies import ModelPolicy, OptimalPolicy, Policy
from skpgym.policies.names import NAMED_POLICIES


class Model(Protocol):
    def predict(self, observations: Any, /) -> Any: ...


Contender = str | Policy | Model | Callable[[State], Any]
Contenders = Contender | Iterable[Contender] | Mapping[str, Contender]


class _FunctionPolicy(Policy):
    """A user's function, which is shown one state at a time."""

    def __init__(self, instance: Instance, function: Callable[[State], Any]) -> None:
        super().__init__(instance)
        self._function = function

    def act(self, state: State) -> Any:
        actions = [self._function(state[row]) for row in range(len(state.item))]
        for action in actions:
            if np.ndim(action) or action not in (0, 1):
                _checks.flags("the action", action, ())
        return actions


def assemble(
    instance: Instance, given: Contenders | None, optimum: bool | OptimalPolicy, reveal: str
) -> tuple[dict[str, Policy], OptimalPolicy | None]:
    """The policies by label, and the optimal policy if it is wanted and exists."""
    labelled = _labelled(_usual_names(instance) if given is None else given)
    policies = {label: _built(instance, label, one, reveal) for label, one in labelled.items()}
    if isinstance(optimum, OptimalPolicy) and optimum.instance != instance:
        raise InputError("optimum is the optimal policy of another instance")
    optimal = _optimal(instance, [optimum, *policies.values()], reveal) if optimum else None
    if given is None and optimal is not None:
        policies["optimal"] = optimal
    return policies, optimal


def _usual_names(instance: Instance) -> list[str]:
    return ["static", "rh"] if instance.weights.independent else ["static", "rh", "rh-ic"]


def _labelled(given: Contenders) -> dict[str, Contender]:
    if isinstance(given, Mapping):
        pairs = [(str(label), one) for label, one in given.items()]
    else:
        many = isinstance(given, Iterable) and not isinstance(given, str)
        pairs = [(_label(one), one) for one in (given if many else [given])]  # type: ignore[union-attr]
    labelled: dict[str, Contender] = {}
    for label, one in pairs:
        if label in labelled:
            raise InputError(f"two policies are called {label!r}: give each its own label")
        labelled[label] = (
            _checks.choice("policy", one, NAMED_POLICIES) if isinstance(one, str) else one
        )
    if not labelled:
        raise InputError("there is no policy to evaluate")
    return labelled


def _label(contender: object) -> str:
    if isinstance(contender, str):
        return contender
    return getattr(contender, "__name__", type(contender).__name__)


def _built(instance: Instance, label: str, contender: Contender, reveal: str) -> Policy:
    if isinstance(contender, str) and contender == "optimal":
        return OptimalPolicy(instance, reveal=reveal)
    if isinstance(contender, str):
        return NAMED_POLICIES[contender](instance)
    if isinstance(contender, Policy):
        return contender
    if hasattr(contender, "predict") and not isinstance(contender, type):
        return ModelPolicy(instance, contender)
    function = getattr(contender, "act", contender)
    if isinstance(contender, type) or not callable(function):
        raise InputError(
            f"policy {label!r} must be a name, a policy object, a model or a function "
            f"of the state, not {contender!r:.60}"
        )
    policy = _FunctionPolicy(instance, function)
    policy.purchase = getattr(contender, "purchase", 0.0)
    return policy


def _optimal(instance: Instance, policies: Iterable[Any], reveal: str) -> OptimalPolicy | None:
    for policy in policies:
        exact = isinstance(policy, OptimalPolicy) and not policy.round_weights
        if exact and (policy.instance, policy.reveal) == (instance, reveal):
            return policy
    try:
        return OptimalPolicy(instance, reveal=reveal)
    except NotApplicableError:
        return None
