"""What `assign` and `pack` return."""

import itertools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from skpgym._files import PathLike, refuse_inputs
from skpgym._text import figure
from skpgym._version import __version__
from skpgym.io.cells import Percent
from skpgym.io.writing import Table, Worksheet, document, write_result
from skpgym.model.estimates import Interval
from skpgym.planning.origin import origin_of
from skpgym.planning.rooms.layout import Layout
from skpgym.solvers.static.solution import relative_gap

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Result(Layout):
    def save(self, path: PathLike) -> None:
        """Write .json, .xlsx, or .csv, which holds the items alone. No input is ever replaced."""
        origin = origin_of(self.instance)
        refuse_inputs(path, origin.files)
        header, *rows = self._knapsack_rows()
        rows = [
            [
                Percent(one) if title.startswith("chance") else one
                for title, one in zip(header, row, strict=True)
            ]
            for row in rows
        ]
        sentences = [[line] for line in (*self._answer(), self._risk())]
        front = [*sentences, [], header, *rows, [], *([line] for line in self._footnotes())]
        settings = [
            ("setting", "value"),
            *self._settings().items(),
            *(("input", one) for one in origin.files),
        ]
        items = self._item_rows()
        sheets = {
            "items": Worksheet(items),
            "plan": Worksheet(front, is_front_page=True),
            "lists": Worksheet(self._list_rows(items)),
            "settings": Worksheet(settings),
        }
        write_result(path, self.to_document(), sheets)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw each knapsack's items against its capacity, with its chance of going over."""
        from skpgym.planning.rooms.plot import plot_layout

        return plot_layout(self, path)

    def to_document(self) -> dict[str, Any]:
        """The result as plain data, which is what a .json file holds."""
        header, *rows = self._knapsack_rows()
        risk, (kind, figures) = self.any_overflow_probability, self._figures()
        fields = {
            **figures,
            "status": self.status,
            "seconds": self.seconds,
            "knapsacks": self.knapsacks.tolist(),
            "lists": self.lists,
            "left_out": self.left_out,
            "table": [dict(zip(header, row, strict=True)) for row in rows],
            "any_overflow_probability": risk.mean,
            "any_overflow_interval": risk.ci,
            "settings": self._settings(),
            "notes": self._footnotes(),
        }
        return document(kind, fields)

    def _figures(self) -> tuple[str, dict[str, Any]]:
        raise NotImplementedError

    def _settings(self) -> dict[str, Any]:
        settings = {
            **dict(origin_of(self.instance).settings),
            **dict(self._options),
            "skpgym": __version__,
        }
        return {name: value for name, value in settings.items() if value is not None}

    def _item_rows(self) -> Table:
        instance, origin = self.instance, origin_of(self.instance)
        places = [instance.knapsack_names[k] if k >= 0 else "" for k in self.knapsacks.tolist()]
        columns: list[tuple[str, Any]] = [("name", instance.names), ("knapsack", places)]
        columns += [("value", instance.values.tolist())] * bool(instance.values.any())
        for resource, law in zip(instance.resources, instance.laws, strict=True):
            label = f" ({resource})" * bool(resource)
            columns += [(f"mean{label}", law.mean.tolist()), (f"std{label}", law.std.tolist())]
        columns += [*[("based on", origin.sources)] * bool(origin.sources), *origin.columns]
        return list(zip(*([title, *cells] for title, cells in columns), strict=True))

    def _list_rows(self, items: Table) -> Table:
        """The same by knapsack, with an empty row between two lists."""
        header, *rows = [[row[1], row[0], *row[2:]] for row in items]
        lists: dict[str, list[Any]] = {name: [] for name in (*self.instance.knapsack_names, "")}
        for row in rows:
            lists[row[0]].append([row[0] or "left out", *row[1:]])
        return [header, *itertools.chain(*([*own, []] for own in lists.values() if own))][:-1]


@dataclass(frozen=True, eq=False)
class Assignment(_Result):
    """Where each item goes, and what is proved about that.

    Attributes:
        knapsacks: for each item its knapsack's index, or −1.
        value: the exact expected profit.
        upper_bound: no assignment has a higher one; inf if nothing is proved.
        status: "optimal" (proved within the gap asked for), "feasible" or "time_limit".
        overflow_probabilities: shape (knapsacks, resources), the chance of passing each capacity.
        any_overflow_probability: the chance that some capacity is passed, as an `Estimate`.
        value_ci: None; or the 95% interval of `value`, where a law can only be sampled.
        instance, seconds, explanation: the problem, the time taken, and which searches ran.
    """

    value: float
    upper_bound: float
    value_ci: Interval | None = field(default=None, repr=False)

    @property
    def gap(self) -> float:
        """(upper_bound − value) / |value|."""
        return relative_gap(self.value, self.upper_bound)

    def _answer(self) -> list[str]:
        placed, n, count = (
            (self.knapsacks >= 0).sum(),
            self.instance.n,
            len(self.instance.capacities),
        )
        items = f"all {n:,} items" if placed == n > 1 else f"{placed:,} of the {n:,} items"
        rooms = (
            f"{self.used:,} of the {count:,} knapsacks"
            if self.used < count
            else f"{count:,} knapsack{'s' * (count > 1)}"
        )
        what, sign = ("profit", 1) if self.instance.values.any() else ("cost", -1)
        ends = [figure(end) for end in sorted(sign * one for one in self.value_ci or ())]
        interval = f" (from {' to '.join(ends)})" * bool(ends)
        return [
            f"Place {items} in {rooms}.",
            f"The expected {what} is {figure(sign * self.value)}{interval}.",
        ]

    def _proof(self) -> str:
        if self.status == "optimal":
            return "No other assignment is expected to do noticeably better: that is proved."
        if self.upper_bound < float("inf"):
            most = figure(self.upper_bound - self.value, 2)
            return f"Another assignment might do better, but by no more than about {most}."
        return "This is the best assignment that was found. It is not proved to be the best."

    def _figures(self) -> tuple[str, dict[str, Any]]:
        return "assignment", {
            name: getattr(self, name) for name in ("value", "value_ci", "upper_bound", "gap")
        }


@dataclass(frozen=True, eq=False)
class Packing(_Result):
    """Every item in as few knapsacks as were found.

    Attributes:
        knapsacks: for each item its knapsack's index.
        lower_bound: no packing has fewer knapsacks.
        status: "optimal" if that many are used; otherwise "feasible" or "time_limit".
        overflow_probabilities, any_overflow_probability: as for `Assignment`.
        instance, seconds, explanation: a `MultiInstance` with the knapsacks that are used, the time
            taken, and which searches ran.
    """

    lower_bound: int

    def _answer(self) -> list[str]:
        n, used = self.instance.n, self.used
        return [f"Pack {n:,} item{'s' * (n > 1)} into {used:,} knapsack{'s' * (used > 1)}."]

    def _proof(self) -> str:
        if self.status == "optimal":
            return "Fewer cannot keep to the limit: that is proved."
        return f"Fewer might do, but not under {self.lower_bound:,}."

    def _figures(self) -> tuple[str, dict[str, Any]]:
        return "packing", {"used": self.used, "lower_bound": self.lower_bound}
