"""What is read from a history, and what a user can state about one."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from skpgym._types import Bools, Floats, Ints
from skpgym.io.sheet import Sheet
from skpgym.io.units import Unit


class Reading(NamedTuple):
    """The options `history_…` of `load_all`."""

    key: str | None = None
    weight: str | Sequence[str] | None = None
    estimate: str | None = None
    where: Mapping[str, Any] | None = None
    is_thorough: bool = True  # Whether to use the estimates, statuses and sessions that it finds.
    takes_no_shows: bool = True


class Cases(NamedTuple):
    """An entry for each past weight, in the order of time as far as that is known."""

    weights: Floats
    kinds: Ints  # The key's number.
    occasions: Ints  # The row of a table, or the day of a log; −1 where that is not known.
    rows: Ints  # In the sheet.
    estimates: Floats  # Each case's own forecast; NaN where it has none.

    def among(self, kept: Bools | slice | Ints) -> "Cases":
        return Cases(*(column[kept] for column in self))  # type: ignore[arg-type]

    def by_occasion(self, keys: int) -> Floats:
        """A row for each occasion and a column for each key. NaN where there is no case."""
        occasions = np.unique(self.occasions, return_inverse=True)[1]
        table = np.full((occasions.max(initial=-1) + 1, keys), np.nan)
        table[occasions, self.kinds] = self.weights
        return table


class History(NamedTuple):
    sheet: Sheet
    cases: Cases
    keys: list[str]
    columns: list[int]  # That of each key's weights.
    item_kinds: Ints  # For each row of the item table; −1 if the history does not have its key.
    is_log: bool
    unit: Unit | None
    has_times: bool
    account: str  # Which rows and columns were read.
    item_estimates: Floats  # For each row of the item table; NaN where none is used.
    gaps: Floats | None = None  # After each row of the sheet, in `unit`; NaN where not known.
    attendance: Cases | None = None  # Its weights are 1 for a case that turned up, and else 0.
    has_weights: bool = True  # Otherwise each case that turned up weighs 1.

    def place(self, case: int) -> str:
        row, column = self.sheet.rows[self.cases.rows[case]], self.columns[self.cases.kinds[case]]
        return self.sheet.place(row, column)
