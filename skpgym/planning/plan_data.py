"""A plan as plain data, and in words."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skpgym._text import chance, figure, printable_lines, some_of, table
from skpgym._types import Bools
from skpgym.model.estimates import Estimate
from skpgym.model.instance import Instance
from skpgym.planning.origin import account_of, origin_of, unit_suffix
from skpgym.planning.risk import LEVELS
from skpgym.planning.turnover import turnover_of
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
    _track_record: str = field(default="", repr=False)

    @property
    def selected(self) -> list[str]:
        return [self.instance.names[k] for k in np.flatnonzero(self.solution.selection)]

    @property
    def left_out(self) -> list[str]:
        return [self.instance.names[k] for k in np.flatnonzero(~self.solution.selection)]

    def __str__(self) -> str:
        answer, footnotes = map(printable_lines, (self._answer(), self._footnotes()))
        return "\n\n".join([answer, self._items(), self._spreads(), footnotes])

    def _answer(self) -> list[str]:
        instance, solution, unit = self.instance, self.solution, unit_suffix(self.instance)
        lines = [_what_to_accept(instance, solution.selection)]
        if solution.purchase:
            lines.append(f"Buy {figure(solution.purchase)}{unit or ' units'} of extra capacity.")
        ends = solution.value_ci
        interval = "" if ends is None else f" (from {figure(ends.low)} to {figure(ends.high)})"
        lines.append(f"The expected profit is {figure(solution.value)}{interval}.")
        capacity = figure(instance.capacity - turnover_of(instance) + solution.purchase)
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
        return [*lines, *[self._track_record] * bool(self._track_record)]

    def _items(self) -> str:
        instance, sources = self.instance, origin_of(self.instance).sources
        law, selection = instance.weights, self.solution.selection
        rows = [
            [
                label,
                "accept" if selection[k] else "leave out",
                *(figure(column[k]) for column in (instance.values, law.mean)),
                figure(law.std[k], 3),
                *sources[k : k + 1],
            ]
            for chosen in (selection, ~selection)
            for label, k in labels_of(instance, chosen)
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

    def _footnotes(self) -> list[str]:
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
        return [*lines, *account_of(self.instance)]


def labels_of(instance: Instance, chosen: Bools) -> list[tuple[str, int]]:
    """With an item for each. The chosen copies of one row share a label."""
    return [
        (f"{row} × {len(own):,}" if len(own) > 1 else instance.names[own[0]], own[0])
        for row, copies in _copies(instance).items()
        if (own := [k for k in copies if chosen[k]])
    ]


def _copies(instance: Instance) -> dict[str, list[int]]:
    """The items of each row with a quantity. Any other item stands alone."""
    names, law = instance.names, instance.weights
    figures = np.array([instance.values, law.mean, law.std]).T.tolist()
    rows: dict[str, list[int]] = {}
    for name, own in itertools.groupby(range(instance.n), lambda k: names[k].rpartition(" #")[0]):
        copies = list(own)
        are_alike = all(
            (names[k], figures[k]) == (f"{name} #{number}", figures[copies[0]])
            for number, k in enumerate(copies, 1)
        )
        is_row = are_alike and len(copies) > 1 and name not in names
        rows |= {name: copies} if is_row else {names[k]: [k] for k in copies}
    return rows


def _what_to_accept(instance: Instance, selection: Bools) -> str:
    def how_many(copies: Sequence[int], noun: str) -> str:
        count = int(selection[copies].sum())
        return f"{f'{count:,}' if count else 'none'} of the {len(copies):,} {noun}"

    names, rows = instance.names, _copies(instance)
    parts = [
        how_many(copies, _plural(row)) if len(copies) > 1 else row
        for row, copies in rows.items()
        if selection[copies].any()
    ]
    if len(rows) == 1 < len(names) and parts:
        return f"Accept {parts[0]}."
    listed = f": {some_of(parts, most=_MOST_NAMES_IN_A_SENTENCE)}" * bool(parts)
    return f"Accept {how_many(range(len(names)), 'items')}{listed}."


def _plural(name: str) -> str:
    """A name that may not take a plain s is left as it is."""
    if re.fullmatch(r"[A-Za-z ]*[a-z][^\W\dhsxyz_]", name, re.ASCII):
        return f"{name}s"
    return name if name.endswith("s") else f"of {name}"


def _with_margin(estimate: Estimate) -> str:
    margin = max(estimate.ci.high - estimate.mean, estimate.mean - estimate.ci.low)
    return figure(estimate.mean, 3) + (f" ± {figure(margin, 1)}" if margin else "")
