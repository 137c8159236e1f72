"""A table under its header, which knows where each cell was."""

import itertools
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from skpgym._checks import MAX_MAGNITUDE
from skpgym._types import Bools, Floats
from skpgym.errors import InputError
from skpgym.io.cells import (
    DAY,
    Percent,
    ShownWhole,
    Uncomputed,
    is_missing,
    keyword,
    minutes_of,
    text_of,
)
from skpgym.io.numbers import readings
from skpgym.io.units import MINUTES, Unit, split_unit

EMPTY = "the cell is empty, but must hold a number"
_PLAIN, _PERCENT, _TIME = range(3)
_ROWS_SAMPLED, _CELLS_SAMPLED = 500, 100
_ANSWERS = {
    **dict.fromkeys(("1", "yes", "y", "true", "accept", "accepted", "x", "done"), True),
    **dict.fromkeys(("0", "no", "n", "false", "reject", "rejected", "skipped", "cancelled"), False),
}


class Row(NamedTuple):
    number: int
    cells: list[Any]

    def cell(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else None


class Column(NamedTuple):
    """NaN is an empty cell."""

    values: Floats
    is_percent: Bools
    unit: Unit | None
    has_times: bool  # Whether some cells were times, such as 2:30.


class Sheet:
    """The rows under a header. Empty rows are left out.

    Args:
        usual_marks: where no other number tells, one such as 1.234 or 1,234 is read as in English
            if its mark is among these, and is otherwise refused.
    """

    def __init__(
        self, source: str, header: Row, rows: list[Row], decimal: str | None, usual_marks: str
    ) -> None:
        self.source = source
        self.header = header
        self.rows = rows
        self.titles = [text_of(cell) for cell in header.cells]
        self.moments: dict[tuple[int, bool, bool], Floats] = {}  # Columns of dates, once read.
        self._decimal = decimal
        self._usual_marks = usual_marks

    def place(self, row: Row, column: int) -> str:
        from openpyxl.utils import get_column_letter

        letter = get_column_letter(column + 1) if column < 18_278 else column + 1
        title = text_of(self.header.cell(column))
        return f"{self.source}, row {row.number}, column {letter}" + f" ({title})" * bool(title)

    def error(self, row: Row, column: int, problem: str) -> InputError:
        if isinstance(row.cell(column), Uncomputed):
            problem = (
                "the cell holds a formula whose value was never stored: open the workbook in a "
                "spreadsheet program and save it again"
            )
        elif problem == EMPTY and (text := text_of(row.cell(column))):
            problem = f"{text!r:.60} is not a number"
        return InputError(f"{self.place(row, column)}: {problem}")

    def require(self, column: int, holds: Bools, problem: str) -> None:
        for k in np.flatnonzero(~holds)[:1]:
            raise self.error(
                self.rows[k], column, problem.format(text_of(self.rows[k].cell(column)))
            )

    def find(self, titles: dict[str, tuple[str, ...]]) -> dict[str, int]:
        """Each role's column, by the first of its titles that the header has."""
        words, columns = words_of(self.titles), {}
        for role, known in titles.items():
            title = next((title for title in known if title in words), None)
            if title is not None:
                columns[role] = words.index(title)
                if words.count(title) > 1:
                    second = words.index(title, columns[role] + 1)
                    raise self.error(self.header, second, "this column appears twice")
        return columns

    def one_of(self, columns: dict[str, int], roles: tuple[str, ...]) -> str:
        present = [role for role in roles if role in columns]
        if not present:
            raise InputError(
                f"{self.source}, row {self.header.number}: there is no column {' or '.join(roles)}"
            )
        if len(present) > 1:
            raise self.error(
                self.header, columns[present[1]], f"give {' or '.join(present)}, not both"
            )
        return present[0]

    def cells(self, column: int) -> list[Any]:
        return [cells[column] if column < len(cells) else None for _, cells in self.rows]

    def sample(self, column: int) -> list[Any]:
        """Some of the cells that are not empty."""
        cells = (row.cell(column) for row in self.rows[:: len(self.rows) // _ROWS_SAMPLED + 1])
        filled = [cell for cell in cells if not is_missing(cell)]
        return filled[:: len(filled) // _CELLS_SAMPLED + 1]

    def keep(self, kept: Bools) -> None:
        """Forget the other rows."""
        self.rows, self.moments = list(itertools.compress(self.rows, kept)), {}

    def texts(self, column: int) -> list[str]:
        return list(map(text_of, self.cells(column)))

    def names(self, column: int) -> list[str]:
        """A column of distinct, non-empty texts."""
        first_row: dict[str, int] = {}
        for row in self.rows:
            name = text_of(row.cell(column))
            if not name or isinstance(row.cell(column), Uncomputed):
                raise self.error(row, column, "the cell is empty, but must hold a name")
            if first_row.setdefault(name, row.number) != row.number:
                raise self.error(
                    row, column, f"{name!r} is already the name in row {first_row[name]}"
                )
        return list(first_row)

    def answers(self, column: int) -> list[bool | None]:
        """Yes or no; None for an empty cell."""
        texts = [text.casefold().removeprefix("'") for text in self.texts(column)]
        self.require(
            column, np.array([*map(is_answer, texts)], np.bool_), "{!r} is neither yes nor no"
        )
        return list(map(_ANSWERS.get, texts))

    def read(self, columns: Sequence[int], *, optional: Iterable[int] = ()) -> list[Column]:
        """Columns of numbers, which share one decimal mark. Times become the title's unit."""
        cells = [self.cells(column) for column in columns]
        texts = {cell for own in cells for cell in own if type(cell) is str}
        found = {text: readings(text.strip()) for text in texts}
        marks = {next(iter(one)) for one in found.values() if len(one) == 1}
        marks = {self._decimal} if self._decimal else marks
        may_be_empty = set(optional)
        return [
            self._column(column, own, found, marks, column in may_be_empty)
            for column, own in zip(columns, cells, strict=True)
        ]

    def _column(
        self,
        column: int,
        cells: list[Any],
        found: dict[str, dict[str, float]],
        marks: set[str],
        may_be_empty: bool,
    ) -> Column:
        values, kinds = np.empty(len(cells)), np.zeros(len(cells), np.int8)
        for k, cell in enumerate(cells):
            own = found[cell] if type(cell) is str else None
            if (
                own
                and (len(own) == 1 or own["."] == own[","])
                and not self._decimal
                and "%" not in cell
            ):
                (values[k], *_) = own.values()
            elif type(cell) in (int, float) and abs(cell) <= MAX_MAGNITUDE:
                values[k] = cell
            elif may_be_empty and is_missing(cell):
                values[k] = np.nan
            else:
                values[k], kinds[k] = self._number(self.rows[k], column, marks)
        self.require(column, ~(np.abs(values) > MAX_MAGNITUDE), "{!r:.60} is too large")
        title = text_of(self.header.cell(column))
        unit, is_time = split_unit(title)[1], kinds == _TIME
        if unit is None and _are_days(cells):
            values, is_time = values * DAY, ~np.isnan(values)
        if is_time.any():
            unit = unit or MINUTES
            self.require(
                column, ~is_time | (unit.dimension == "time"), f"{{!r}} is not in {unit.name}"
            )
            values[is_time] /= unit.size
        is_percent = kinds == _PERCENT
        if "%" in title or "percent" in title.casefold():
            values[~is_percent] /= 100
            is_percent[:] = True
        return Column(values, is_percent, unit, bool(is_time.any()))

    def _number(self, row: Row, column: int, marks: set[str]) -> tuple[float, int]:
        cell = row.cell(column)
        text = text_of(cell)
        if isinstance(cell, numbers.Real) and not isinstance(cell, bool) and text:
            if np.isfinite(float(cell)):
                return float(cell), _PERCENT if isinstance(cell, Percent) else _PLAIN
            raise self.error(row, column, f"{text!r:.60} is too large")
        found = readings(text)
        if self._decimal or (len(marks) == 1 and len(found) == 2):
            found = {mark: number for mark, number in found.items() if mark in marks}
        elif len(found) == 2 and not marks and any(mark in text for mark in self._usual_marks):
            found = {".": found["."]}
        if not found and (minutes := minutes_of(cell)) is not None:
            return minutes, _TIME
        if not found:
            raise self.error(row, column, EMPTY)
        if len(set(found.values())) > 1:
            options = " or ".join(f"{number:.12g}" for number in found.values())
            raise self.error(row, column, f"{text!r} could be {options}: state the decimal mark")
        return next(iter(found.values())), _PERCENT if "%" in text else _PLAIN


def is_answer(text: str) -> bool:
    return text.casefold().removeprefix("'") in _ANSWERS or is_missing(text)


def _are_days(cells: list[Any]) -> bool:
    """No person would show many numbers below 1 without their decimals."""
    some = [cell for cell in cells[:_ROWS_SAMPLED] if cell]
    return 4 * sum(type(cell) is ShownWhole and cell < 1 for cell in some) > len(some)


def words_of(titles: Iterable[str]) -> list[str]:
    """The titles' keywords, without their units."""
    return [keyword(split_unit(title)[0]).removesuffix("percent") for title in titles]
