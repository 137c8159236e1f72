"""What a static method returns."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from skpgym._types import Bools
from skpgym.model.estimates import Interval
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import is_normal
from skpgym.solvers.static.constraints import Constraints

Detail = float | int | bool | str


class Outcome(NamedTuple):
    """A method's own result, before `solve` judges it."""

    selection: Bools
    value: float  # The selection's exact expected profit.
    upper_bound: float
    timed_out: bool
    details: Mapping[str, Detail]


class Task(NamedTuple):
    """What a method is asked to do."""

    instance: Instance  # Its capacity is known: see `with_known_capacity`.
    constraints: Constraints
    gap: float
    deadline: float  # On `_clock.now`.
    cache: dict[Hashable, Any]  # For models that a later, similar task can reuse.

    def value(self, selection: Bools) -> float:
        """The exact expected profit with the best purchase; −inf if an overflow is too likely."""
        instance = self.instance
        limit = self.constraints.limit
        if not self.keeps_to_limit(selection):
            return -math.inf
        purchase = instance.objective.best_purchase(selection, limit)
        return instance.expected_profit(selection, purchase=purchase)

    def keeps_to_limit(self, selection: Bools) -> bool:
        """Any selection can, where capacity is for sale."""
        instance = self.instance
        limit = self.constraints.limit
        if limit is None or instance.capacity_price is not None:
            return True
        chance = instance.weights.overflow_probability(selection, instance.capacity)
        return chance <= limit * (1 + 1e-12)

    def judged_on_true_law(self, outcome: Outcome) -> Outcome:
        """An outcome for the normal approximation, as it stands for the instance's own law."""
        if is_normal(self.instance.weights):
            return outcome
        details = {**outcome.details, "normal_approximation_value": outcome.value}
        value = self.value(outcome.selection)
        return Outcome(outcome.selection, value, math.inf, outcome.timed_out, details)


@dataclass(frozen=True, eq=False)
class Solution:
    """A selection for the static problem, and what is proved about it.

    Attributes:
        selection: True for each accepted item.
        purchase: the capacity to buy; 0 unless the instance has a `capacity_price`.
        value: the selection's exact expected profit.
        upper_bound: no selection has a higher expected profit; inf if nothing is proved.
        status: "optimal" (proved within the gap asked for), "feasible" or "time_limit".
        method: the method that ran.
        seconds: the time that it took.
        details: the method's own figures.
        value_ci: None; or the 95% interval of `value`, where the law can only be sampled.
    """

    selection: Bools
    purchase: float
    value: float
    upper_bound: float
    status: Literal["optimal", "feasible", "time_limit"]
    method: str
    seconds: float
    details: Mapping[str, Detail]
    value_ci: Interval | None = None

    @property
    def gap(self) -> float:
        """(upper_bound − value) / |value|."""
        return relative_gap(self.value, self.upper_bound)

    def __str__(self) -> str:
        bought = f"{self.purchase:.6g} of capacity bought, " if self.purchase else ""
        profit = f"expected profit {self.value:.9g}"
        if self.value_ci is not None:
            profit = "estimated profit {:.6g} ({:.6g} to {:.6g})".format(self.value, *self.value_ci)
        return (
            f"{self.status}: {self.selection.sum()} of {len(self.selection)} items, {bought}"
            f"{profit}, upper bound {self.upper_bound:.9g} "
            f"(gap {self.gap:.2g}; {self.method}, {self.seconds:.3g} s)"
        )


def relative_gap(value: float, upper_bound: float) -> float:
    if upper_bound <= value:
        return 0.0
    return (upper_bound - value) / abs(value) if value else math.inf
