"""Item tables: a row for each item."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from skpgym import _checks
from skpgym._types import Bools, Floats, Ints
from skpgym.io.cells import keyword
from skpgym.io.grids import Dialect
from skpgym.io.headers import leave_out_sums, read_sheet
from skpgym.io.sheet import EMPTY, Column, Row, words_of
from skpgym.io.units import Unit, factor
from skpgym.model.laws.interface.base import MAX_ITEMS
from skpgym.model.laws.marginals.by_family import MARGINALS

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


class ItemTable:
    """The columns of an item table, by their roles.

    Attributes:
        used: those that have been read.
    """

    def __init__(self, source: Any, dialect: Dialect) -> None:
        self.sheet = sheet = read_sheet(
            source, _roles_in, "the columns name, value, mean and std", dialect
        )
        self._columns = columns = sheet.find(_TITLES)
        self._earning = sheet.one_of(columns, ("value", "unit_value"))
        self.used = {role: columns[role] for role in (self._earning, "name") if role in columns}
        if "name" in columns:
            suspected = [
                bool(re.search(r"^$|total|sum\b", name, re.I))
                for name in sheet.texts(columns["name"])
            ]
            if any(suspected):
                (earned,) = sheet.read([columns[self._earning]], optional=[columns[self._earning]])
                leave_out_sums(sheet, earned.values[:, None], suspected)
        self.names = sheet.names(columns["name"]) if "name" in columns else None
        self._numbers: dict[str, Column] = {}

    def read(self, *, needs_mean: bool, takes_spread: bool) -> None:
        """Read the columns of numbers, which share one decimal mark."""
        sheet, columns = self.sheet, self._columns
        has_points = all(role in columns for role in _THREE_POINTS)
        if needs_mean and not has_points:
            sheet.one_of(columns, ("mean",))
        roles = [self._earning, *_THREE_POINTS * has_points]
        roles += [role for role in ("mean", "quantity") if role in columns]
        for group in (("show", "no-show"), _SPREADS * takes_spread):
            roles += [sheet.one_of(columns, group)] if set(group) & set(columns) else []
        found = sheet.read(
            [columns[role] for role in roles], optional=[columns[role] for role in roles[1:]]
        )
        self._numbers = dict(zip(roles, found, strict=True))
        least = self._numbers.get("min")
        if least and sheet.titles[columns["min"]].casefold() == "min" and not least.has_times:
            self._numbers["min"] = least._replace(unit=None)  # Here it does not mean minutes.
        self.used |= {role: columns[role] for role in roles}

    @property
    def earnings(self) -> tuple[str, Floats]:
        """The keyword of `Instance`, and its numbers."""
        return f"{self._earning}s", self._numbers[self._earning].values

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


def _roles_in(titles: list[str], rows: list[Row]) -> int:
    words = set(words_of(titles))
    roles = {role for role, known in _TITLES.items() if words.intersection(known)}
    has_others = len(roles) > 1 or (sum(map(bool, titles)) > 1 and bool(rows))
    return len(roles) * (has_others and bool(roles & {"value", "unit_value"}))
