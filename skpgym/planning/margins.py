"""What accepting the first item is worth over rejecting it, in a second or two."""

from typing import Any, NamedTuple

import numpy as np

from skpgym._text import named
from skpgym._types import Floats
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import is_scenarios
from skpgym.model.subproblems import with_built_in_law
from skpgym.policies.optimal import TOLERANCE, warn_of_given_away_future
from skpgym.policies.static import quick_solution
from skpgym.solvers.sequential.programmes.choice import (
    Choice,
    best_programme,
    bracket,
    has_programme,
)
from skpgym.solvers.sequential.programmes.refining import HURRIED


class Margin(NamedTuple):
    advantage: float
    error: float
    policy: str
    explanation: str


def first_margin(instance: Instance, reveal: str, offered: Floats) -> Margin:
    """`offered` has the first weight under reveal="before", and is otherwise empty."""
    instance = with_built_in_law(instance)
    if is_scenarios(instance.weights):
        return _on_scenarios(instance, reveal, offered)
    if choice := _programme(instance, reveal):
        adviser, explanation = choice.programme, choice.explanation
        # The values of both choices have about that error.
        error, policy = 2 * choice.programme.error, "optimal"
    else:
        adviser, policy = _lookahead(instance, reveal), "lookahead"
        what = named("an approximate programme over summaries of the past", adviser)
        cause = "would be slow" if has_programme(instance) else "is not known for these weights"
        explanation = f"It uses {what}, because an exact programme {cause}."
        explanation += " Its error is the distance from a static plan to hindsight."
        lower, upper = bracket(instance)
        error = abs(upper - lower)
    judge = adviser.known_advantage if reveal == "before" else adviser.advantage
    advantage = judge(np.array(offered)[None], np.array([instance.capacity]))
    return Margin(advantage.item(), float(error), policy, explanation)


def first_purchase(instance: Instance, reveal: str) -> float:
    instance = with_built_in_law(instance)
    if choice := _programme(instance, reveal):
        return choice.programme.start.purchase
    if is_scenarios(instance.weights):
        return quick_solution(instance).purchase
    return _lookahead(instance, reveal).purchase


def _programme(instance: Instance, reveal: str) -> Choice | None:
    return best_programme(instance, TOLERANCE, reveal, HURRIED) if has_programme(instance) else None


def _lookahead(instance: Instance, reveal: str) -> Any:
    from skpgym.solvers.sequential.summarised.values import LookaheadValues

    return LookaheadValues(instance, weight_first=reveal == "before", refines=False)


def _on_scenarios(instance: Instance, reveal: str, offered: Floats) -> Margin:
    from skpgym.solvers.sequential.common.scenario_paths import first_advantage

    warn_of_given_away_future(instance)
    advantage, error = first_advantage(instance, reveal, offered.item() if len(offered) else None)
    what = named("the paths that the scenarios can take from here", first_advantage)
    is_exact = error <= TOLERANCE * np.abs(instance.values).sum()
    ending = "" if is_exact else " Some stay open too long, and are valued by hindsight."
    return Margin(
        advantage, error, "optimal" if is_exact else "lookahead", f"It follows {what}.{ending}"
    )
