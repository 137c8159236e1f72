"""Advice that keeps a day's chance of an overflow within a limit.

Planning afresh under the same limit at each turn would spend it again and again. So the limit is a
budget. Accepting an item raises the chance that the items accepted so far, and those that must be
in, overflow. Seeing a weight leaves that chance as it is on average. So if those rises add up to at
most the limit on every day, the chance of an overflow over all days is within it too.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from skpgym._types import Floats
from skpgym.envs.state import State
from skpgym.errors import NothingFoundError
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import is_normal
from skpgym.model.subproblems import remainder, with_built_in_law
from skpgym.solvers.static.methods import solve
from skpgym.solvers.static.solution import Solution

_NODES = 20_000  # For each of the two plans: under a second, and repeatable.
_SECONDS = 1.2  # For weights that are slow to value.
_ROUNDING = 1e-9
_SMALLEST_LIMIT = 1e-4  # `solve` can keep to no smaller one for every law.


class Outlook(NamedTuple):
    """Of the best plan for the rest of the day, after one choice on the item on offer."""

    value: float  # −inf where no plan keeps to the limit.
    chance: float
    selection: np.ndarray  # Of the items from that on offer on.
    explanation: str = ""
    error: float = 0.0  # How much more a better plan could earn.


def best_plan(instance: Instance, limit: float, **choice: Any) -> Solution:
    how: dict[str, Any] = {"node_limit": _NODES}
    if not is_normal(with_built_in_law(instance).weights):
        how = {"method": "search"}
    return solve(instance, max_overflow_probability=limit, time_limit=_SECONDS, **how, **choice)


def limit_left(state: State, limit: float) -> float:
    """The highest chance of an overflow that a plan for the rest of the day may have."""
    instance = state.instance
    spent = instance.objective.overflow_probability(instance.required, state.purchase)
    room = instance.capacity + state.purchase
    for k in np.flatnonzero(state.accepted).tolist():
        if not instance.required[k]:
            with_it, without = (_least(state, k, room, accepts).chance for accepts in (True, False))
            spent += with_it - without
        room -= state.seen[k]
    if spent > limit + instance.n * _ROUNDING:  # The day has not followed this advice.
        return limit
    now = _least(state, state.item, state.remaining_capacity, False).chance
    return min(now + limit - spent, limit)


def outlook(state: State, accepts: bool, limit: float) -> Outlook:
    """Where nothing keeps to the limit, its plan has only the items that must be in."""
    k, room = state.item, state.remaining_capacity
    least = _least(state, k, room, accepts)
    known, room, gain = _after_choice(state, k, room, accepts)
    if least.chance > limit + _ROUNDING:
        return least._replace(value=-math.inf)
    if len(known) == state.instance.n or limit < _SMALLEST_LIMIT:
        return least
    rest = remainder(state.instance, known, room)
    choice: dict[str, Any] = {"include" if accepts else "exclude": [0]} if len(known) == k else {}
    try:
        plan = best_plan(rest, min(limit + _ROUNDING, 0.5), **choice)
    except NothingFoundError:
        return least
    chance = rest.objective.overflow_probability(plan.selection, 0.0)
    selection = np.append([accepts] * (len(known) - k), plan.selection).astype(np.bool_)
    return Outlook(
        gain + plan.value, chance, selection, plan.explanation, plan.upper_bound - plan.value
    )


def _least(state: State, k: int, room: float, accepts: bool) -> Outlook:
    """After this choice on item k, with only those later items that must be in."""
    instance = state.instance
    selection = instance.required[k:].copy()
    selection[0] |= accepts
    known, room, gain = _after_choice(state, k, room, bool(selection[0]))
    if len(known) < instance.n:
        rest, own = remainder(instance, known, room), selection[len(known) - k :]
    else:  # Only the capacity can still be uncertain.
        rest, own = remainder(instance, known[:-1], room), np.zeros(1, np.bool_)
    objective = rest.objective
    value = gain + objective.expected_profit(own, 0.0)
    return Outlook(value, objective.overflow_probability(own, 0.0), selection)


def _after_choice(state: State, k: int, room: float, accepts: bool) -> tuple[Floats, float, float]:
    """The weights known when item k is decided; and if its own is, the room and the gain."""
    if state.reveal != "before":
        return state.seen[:k], room, 0.0
    fixed, rate = state.instance.objective.earnings[:, k]
    weight = state.seen[k]
    return state.seen[: k + 1], room - accepts * weight, accepts * (fixed + rate * weight)
