"""A plan as plain data, and in words."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skpgym._text import chance, figure, printable, some_of, table
from skpgym.model.estimates import Estimate
from skpgym.model.instance import Instance
from skpgym.planning.origin import origin_of, unit_suffix
from skpgym.planning.risk import LEVELS
from skpgym.solvers.static.solution import Solution

_MOST_NAMES_IN_A_SENTENCE = 12


@dataclass(frozen=True, eq=False)
class PlanData:
    instance: Instance = field(repr=False)
    solution: Solution
    overflow_probability: Estimate
    load_quantiles: dict[float, Estimate]
    profit_quantiles: dict[float, Estimate]
    expected_overflow: float
    mean_plan_loss: float
    _mean_plan_too_risky: bool = field(repr=False)
    _options: tuple[tuple[str, Any], ...] = field(default=(), repr=False)

    @property
    def selected(self) -> list[str]:
        return [self.instance.names[k] for k in np.flatnonzero(self.solution.selection)]

    @property
    def left_out(self) -> list[str]:
        return [self.instance.names[k] for k in np.flatnonzero(~self.solution.selection)]

    def __str__(self) -> str:
        parts = [self._answer(), self._items(), self._spreads(), self._footnotes()]
        return "\n\n".join(parts)

    def _answer(self) -> str:
        instance, solution, unit = self.instance, self.solution, unit_suffix(self.instance)
        names = printable(some_of(self.selected, most=_MOST_NAMES_IN_A_SENTENCE))
        count = f"{len(self.selected) or 'none'} of the {instance.n:,} items"
        lines = [f"Accept {count}: {names}." if names else f"Accept {count}."]
        if solution.purchase:
            lines.append(f"Buy {figure(solution.purchase)}{unit or ' units'} of extra capacity.")
        ends = solution.value_ci
        interval = "" if ends is None else f" (from {figure(ends.low)} to {figure(ends.high)})"
        lines.append(f"The expected profit is {figure(solution.value)}{interval}.")
        capacity = figure(instance.capacity + solution.purchase)
        capacity += f" ± {figure(instance.capacity_std)}" if instance.capacity_std else ""
        risk = self.overflow_probability
        interval = (
            f" ({risk.ci.low:.1%} to {risk.ci.high:.1%})" if risk.ci.high > risk.ci.low else ""
        )
        event = f"going over the capacity of {capacity}{unit}"
        lines.append(f"The chance of {event} is {chance(risk.mean)}{interval}.")
        if risk.mean >= 0.0005:
            size = figure(self.expected_overflow / risk.mean, 2)
            lines.append(f"When that happens, it is by {size}{unit} on average.")
        return "\n".join(lines)

    def _items(self) -> str:
        instance, sources = self.instance, origin_of(self.instance).sources
        law, selection = instance.weights, self.solution.selection
        rows = [
            [
                instance.names[k],
                "accept" if selection[k] else "leave out",
                *(figure(column[k]) for column in (instance.values, law.mean)),
                figure(law.std[k], 3),
                *sources[k : k + 1],
            ]
            for k in np.argsort(~selection, kind="stable")
        ]
        return table(
            ["item", "decision", "value", "mean", "std", *["based on"] * bool(sources)], rows
        )

    def _spreads(self) -> str:
        spreads = {"total weight": self.load_quantiles, "profit": self.profit_quantiles}
        rows = [[label, *map(_with_margin, spread.values())] for label, spread in spreads.items()]
        return table(
            ["with a chance of", *(f"{level:.0%}" for level in LEVELS)],
            [[f"{row[0]} is at most", *row[1:]] for row in rows],
        )

    def _footnotes(self) -> str:
        solution, loss = self.solution, self.mean_plan_loss
        if solution.status == "optimal":
            proof = "No other choice is expected to earn noticeably more: that is proved."
        elif np.isfinite(solution.upper_bound):
            proof = f"Another choice might earn more, but not over {figure(solution.upper_bound)}."
        else:
            proof = "This is the best choice that was found. It is not proved to be the best."
        if solution.status == "time_limit":
            proof = f"The search reached its time limit. {proof}"
        lines = [proof]
        if loss:
            on_means = f"lose {figure(loss)}" if loss > 0 else f"earn {figure(-loss)} more"
            on_means += (
                ", and break the limit on the chance of going over" * self._mean_plan_too_risky
            )
            lines.append(f"Planning on mean weights alone would {on_means}.")
        if "fitted" in self.instance.tags:
            lines.append(f"Fitted {printable(str(self.instance.tags['fitted']))}.")
        return "\n".join(lines)


def _with_margin(estimate: Estimate) -> str:
    margin = max(estimate.ci.high - estimate.mean, estimate.mean - estimate.ci.low)
    return figure(estimate.mean, 3) + (f" ± {figure(margin, 1)}" if margin else "")
