"""What `solve` returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from skpgym._types import Bools
from skpgym.model.estimates import Interval
from skpgym.solvers.static.common.request import Detail

Status = Literal["optimal", "feasible", "time_limit"]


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
        explanation: which searches gave the selection and the bound, with the modules that hold
            them, and why that method ran.
    """

    selection: Bools
    purchase: float
    value: float
    upper_bound: float
    status: Status
    method: str
    seconds: float
    details: Mapping[str, Detail]
    value_ci: Interval | None = None
    explanation: str = ""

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


def status_of(value: float, upper_bound: float, gap: float, timed_out: bool) -> Status:
    if relative_gap(value, upper_bound) <= gap:
        return "optimal"
    return "time_limit" if timed_out else "feasible"
