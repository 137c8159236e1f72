"""Item tables: a row for each item."""

import re
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skpgym import _checks
from skpgym._text import some_of
from skpgym._types import Bools, Floats, Ints
from skpgym.io import links
from skpgym.io.cells import keyword, loose
from skpgym.io.grids import Dialect
from skpgym.io.headers import leave_out_sums, read_sheet
from skpgym.io.knapsacks import keep_to, resource_in
from skpgym.io.sheet import EMPTY, Column, Row, Sheet, words_of
from skpgym.io.units import Unit, factor
from skpgym.model.laws.interface.base import MAX_ITEMS
from skpgym.model.laws.marginals.by_family import MARGINALS
from skpgym.model.rules import Rule

_TITLES = {
    "name": ("name", "itemname", "item", "index"),
    "value": ("value",),
    "unit_value": ("unitvalue",),
    "mean": ("mean", "meanweight", "meanduration"),
    "std": ("std", "sd", "stdev", "stddev", "standarddeviation"),
    "variance": ("variance", "var"),
    "cv": ("cv", "coefficientofvariation"),
    "distribution": ("distribution", "dist", "law"),
    "min": ("min", "minimum", "optimistic", "low", "bestcase"),
    "most likely": ("mostlikely", "likely", "mode"),
    "max": ("max", "maximum", "pessimistic", "high", "worstcase"),
    "quantity": ("quantity", "qty", "copies"),
    "include": ("include", "mustinclude", "must", "mandatory", "required"),
    "show": ("show", "showup", "showchance", "showprobability", "showrate", "chanceofshowingup"),
    "no-show": ("noshow", "noshowchance", "noshowprobability", "noshowrate"),
    "requires": ("requires",),
    "group": ("group",),
    "eligible": ("eligible",),
}
_SPREADS = ("std", "variance", "cv")
_THREE_POINTS = ("min", "most likely", "max")
_FAMILIES = (*MARGINALS, "bernoulli", "pert", "triangular")
_WITHOUT_SPREAD = ("poisson", "bernoulli", "pert", "triangular")
_SUSPECT_CV = 5


class Estimates(NamedTuple):
    """What the table itself says about the weights. NaN and "" are what it does not say."""

    mean: Floats
    std: Floats
    points: Floats  # Shape (3, rows): the least, the most likely and the greatest value.
    families: list[str]

    def of_rows(self, rows: Ints) -> "Estimates":
        return Estimates(
            self.mean[rows], self.std[rows], self.points[:, rows], [self.families[k] for k in rows]
        )


class Resource(NamedTuple):
    """Which of several knapsacks' resources a table is read for."""

    name: str
    all_names: Sequence[str]


