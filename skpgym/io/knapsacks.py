"""Tables of knapsacks: a row for each, and a column of capacities for each resource."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from skpgym import _checks
from skpgym._text import some_of
from skpgym._types import Floats
from skpgym.io.cells import keyword, loose
from skpgym.io.grids import Dialect
from skpgym.io.headers import read_sheet
from skpgym.io.sheet import EMPTY, Row, Sheet, words_of
from skpgym.io.units import Unit, factor
from skpgym.model.item_names import with_copies
from skpgym.model.multi_instance import MAX_KNAPSACKS, ONE_RESOURCE

_TITLES = {
    "name": ("name", "knapsack", "room", "bin", "host", "vehicle"),
    "capacity": ("capacity",),
    "shortage_cost": ("shortagecost", "overtimecost", "overflowcost"),
    "opening_cost": ("openingcost", "fixedcost"),
    "quantity": ("quantity", "qty", "copies", "count"),
}


def resource_in(title: str) -> str:
    """What it has in brackets at its end, which can name a resource."""
    found = re.search(r"[(\[](?:per |in )?([^()\[\]]+)[)\]]\s*$", title)
    return "" if found is None else found[1].strip()


def keep_to(sheet: Sheet, resource: str, resources: Sequence[str]) -> None:
    """Hide the titles of the other resources' columns."""
    others = {loose(one) for one in resources if one != resource}
    sheet.titles = ["" if loose(resource_in(title)) in others else title for title in sheet.titles]


class KnapsackTable:
    """A row with a quantity is that many knapsacks.

    Attributes:
        resources: what the titles of its capacities have in brackets, if there are several.
    """

    def __init__(self, source: Any, dialect: Dialect) -> None:
        self.sheet = sheet = read_sheet(source, _roles_in, "the columns name and capacity", dialect)
        self._titles, self._used = list(sheet.titles), set[int]()
        labels = [resource_in(title) for title in sheet.titles if keyword(title) == "capacity"]
        self.resources = labels if len(labels) > 1 else [ONE_RESOURCE]
        for column, title in enumerate(sheet.titles if len(labels) > 1 else ()):
            is_by_resource = keyword(title) in (*_TITLES["capacity"], *_TITLES["shortage_cost"])
            if is_by_resource and loose(resource_in(title)) not in map(loose, filter(None, labels)):
                example = next(filter(None, labels), "kg")
                raise sheet.error(
                    sheet.header, column, f"say which resource this is, as in ({example})"
                )
        columns = self._columns(self.resources[0])
        counts = self._amounts(columns, "quantity", 1.0)[0]
        if "quantity" in columns:
            sheet.require(columns["quantity"], counts % 1 == 0, "{!r} is not a count")
        _checks.integer(
            f"the number of knapsacks in {sheet.source}",
            int(counts.sum()),
            low=1,
            high=MAX_KNAPSACKS,
        )
        self._rows = np.repeat(np.arange(len(counts)), counts.astype(np.int64))
        self.row_names = [f"knapsack {k + 1}" for k in range(len(counts))]
        if "name" in columns:
            self.row_names = sheet.names(columns["name"])
            self._used.add(columns["name"])
        self.names = with_copies(self.row_names, counts.astype(np.int64))
        self.opening_costs = self._amounts(columns, "opening_cost", 0.0)[0][self._rows]

    def figures(
        self, resource: str, unit: Unit | None, capacity: float | None, cost: float | None
    ) -> tuple[Floats, Floats]:
        """Capacities and shortage costs in the items' unit. The last two fill empty cells."""
        columns, found = self._columns(resource), []
        for role, usual, power in (("capacity", capacity, 1), ("shortage_cost", cost, -1)):
            is_absent = role not in columns and role == "shortage_cost"
            amounts, own, is_given = self._amounts(
                columns, role, usual or 0.0 if is_absent else usual
            )
            if own and unit and own.dimension != unit.dimension and role == "capacity":
                problem = f"this is in {own.name}, but the items' weights are in {unit.name}"
                raise self.sheet.error(self.sheet.header, columns[role], problem)
            scale = (
                factor(own, unit) ** power
                if own and unit and own.dimension == unit.dimension
                else 1
            )
            found.append(np.where(is_given, scale * amounts, amounts)[self._rows])
        return found[0], found[1]

    def account(self) -> str:
        """Which columns were used. It warns of the others."""
        used = [repr(self._titles[column]) for column in sorted(self._used)]
        if unused := [
            repr(title) for c, title in enumerate(self._titles) if title and c not in self._used
        ]:
            warnings.warn(
                f"{self.sheet.source}: not used: {some_of(unused, most=30)}", stacklevel=2
            )
        count = f"{len(self.names):,} knapsack{'s' * (len(self.names) > 1)}"
        return f"From {self.sheet.source}: {count}, with {some_of(used, most=20)}."

    def _columns(self, resource: str) -> dict[str, int]:
        self.sheet.titles = self._titles
        keep_to(self.sheet, resource, self.resources)
        return self.sheet.find(_TITLES)

    def _amounts(
        self, columns: dict[str, int], role: str, usual: float | None
    ) -> tuple[Floats, Unit | None, Any]:
        """With their unit, and where the table has them."""
        if role not in columns and usual is not None:
            return np.full(len(self.sheet.rows), usual), None, False
        column = columns[self.sheet.one_of(columns, (role,))]
        (found,) = self.sheet.read([column], optional=[column])
        is_given = ~np.isnan(found.values)
        self.sheet.require(column, is_given | (usual is not None), EMPTY)
        self.sheet.require(column, ~(found.values < 0), "{} is negative")
        self.sheet.require(column, ~found.is_percent, "{!r} is a share, but must be an amount")
        self._used.add(column)
        return np.where(is_given, found.values, usual or 0.0), found.unit, is_given


def _roles_in(titles: list[str], rows: list[Row]) -> int:
    words = set(words_of(titles))
    roles = [role for role, known in _TITLES.items() if words.intersection(known)]
    return len(roles) * ("capacity" in roles or len(roles) > 1)
