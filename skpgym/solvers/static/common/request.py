"""What a static method is asked, and what it answers."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

from skpgym._types import Bools
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import is_factor, is_normal, is_scenarios
from skpgym.solvers.static.common.constraints import Constraints

Detail = float | int | bool | str


class Outcome(NamedTuple):
    """A method's own result, before `solve` judges it."""

    selection: Bools
    value: float  # The selection's exact expected profit.
    upper_bound: float
    timed_out: bool
    details: Mapping[str, Detail]
    # The searches that gave the selection and the bound, for a method that has several.
    found_by: str = ""
    bounded_by: str = ""


class Request(NamedTuple):
    """What a method is asked to do."""

    instance: Instance  # Its capacity is known: see `with_known_capacity`.
    constraints: Constraints
    gap: float
    deadline: float  # On `_clock.now`.
    cache: dict[Hashable, Any]  # For models that a later, similar request can reuse.
    effort: float = math.inf  # Nominal seconds, which cut "exact" short, and repeatably.

    def value(self, selection: Bools) -> float:
        """Its exact expected profit with the best purchase; −inf if it is not allowed."""
        instance = self.instance
        limit = self.constraints.limit
        if not (self.constraints.allows(selection) and self.keeps_to_limit(selection)):
            return -math.inf
        objective = instance.objective
        return objective.expected_profit(selection, objective.best_purchase(selection, limit))

    @property
    def seconds_a_value(self) -> float:
        """Nominal, so that the searches take turns alike on every machine."""
        law = self.instance.weights
        if is_scenarios(law):
            return 1e-4 + 2e-9 * law.scenarios.size
        if is_normal(law):
            return 1e-4
        return 2e-3 + law.n * (3e-4 if law.independent else 1e-4)

    @property
    def is_hopeless(self) -> bool:
        """Whether the items that must be in break the limit, and no other weight is negative."""
        can_help = (self.instance.weights.extremes[0] < 0) & self.constraints.free
        return not (can_help.any() or self.keeps_to_limit(self.constraints.required))

    def keeps_to_limit(self, selection: Bools) -> bool:
        """Any selection can, where capacity is for sale."""
        instance = self.instance
        limit = self.constraints.limit
        if limit is None or instance.capacity_price is not None:
            return True
        law, most = instance.weights, limit * (1 + 1e-12)
        if is_factor(law):
            return law.chance_up_to(selection, instance.capacity, most) <= most
        return law.overflow_probability(selection, instance.capacity) <= most

    def judged_on_true_law(self, outcome: Outcome) -> Outcome:
        """An outcome for the normal approximation, as it stands for the instance's own law."""
        if is_normal(self.instance.weights):
            return outcome
        details = {**outcome.details, "normal_approximation_value": outcome.value}
        value = self.value(outcome.selection)
        return Outcome(outcome.selection, value, math.inf, outcome.timed_out, details)