class ItemTable:
    """The columns of an item table, by their roles. For several knapsacks it needs no values.

    Attributes:
        used: those that have been read.
    """

    def __init__(self, source: Any, dialect: Dialect, resource: Resource | None = None) -> None:
        judge = partial(_roles_in, needs_value=resource is None)
        self.sheet = sheet = read_sheet(
            source, judge, "the columns name, value, mean and std", dialect
        )
        if resource is not None and len(resource.all_names) > 1:
            _require_resources(sheet, resource.all_names)
            keep_to(sheet, *resource)
        self._columns = columns = sheet.find(_TITLES)
        has_values = resource is None or "value" in columns or "unit_value" in columns
        self._earning = sheet.one_of(columns, ("value", "unit_value")) if has_values else ""
        roles = (self._earning, "name", *["eligible"] * (resource is not None))
        self.used = {role: columns[role] for role in roles if role in columns}
        if (
            "name" in columns
            and (summed := columns.get(self._earning, columns.get("mean"))) is not None
        ):
            suspected = [
                bool(re.search(r"^$|total|sum\b", name, re.I))
                for name in sheet.texts(columns["name"])
            ]
            if any(suspected):
                (earned,) = sheet.read([summed], optional=[summed])
                leave_out_sums(sheet, earned.values[:, None], suspected)
        self.names = sheet.names(columns["name"]) if "name" in columns else None
        self._numbers: dict[str, Column] = {}

    def read(self, *, needs_mean: bool, takes_spread: bool) -> None:
        """Read the columns of numbers, which share one decimal mark."""
        sheet, columns = self.sheet, self._columns
        has_points = all(role in columns for role in _THREE_POINTS)
        if needs_mean and not has_points:
            sheet.one_of(columns, ("mean",))
        roles = [*filter(None, [self._earning]), *_THREE_POINTS * has_points]
        roles += [role for role in ("mean", "quantity") if role in columns]
        for group in (("show", "no-show"), _SPREADS * takes_spread):
            roles += [sheet.one_of(columns, group)] if set(group) & set(columns) else []
        found = sheet.read(
            [columns[role] for role in roles],
            optional=[columns[role] for role in roles if role != self._earning],
        )
        self._numbers = dict(zip(roles, found, strict=True))
        least = self._numbers.get("min")
        if least and sheet.titles[columns["min"]].casefold() == "min" and not least.has_times:
            self._numbers["min"] = least._replace(unit=None)  # Here it does not mean minutes.
        self.used |= {role: columns[role] for role in roles}

    @property
    def earnings(self) -> tuple[str, Floats]:
        """The keyword of `Instance`, and its numbers."""
        return f"{self._earning or 'value'}s", np.nan_to_num(self._values(self._earning))

    @property
    def weight_columns(self) -> dict[str, Column]:
        """By a description of each."""
        return {
            f"the column {self.sheet.titles[self._columns[role]]!r}": column
            for role, column in self._numbers.items()
            if role in ("mean", "std", "variance", *_THREE_POINTS)
        }

    @property
    def has_estimate(self) -> Bools:
        return ~(np.isnan(self._values("mean")) & np.isnan(self._values("most likely")))

    def quantities(self) -> Ints:
        counts = np.nan_to_num(self._values("quantity"), nan=1)
        self._require("quantity", (counts >= 0) & (counts % 1 == 0), "{!r} is not a count")
        _checks.integer(
            f"the total quantity in {self.sheet.source}", int(counts.sum()), low=1, high=MAX_ITEMS
        )
        return counts.astype(np.int64)

    def required(self) -> Bools:
        if "include" not in self._columns:
            return np.zeros(len(self.sheet.rows), np.bool_)
        self.used["include"] = self._columns["include"]
        return np.array([answer is True for answer in self.sheet.answers(self._columns["include"])])

    def rules(self, rows: Ints) -> list[Rule]:
        """`rows` has each item's row. A column that serves as a history's key is no rule."""
        sheet, rules = self.sheet, []
        columns = {
            role: column
            for role, column in self._columns.items()
            if column not in self.used.values()
        }
        if "requires" in columns:
            self.used["requires"] = columns["requires"]
            rules += links.requirements(sheet, columns["requires"], self.names or (), rows)
        if "group" in columns:
            self.used["group"] = columns["group"]
            rules += links.groups(sheet, columns["group"], rows)
        return rules

    def show_chances(self) -> Floats:
        """NaN where none is given."""
        role = "no-show" if "no-show" in self._numbers else "show"
        given = self._values(role)
        self._require(
            role, ~((given < 0) | (given > 1)), "{!r} is not a chance, such as 0.9 or 90%"
        )
        return given if role == "show" else 1 - given

    @property
    def has_spread(self) -> bool:
        return any(role in self._numbers for role in _SPREADS)

    def estimates(self, unit: Unit | None, needed: Bools, *, needs_spread: bool) -> Estimates:
        """`needed` marks the rows that have no other source."""
        mean, points = (
            self._values("mean", unit),
            np.array([self._values(role, unit) for role in _THREE_POINTS]),
        )
        families = self._families()
        by_points = np.isin(families, ("pert", "triangular")) | (
            np.isnan(mean) & ~np.isnan(points).all(axis=0)
        )
        families[by_points & (families == "")] = "pert"
        self._require(
            "distribution",
            ~by_points | np.isin(families, ("pert", "triangular")),
            "{!r} needs a mean",
        )
        for role, values in zip(_THREE_POINTS, points, strict=True):
            self._require_number(role, values, by_points & needed)
        self._require(
            "most likely",
            ~by_points | ~(np.diff(points, axis=0) < 0).any(axis=0),
            "{!r} is not between min and max",
        )
        self._require_number("mean", mean, needed & ~by_points)
        is_positive = np.isin(families, MARGINALS[1:])
        self._require(
            "mean",
            ~(is_positive & (mean <= 0)),
            "a weight of this distribution needs a positive mean",
        )
        is_chance = (families != "bernoulli") | ~((mean < 0) | (mean > 1))
        self._require(
            "mean", is_chance, "{!r} is not a chance, as a Bernoulli weight's mean must be"
        )
        needs_std = needed & needs_spread & ~np.isin(families, _WITHOUT_SPREAD)
        return Estimates(mean, self._std(mean, unit, needs_std), points, families.tolist())

    def _std(self, mean: Floats, unit: Unit | None, needed: Bools) -> Floats:
        role = next((role for role in _SPREADS if role in self._numbers), None)
        if role is None:
            if needed.any():
                self.sheet.one_of(self._columns, _SPREADS)
            return np.full(len(mean), np.nan)
        spread, is_percent, own_unit, _ = self._numbers[role]
        self._require_number(role, spread, needed)
        self._require(role, ~(spread < 0), "{} is negative")
        if role == "variance":
            self._require(
                role, ~is_percent, "a variance cannot be a percentage: give the column cv"
            )
            return np.sqrt(spread) * factor(own_unit, unit)
        for k in np.flatnonzero((role == "cv") & ~is_percent & (spread >= _SUSPECT_CV))[:1]:
            warnings.warn(
                f"{self.sheet.place(self.sheet.rows[k], self._columns[role])}: this cv means a "
                f"deviation of {spread[k]:g} times the mean: for a percentage, write %",
                stacklevel=2,
            )
        return spread * np.where(is_percent | (role == "cv"), np.abs(mean), factor(own_unit, unit))

    def _families(self) -> np.ndarray:
        if "distribution" not in self._columns:
            return np.full(len(self.sheet.rows), "", "U10")
        self.used["distribution"] = self._columns["distribution"]
        families = list(map(keyword, self.sheet.texts(self._columns["distribution"])))
        self._require(
            "distribution",
            np.isin(families, ("", *_FAMILIES)),
            f"{{!r}} is not one of {', '.join(_FAMILIES)}",
        )
        return np.array(families, "U10")

    def _values(self, role: str, unit: Unit | None = None) -> Floats:
        if role not in self._numbers:
            return np.full(len(self.sheet.rows), np.nan)
        return self._numbers[role].values * factor(self._numbers[role].unit, unit)

    def _require(self, role: str, holds: Bools, problem: str) -> None:
        if not holds.all():
            self.sheet.require(
                self._columns[self.sheet.one_of(self._columns, (role,))], holds, problem
            )

    def _require_number(self, role: str, values: Floats, needed: Bools) -> None:
        self._require(role, ~(needed & np.isnan(values)), EMPTY)


def _require_resources(sheet: Sheet, resources: Sequence[str]) -> None:
    """A weight must say which it is in. A cv or a distribution can be for all."""
    weights = {
        title for role in ("mean", "std", "variance", *_THREE_POINTS) for title in _TITLES[role]
    }
    known = set(map(loose, resources))
    for column, (title, word) in enumerate(zip(sheet.titles, words_of(sheet.titles), strict=True)):
        if word in weights and loose(resource_in(title)) not in known:
            wanted = some_of([f"({one})" for one in resources], "or")
            raise sheet.error(
                sheet.header,
                column,
                f"the title must end in {wanted}, as the knapsacks' capacities do",
            )


def _roles_in(titles: list[str], rows: list[Row], needs_value: bool) -> int:
    words = set(words_of(titles))
    roles = {role for role, known in _TITLES.items() if words.intersection(known)}
    wanted = {"value", "unit_value"} if needs_value else {"value", "unit_value", "mean", "name"}
    has_others = not needs_value and bool(rows) and "mean" in roles
    has_others |= len(roles) > 1 or (sum(map(bool, titles)) > 1 and bool(rows))
    return len(roles) * (has_others and bool(roles & wanted))
