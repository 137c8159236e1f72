"""`plan`: a static solution in a planner's terms."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from skpgym._files import PathLike
from skpgym._text import printable, table
from skpgym.errors import InputError
from skpgym.io.writing import document, write_result
from skpgym.model.estimates import Estimate
from skpgym.model.instance import Instance
from skpgym.model.laws import Normal
from skpgym.planning.risk import LEVELS, risk_of
from skpgym.solvers.static.methods import solve
from skpgym.solvers.static.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEPT_ON_MEANS = ("time_limit", "include", "exclude", "max_overflow_probability")


@dataclass(frozen=True, eq=False)
class Plan:
    """What to accept, and how risky that is.

    An exact figure's interval has no width; a simulated one's is at 95%.

    Attributes:
        load_quantiles, profit_quantiles: by level, from 0.05 to 0.95.
        mean_plan_loss: the expected profit that planning on mean weights alone would have lost.
            It can be negative under a limit on the overflow probability, which such a plan breaks.
    """

    instance: Instance = field(repr=False)
    solution: Solution
    overflow_probability: Estimate
    load_quantiles: dict[float, Estimate]
    profit_quantiles: dict[float, Estimate]
    expected_overflow: float
    mean_plan_loss: float
    _mean_plan_too_risky: bool = field(repr=False)

    @property
    def selected(self) -> list[str]:
        return [self.instance.names[k] for k in np.flatnonzero(self.solution.selection)]

    def save(self, path: PathLike) -> None:
        """Write .json, .xlsx, or .csv, which holds the items alone."""
        instance = self.instance
        law = instance.weights
        chosen = np.where(self.solution.selection, "yes", "no")
        columns = (column.tolist() for column in (chosen, instance.values, law.mean, law.std))
        items = [
            ("name", "selected", "value", "mean", "std"),
            *zip(instance.names, *columns, strict=True),
        ]
        figures: list[tuple[Any, ...]] = [
            ("figure", "value", "low", "high"),
            *self._plain_figures().items(),
        ]
        figures += [(label, one.mean, *one.ci) for label, one in self._estimates().items()]
        write_result(path, self.to_document(), {"items": items, "summary": figures})

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the selected items, and the spread of their load against the capacity."""
        from skpgym.planning.plan_plot import plot_plan

        return plot_plan(self.instance, self.solution, self.overflow_probability.mean, path)

    def __str__(self) -> str:
        instance = self.instance
        law = instance.weights
        chance = self.overflow_probability
        items = [
            [
                instance.names[k],
                *(f"{column[k]:.6g}" for column in (instance.values, law.mean, law.std)),
            ]
            for k in np.flatnonzero(self.solution.selection)
        ]
        spreads = {"load": self.load_quantiles, "profit": self.profit_quantiles}
        quantiles = [
            [label, *map(_with_margin, spread.values())] for label, spread in spreads.items()
        ]
        interval = (
            f" ({chance.ci.low:.1%} to {chance.ci.high:.1%})"
            if chance.ci.high > chance.ci.low
            else ""
        )
        fitted = (
            f"Fitted {printable(str(instance.tags['fitted']))}.\n\n"
            if "fitted" in instance.tags
            else ""
        )
        capacity = f"{instance.capacity + self.solution.purchase:g}"
        capacity += f" ± {instance.capacity_std:g}" if instance.capacity_std else ""
        loss = self.mean_plan_loss
        on_means = f"lose {loss:.6g}" if loss >= 0 else f"earn {-loss:.6g} more"
        on_means += ", and break the limit on that chance" * self._mean_plan_too_risky
        return (
            f"{fitted}{table(['selected', 'value', 'mean', 'std'], items)}\n\n{self.solution}\n"
            f"The chance of going over the capacity of {capacity} is {chance.mean:.1%}"
            f"{interval}, and the expected overflow is {self.expected_overflow:.4g}.\n"
            f"Planning on mean weights alone would {on_means}.\n\n"
            f"{table(['quantile', *(f'{level:.0%}' for level in LEVELS)], quantiles)}"
        )

    def _plain_figures(self) -> dict[str, Any]:
        names = ("purchase", "value", "upper_bound", "gap", "status", "method", "seconds")
        return {
            **{name: getattr(self.solution, name) for name in names},
            "expected_overflow": self.expected_overflow,
            "mean_plan_loss": self.mean_plan_loss,
            "fitted": self.instance.tags.get("fitted"),
        }

    def _estimates(self) -> dict[str, Estimate]:
        spreads = {"load": self.load_quantiles, "profit": self.profit_quantiles}
        quantiles = {
            f"{name}_q{100 * level:02.0f}": one
            for name in spreads
            for level, one in spreads[name].items()
        }
        return {"overflow_probability": self.overflow_probability, **quantiles}

    def to_document(self) -> dict[str, Any]:
        estimates = self._estimates()
        figures = {**self._plain_figures(), **{name: one.mean for name, one in estimates.items()}}
        intervals = {name: one.ci for name, one in estimates.items() if one.ci.high > one.ci.low}
        if self.solution.value_ci is not None:
            intervals["value"] = self.solution.value_ci
        return document("solution", {"selected": self.selected, **figures, "intervals": intervals})


def plan(instance: Instance, method: str = "auto", **options: Any) -> Plan:
    """Solve the static problem, with the arguments of `solve`, and describe the answer's risk."""
    solution = solve(instance, method, **options)
    law = instance.weights
    kept: dict[str, Any] = {name: options[name] for name in _KEPT_ON_MEANS if name in options}
    certain = instance.replace(weights=Normal(law.mean, 0 * law.std), capacity_std=0)
    try:
        on_means = solve(certain, gap=1e-6, **kept)
    except InputError:  # On means alone, nothing keeps to the limit.
        kept["max_overflow_probability"] = None
        on_means = solve(certain, gap=1e-6, **kept) if instance.objective.net_cost else solution
    ours = instance.expected_profit(solution.selection, purchase=solution.purchase)
    loss = ours - instance.expected_profit(on_means.selection, purchase=on_means.purchase)
    same = np.array_equal(solution.selection, on_means.selection)
    same &= solution.purchase == on_means.purchase
    limit = options.get("max_overflow_probability")
    objective = instance.objective
    too_risky = False
    if limit is not None and not same:
        too_risky = objective.overflow_probability(on_means.selection, on_means.purchase) > limit
    return Plan(
        instance,
        solution,
        *risk_of(instance, solution, seed=0),
        objective.expected_overflow(solution.selection, solution.purchase),
        0.0 if same else loss,
        too_risky,
    )


def _with_margin(figure: Estimate) -> str:
    margin = max(figure.ci.high - figure.mean, figure.mean - figure.ci.low)
    return f"{figure.mean:.5g}" + (f" ± {float(f'{margin:.2g}'):g}" if margin else "")
