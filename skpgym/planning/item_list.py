"""From an item table, and the tables that go with it, to an instance."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from skpgym._text import some_of
from skpgym._types import Floats, Ints
from skpgym.errors import InputError, blamed_on
from skpgym.io import units
from skpgym.io.cells import text_of
from skpgym.io.grids import Dialect, label_of
from skpgym.io.history import Cases, History, read_history
from skpgym.io.items import ItemTable
from skpgym.io.matrices import read_matrix
from skpgym.model.instance import Instance
from skpgym.model.laws import MultivariateNormal, WeightLaw
from skpgym.model.laws.gaussian.normal import check_dense_size
from skpgym.model.laws.marginals.no_shows import NoShows
from skpgym.planning import laws, suspects
from skpgym.planning.origin import Origin

_SHOWN_ANYWAY = ("name", "value", "mean", "std")


class ItemList:
    """The tables, read and checked. A row with a quantity is that many items.

    Attributes:
        history: in the common unit, and without the cases that are left out; or None.
        kinds: each item's key in the history; −1 for one that uses its own estimate.
        shows: each item's chance of turning up.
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
        history_sheet: str | None = None,
        fit: str | None = None,
        fit_error: bool = True,
    ) -> None:
        self._table = table = ItemTable(source, dialect)
        self._matrix, self._is_correlation = (
            (covariance, False) if correlation is None else (correlation, True)
        )
        self._dialect, self._fit, self._fit_error = dialect._replace(sheet=None), fit, fit_error
        table.read(needs_mean=history is None, takes_spread=covariance is None)
        quantities, required, shows = table.quantities(), table.required(), table.show_chances()
        self._rows = rows = np.repeat(np.arange(len(quantities)), quantities)
        self._required, self.shows = required[rows], shows[rows]
        self._names = _names(table.names, quantities)
        past = None
        if history is not None:
            past = read_history(
                history, table, dialect._replace(sheet=history_sheet), history_key, history_weight
            )
        self._unit = _common_unit(table, past)
        self.history, kinds = None, np.full(len(quantities), -1)
        if past is not None:
            weights = past.cases.weights * units.factor(past.unit, self._unit)
            past = past._replace(cases=past.cases._replace(weights=weights))
            self.history = suspects.screened(
                past, past.item_kinds[rows], drops_negatives=fit_error or past.is_log
            )
            kinds = self._fitted_kinds(self.history, quantities)
        needed = (kinds < 0) & (quantities > 0)
        self._estimates = table.estimates(
            self._unit, needed, needs_spread=covariance is None
        ).of_rows(rows)
        self.kinds = kinds[rows]
        self._warn_of_unused()
        given = (source, history, correlation, covariance)
        self._files = tuple(
            str(one) for one in given if one is not None and not hasattr(one, "columns")
        )

    def instance(self, costs: dict[str, Any], cases: Cases | None = None) -> Instance:
        """`cases` are those to fit; by default all of the history's."""
        tags: dict[str, Any] = {}
        sources: tuple[str, ...] = ()
        may_not_show = bool((self.shows < 1).any())
        if self.history is not None:
            cases = self.history.cases if cases is None else cases
            fit = laws.Fit(
                self.kinds, len(self.history.keys), self.history.is_log, self._fit, self._fit_error
            )
            with blamed_on(self.history.sheet.source):
                law, tags["fitted"] = laws.fitted(cases, fit, self._estimates, may_not_show)
            counts = np.bincount(cases.kinds, minlength=fit.keys)[self.kinds].tolist()
            sources = tuple(
                f"{count:,} past case{'s' * (count != 1)}" if kind >= 0 else "its estimate"
                for kind, count in zip(self.kinds, counts, strict=True)
            )
        elif self._matrix is not None:
            law = self._correlated()
        else:
            law = laws.estimated(self._estimates, "gamma" if may_not_show else "normal")
        if may_not_show:
            with blamed_on(self._table.sheet.source):
                law = NoShows(law, self.shows)
        keyword, earnings = self._table.earnings
        arguments: dict[str, Any] = {keyword: earnings[self._rows], **costs}
        arguments |= {"names": self._names, "must_include": np.flatnonzero(self._required)}
        settings = () if self.history is None else (("fit_error", self._fit_error),)
        origin = Origin(self._files, self._unit, sources, self._other_columns(), settings)
        return Instance(weights=law, tags=tags, **arguments).coming_from(origin)

    def _fitted_kinds(self, history: History, quantities: Ints) -> Ints:
        """One case is enough if others can lend it a spread, and the table has no estimate."""
        table, kinds = self._table, history.item_kinds
        by_key = np.bincount(history.cases.kinds, minlength=len(history.keys))
        counts = np.where(kinds >= 0, by_key[kinds], 0)
        has_estimate = table.has_estimate
        can_borrow = self._fit_error and by_key.max(initial=0) > 2
        is_fitted = (counts > 1) | ((counts == 1) & can_borrow & ~has_estimate)
        keys = table.sheet.texts(table.used["key"])
        for row in np.flatnonzero(~is_fitted & ~has_estimate & (quantities > 0))[:1]:
            raise table.sheet.error(
                table.sheet.rows[row],
                table.used["key"],
                f"a fit needs two past cases, and {history.sheet.source} has {counts[row]} of "
                f"{keys[row]!r}: give the item a mean and a std of its own",
            )
        is_fitted &= quantities > 0
        suspects.warn_of_thin(
            keys, counts * is_fitted, self._fit_error and self._fit not in ("poisson", "empirical")
        )
        if overridden := [keys[row] for row in np.flatnonzero(is_fitted & has_estimate)]:
            warnings.warn(
                f"{table.sheet.source}: the past cases are used, and not the typed estimates, "
                f"for {some_of(list(dict.fromkeys(overridden)))}",
                stacklevel=2,
            )
        return np.where(is_fitted, kinds, -1)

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
        sheet, used = self._table.sheet, self._table.used.values()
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
        sheet = self._table.sheet
        roles = {column: role for role, column in reversed(self._table.used.items())}
        columns = []
        for column, title in enumerate(sheet.titles):
            role, cells = roles.get(column, "key"), sheet.cells(column)
            if role not in _SHOWN_ANYWAY[: 4 if self.history is None else 2] and any(
                map(text_of, cells)
            ):
                columns.append(
                    (
                        title if role == "key" else f"given {title}",
                        [cells[row] for row in self._rows],
                    )
                )
        return tuple(columns)


def _names(names: list[str] | None, quantities: Ints) -> list[str] | None:
    if names is None:
        return None
    return [
        f"{name} #{copy + 1}" if count > 1 else name
        for name, count in zip(names, quantities.tolist(), strict=True)
        for copy in range(count)
    ]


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
