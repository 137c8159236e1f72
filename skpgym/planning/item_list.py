"""From an item table, and the tables that go with it, to an instance."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from skpgym import _checks
from skpgym._text import figure, some_of
from skpgym._types import Floats
from skpgym.errors import InputError, blamed_on
from skpgym.io import units
from skpgym.io.cases import Cases, History, Reading
from skpgym.io.cells import text_of
from skpgym.io.grids import Dialect, label_of
from skpgym.io.history import read_history
from skpgym.io.items import ItemTable, Resource
from skpgym.io.matrices import read_matrix
from skpgym.model.instance import Instance
from skpgym.model.item_names import with_copies
from skpgym.model.laws import MultivariateNormal, WeightLaw
from skpgym.model.laws.gaussian.normal import check_dense_size
from skpgym.model.laws.marginals.no_shows import NoShows
from skpgym.model.laws.shifting import shifted
from skpgym.planning import laws
from skpgym.planning import turnover as turnovers
from skpgym.planning.origin import Origin
from skpgym.planning.past import Past

_SHOWN_ANYWAY = ("name", "value", "mean", "std")


class ItemList:
    """The tables, read and checked. A row with a quantity is that many items.

    Attributes:
        table, rows: the item table, and each item's row in it.
        unit: that of all weights; or None.
        past: the history, in that unit; or None.
        turnovers: what is added to each item's weight as it is fitted or typed.
    """

    def __init__(
        self,
        source: Any,
        dialect: Dialect,
        *,
        correlation: Any = None,
        covariance: Any = None,
        history: Any = None,
        history_key: str | None = None,
        history_weight: str | Sequence[str] | None = None,
        history_estimate: str | None = None,
        history_where: Mapping[str, Any] | None = None,
        history_sheet: str | None = None,
        turnover: float | str | None = None,
        fit: str | None = None,
        fit_error: bool | str = True,
        resource: Resource | None = None,
    ) -> None:
        self.table = table = ItemTable(source, dialect, resource)
        self._is_by_resource = resource is not None and len(resource.all_names) > 1
        self._matrix, self._is_correlation = (
            (covariance, False) if correlation is None else (correlation, True)
        )
        self._dialect = dialect._replace(sheet=None)
        table.read(needs_mean=history is None, takes_spread=covariance is None)
        quantities, required, shows = table.quantities(), table.required(), table.show_chances()
        self.rows = rows = np.repeat(np.arange(len(quantities)), quantities)
        self._required, self._shows = required[rows], shows[rows]
        self._names = table.names and with_copies(table.names, quantities.tolist())
        read = None
        if history is not None:
            estimate = "" if fit == "empirical" else history_estimate
            learns = fit_error is True
            no_shows = learns and fit not in ("normal", "correlated")  # Those laws can have none.
            reading = Reading(
                history_key, history_weight, estimate, history_where, learns, no_shows
            )
            read = read_history(history, table, dialect._replace(sheet=history_sheet), reading)
        self.unit = _common_unit(table, read)
        read, self._turnover = self._in_common_unit(read, turnover)
        self.past = read and Past(read, table, rows, fit, fit_error)
        is_fitted = np.zeros(len(rows), np.bool_) if self.past is None else self.past.kinds >= 0
        has_it = is_fitted & (turnover == turnovers.FROM_THE_LOG)
        self.turnovers = np.where(has_it, 0.0, self._turnover)
        may_not_show = not np.isnan(shows).all() or (
            read is not None and read.attendance is not None
        )
        self._estimates = table.estimates(
            self.unit,
            np.isin(np.arange(len(quantities)), rows[~is_fitted]),
            needs_spread=covariance is None and (table.has_spread or not may_not_show),
        ).of_rows(rows)
        self._rules = table.rules(rows)
        self._warn_of_unused()
        given = (source, history, correlation, covariance)
        files = tuple(str(one) for one in given if one is not None and not hasattr(one, "columns"))
        settings = {"fit_error": None if history is None else fit_error, "turnover": turnover}
        self._origin = Origin(
            files,
            self.unit,
            (),
            self._other_columns(),
            tuple(settings.items()),
            self._notes(turnover),
        )

    def instance(self, costs: dict[str, Any], cases: Cases | None = None) -> Instance:
        """`cases` are those to fit; by default all of the history's."""
        tags: dict[str, Any] = {turnovers.TAG: self._turnover} if self._turnover else {}
        costs = {
            **costs,
            "capacity": _checks.number("capacity", costs["capacity"]) + self._turnover,
        }
        origin, shows = self._origin, self.show_chances(cases)
        may_not_show = bool((shows < 1).any())
        if self.past is not None:
            history = self.past.history
            room = costs["capacity"] if costs.get("capacity_price") is None else np.inf
            law, tags["fitted"], sources, record = self.past.fitted(
                history.cases if cases is None else cases, self._estimates, room, may_not_show
            )
            tags |= {"read": history.account} if history.is_log else {}
            origin = origin._replace(
                sources=sources, track_record=record if cases is None else None
            )
        elif self._matrix is not None:
            law = self._correlated()
        else:
            law = laws.estimated(self._estimates, "gamma" if may_not_show else "normal")
        keyword, earnings = self.table.earnings
        earnings = earnings[self.rows]
        if keyword == "unit_values" and self._turnover:  # Nothing is earned between items.
            own_means = law.mean + self.turnovers - self._turnover
            keyword, earnings = "values", earnings * shows * own_means
        law = shifted(law, self.turnovers)
        if may_not_show:
            with blamed_on(self.table.sheet.source):
                law = NoShows(law, shows)
        arguments: dict[str, Any] = {keyword: earnings, **costs}
        arguments |= {"names": self._names, "must_include": np.flatnonzero(self._required)}
        arguments |= {"rules": self._rules}
        return Instance(weights=law, tags=tags, **arguments).coming_from(origin)

    def show_chances(self, cases: Cases | None = None) -> Floats:
        """Each item's chance of turning up: the table's own, or else that among these cases."""
        if self.past is None:
            return np.nan_to_num(self._shows, nan=1)
        fitted = self.past.show_chances(self.past.history.cases if cases is None else cases)
        return np.where(np.isnan(self._shows), fitted, self._shows)

    def _in_common_unit(
        self, history: History | None, turnover: float | str | None
    ) -> tuple[History | None, float]:
        """With the turnover as a number."""
        if history is not None:
            weights = history.cases.weights * units.factor(history.unit, self.unit)
            history = history._replace(cases=history.cases._replace(weights=weights))
            if turnover is None:
                turnovers.warn_of_gaps(history, self.unit)
        if turnover == turnovers.FROM_THE_LOG:
            return turnovers.with_gaps(history, self.unit)
        return history, float(turnover or 0)

    def _notes(self, turnover: float | str | None) -> tuple[str, ...]:
        """Which columns, rows and units were used."""
        sheet, unit = self.table.sheet, f" {self.unit.name}" if self.unit else ""
        titles = [repr(sheet.titles[c]) for c in sorted(set(self.table.used.values()))]
        rows = f"{len(sheet.rows):,} row{'s' * (len(sheet.rows) > 1)}"
        notes = [f"From {sheet.source}: {rows}, with {some_of(titles, most=20)}."]
        if "group" in self.table.used and self._rules:
            notes.append("At most one item of each group is taken.")
        if self.past is not None:
            history = self.past.history
            notes.append(f"From {history.sheet.source}: {history.account}.")
            if not history.has_weights and (self.past.kinds >= 0).any():
                notes.append("An item without a mean weighs 1 if it turns up.")
        notes.append(
            f"Weights are in{unit}."
            if unit
            else "No unit is stated, so all weights are taken to be in that of the capacity."
        )
        if self._turnover:
            amount = f"{figure(self._turnover, 3)}{unit}"
            amount = f"about {amount}, as in the log" if isinstance(turnover, str) else amount
            notes.append(f"Each weight includes a turnover of {amount}. The last has none.")
            if self.table.earnings[0] == "unit_values":
                notes.append("Each item earns its unit value for its mean weight.")
        return tuple(notes)

    def _correlated(self) -> WeightLaw:
        kind, estimates = "correlation" if self._is_correlation else "covariance", self._estimates
        if self._names is None:
            raise InputError(
                f"the item table needs a column of names, to match {label_of(self._matrix)}"
            )
        if set(estimates.families) - {"", "normal"}:
            raise InputError(
                f"a {kind} needs normal weights, but the item table names other distributions"
            )
        check_dense_size(len(self._names))
        matrix = read_matrix(
            self._matrix, self._names, self._dialect, correlation=self._is_correlation
        )
        scale: Floats | float = (
            np.outer(estimates.std, estimates.std) if self._is_correlation else 1.0
        )
        with blamed_on(label_of(self._matrix)):
            return MultivariateNormal(estimates.mean, matrix * scale)

    def _warn_of_unused(self) -> None:
        sheet, used = self.table.sheet, self.table.used.values()
        unused = [repr(title) for c, title in enumerate(sheet.titles) if title and c not in used]
        if unused:
            which = (
                f"the column {unused[0]} is"
                if len(unused) == 1
                else f"the columns {some_of(unused, most=30)} are"
            )
            warnings.warn(f"{sheet.source}: {which} not used", stacklevel=2)

    def _other_columns(self) -> tuple[tuple[str, list[Any]], ...]:
        """Those that were used get titles that a later `load` will not take for its own."""
        sheet = self.table.sheet
        roles = {column: role for role, column in reversed(self.table.used.items())}
        columns = []
        for column, title in enumerate(sheet.titles):
            role, cells = roles.get(column, "key"), sheet.cells(column)
            if (
                (title or not self._is_by_resource)
                and role not in _SHOWN_ANYWAY[: 4 if self.past is None else 2]
                and any(map(text_of, cells))
            ):
                columns.append(
                    (
                        title if role in ("key", "estimate") else f"given {title}",
                        [cells[row] for row in self.rows],
                    )
                )
        return tuple(columns)


def _common_unit(table: ItemTable, history: History | None) -> units.Unit | None:
    columns: dict[str, Any] = dict(table.weight_columns)
    if history is not None:
        columns[history.sheet.source] = history
    unit = units.common_unit((place, one.unit) for place, one in columns.items())
    timed = [place for place, one in columns.items() if one.has_times]
    if timed and unit is not None:
        warnings.warn(
            f"the times in {some_of(timed)} were read as {unit.name}, so the capacity must be in "
            f"{unit.name} too",
            stacklevel=2,
        )
    return unit
