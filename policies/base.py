"""The interface that every policy shares."""

import inspect
from collections.abc import Callable
from typing import Any, TypeGuard, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Bools
from skpgym.envs.state import State, stages
from skpgym.errors import InputError, NotApplicableError
from skpgym.model.instance import Instance, checked_instance
from skpgym.model.wider.problems import Wider

# For a built-in policy, the class that stands for it on several knapsacks, arrivals or free order.
_FOR_WIDER_PROBLEMS: dict[type, type] = {}


class BatchPolicy:
    """A policy of any problem. It has no memory, so it can play episodes side by side."""

    instance: Any
    purchase: float = 0.0

    def act(self, state: Any) -> Any:
        """An action for each state of a batch."""
        raise NotImplementedError(f"{type(self).__name__} must define act(batch)")

    def for_episodes(self, seed: int, episodes: range) -> "BatchPolicy":
        """The policy that the harness runs on a batch of consecutive episodes."""
        return self


class Policy(BatchPolicy):
    """A rule that accepts or rejects the item on offer, knowing only the state.

    To write one, subclass this and define `accepts`. A policy plans with the instance that it was
    given, so it can be run on another instance of the same size to see what a wrong model costs.
    For a wider problem define `act(batch)`, which returns an action for each state.

    Args:
        instance: the problem that it plans for.

    Attributes:
        purchase: the capacity that it buys before the first item, where that has a price.
    """

    instance: Instance

    def __init_subclass__(cls, stands_for: type | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if stands_for is not None:
            _FOR_WIDER_PROBLEMS[stands_for] = cls

    def __new__(cls, *given: Any, **named: Any) -> Any:
        instance = given[0] if given else named.get("instance")
        if cls in _FOR_WIDER_PROBLEMS and isinstance(instance, Wider):
            return _FOR_WIDER_PROBLEMS[cls](*given, **named)
        return super().__new__(cls)

    def __init__(self, instance: Any) -> None:
        if isinstance(instance, Wider) and type(self).act is Policy.act:
            raise NotApplicableError(
                f"{type(self).__name__} accepts or rejects for one knapsack, and so cannot play "
                f"this {type(instance).__name__}: a policy for that defines act(batch)"
            )
        self.instance = (
            cast(Any, instance) if isinstance(instance, Wider) else checked_instance(instance)
        )

    vars(__new__)["__wrapped__"] = __init__  # So that help() shows its arguments.

    def accepts(self, batch: State) -> ArrayLike:
        """True or False for each state of a batch, all of which are at the same item."""
        raise NotImplementedError(f"{type(self).__name__} must define accepts(batch)")

    def act(self, state: State) -> Any:
        """1 to accept or 0 to reject; for a batch, an array of them. A finished episode gets 0.

        An item that must be included gets 1, whatever `accepts` says.
        """
        actions = self._by_stage(state, self._checked_decisions, np.int64)
        return actions if state.batched else int(actions[0])

    def _checked_decisions(self, batch: State) -> ArrayLike:
        name = f"the result of {type(self).__name__}.accepts"
        return _checks.flags(name, self.accepts(batch), batch.item.shape) | self._must_accept(batch)

    def _must_accept(self, batch: State) -> Bools:
        return self.instance.required[batch.item]

    def _check(self, state: State) -> None:
        if not isinstance(state, State):
            raise InputError(
                f"a policy takes a State such as env.unwrapped.state, not {type(state).__name__}"
            )
        if state.instance.n != self.instance.n:
            raise InputError(
                f"the policy was built for {self.instance.n} items, "
                f"but the state has {state.instance.n}"
            )

    def _by_stage(
        self, state: State, rule: Callable[[State], ArrayLike], dtype: type
    ) -> np.ndarray:
        self._check(state)
        results: np.ndarray = np.zeros(np.size(state.item), dtype)
        for rows, batch in stages(state):
            results[rows] = rule(batch)
        return results


Kind = TypeVar("Kind", bound=BatchPolicy)


def plays_as(player: object, kind: type[Kind]) -> TypeGuard[Kind]:
    """Whether it is such a policy with none of its methods changed, in a subclass or on itself.

    Only then may what is known of the class stand in for watching it play.
    """
    methods = inspect.getmembers(kind, inspect.isfunction)
    return isinstance(player, kind) and all(
        getattr(getattr(player, name), "__func__", None) is method
        for name, method in methods
        if not name.startswith("__")
    )
