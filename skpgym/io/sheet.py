"""A grid of cells from a CSV, TSV or xlsx file or a DataFrame, which knows where each cell was."""

import csv
import io
import math
import numbers
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from skpgym._checks import MAX_MAGNITUDE
from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.io.numbers import evident_marks, readings
from skpgym.io.text import MAX_FILE_BYTES, decode, read_bytes

MAX_CELLS = 5_000_000
_SEPARATORS = ",;\t|"
_HEADER_SEARCH = 50  # Rows.
_SUMMARIES = {"total", "totals", "grandtotal", "sum", "average"}
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—"}


class Dialect(NamedTuple):
    """What a user can state about a file, where the file does not show it."""

    encoding: str | None = None
    decimal: str | None = None


class Row(NamedTuple):
    number: int
    cells: list[Any]

    def cell(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else None


class Sheet:
    """The rows under a header. Empty rows are left out."""

    def __init__(
        self, source: str, header: Row, rows: list[Row], separator: str, decimal: str | None
    ) -> None:
        self.source = source
        self.header = header
        self.rows = rows
        self._separator = separator
        self._decimal = decimal

    def error(self, row: Row, column: int, problem: str) -> InputError:
        from openpyxl.utils import get_column_letter

        letter = get_column_letter(column + 1) if column < 18_278 else column + 1
        title = (
            f" ({text_of(self.header.cell(column))})" if text_of(self.header.cell(column)) else ""
        )
        return InputError(f"{self.source}, row {row.number}, column {letter}{title}: {problem}")

    def names(self, column: int) -> list[str]:
        """A column of distinct, non-empty texts."""
        first_row: dict[str, int] = {}
        for row in self.rows:
            name = text_of(row.cell(column))
            if not name:
                raise self.error(row, column, "the cell is empty, but must hold a name")
            if first_row.setdefault(name, row.number) != row.number:
                raise self.error(
                    row, column, f"{name!r} is already the name in row {first_row[name]}"
                )
        return list(first_row)

    def numbers(self, columns: list[int], *, optional: Iterable[int] = ()) -> Floats:
        """Shape (rows, columns), with NaN for an empty cell of an optional column."""
        texts = {
            cell for row in self.rows for cell in map(row.cell, columns) if isinstance(cell, str)
        }
        marks = {self._decimal} if self._decimal else evident_marks(texts)
        may_be_empty = set(optional)
        table = np.full((len(self.rows), len(columns)), np.nan)
        for i, row in enumerate(self.rows):
            for j, column in enumerate(columns):
                if (
                    column not in may_be_empty
                    or text_of(row.cell(column)).casefold() not in _MISSING
                ):
                    table[i, j] = self._number(row, column, marks)
        return table

    def _number(self, row: Row, column: int, marks: set[str]) -> float:
        cell = row.cell(column)
        text = text_of(cell)
        if isinstance(cell, numbers.Real) and not isinstance(cell, bool) and text:
            found = {".": float(cell)}
        else:
            found = readings(text)
            if self._decimal or (len(marks) == 1 and len(found) == 2):
                found = {mark: number for mark, number in found.items() if mark in marks}
            elif (
                len(found) == 2
                and not marks
                and self._separator != ";"
                and ("." in text or self._separator == ",")
            ):
                found = {".": found["."]}
        if not found:
            problem = (
                f"{text!r:.60} is not a number"
                if text
                else "the cell is empty, but must hold a number"
            )
            raise self.error(row, column, problem)
        if len(set(found.values())) > 1:
            options = " or ".join(f"{number:.12g}" for number in found.values())
            raise self.error(row, column, f"{text!r} could be {options}: state the decimal mark")
        number = next(iter(found.values()))
        if abs(number) > MAX_MAGNITUDE:
            raise self.error(row, column, f"{text!r:.60} is too large")
        return number


def read_sheet(
    source: Any, is_header: Callable[[list[str]], bool], wanted: str, dialect: Dialect
) -> Sheet:
    """The first table in a file, or in its sheets, whose header satisfies `is_header`."""
    for label, separator, cells in _candidates(source, dialect):
        rows = _filled_rows(label, cells)
        for _, header in zip(range(_HEADER_SEARCH), rows, strict=False):
            if is_header([text_of(cell) for cell in header.cells]):
                return _checked(
                    Sheet(label, header, list(rows), separator, dialect.decimal), separator
                )
    raise InputError(f"{_label(source)}: found no header row with {wanted}")


def text_of(cell: Any) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return (
        unicodedata.normalize("NFC", str(cell)).replace("\u200b", "").replace("\ufeff", "").strip()
    )


def keyword(title: str) -> str:
    """A column's title without case, spacing, punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*?[)\]]|[\W_]", "", unicodedata.normalize("NFKC", title).casefold())


def _label(source: Any) -> str:
    return "the DataFrame" if hasattr(source, "columns") else str(source)


def _candidates(source: Any, dialect: Dialect) -> Iterator[tuple[str, str, Iterable[Any]]]:
    """Each way to read the source as rows of cells, with its label and its separator."""
    label = _label(source)
    if hasattr(source, "columns"):
        labelled = source.index.name is not None or source.index.inferred_type == "string"
        frame = (
            source.reset_index(names=source.index.name or "index", allow_duplicates=True)
            if labelled
            else source
        )
        yield (
            label,
            "",
            [list(frame.columns), *frame.astype(object).where(frame.notna(), None).values.tolist()],
        )
        return
    content = read_bytes(Path(source))
    if content.startswith(b"PK\x03\x04"):
        yield from _worksheets(label, content)
        return
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{label}: this is an old or encrypted Excel file: save it as .xlsx or CSV"
        )
    text = decode(content, label, dialect.encoding)
    for separator in _SEPARATORS:
        yield (
            label,
            separator,
            csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True),
        )


def _worksheets(label: str, content: bytes) -> Iterator[tuple[str, str, Iterable[Any]]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
        if unpacked > MAX_FILE_BYTES:
            raise ValueError(f"unpacked it is over the limit of {MAX_FILE_BYTES // 2**20} MiB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:  # openpyxl has no exception type of its own for a damaged file.
        raise InputError(f"{label}: cannot read the workbook: {error}") from None
    for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
        sheet.reset_dimensions()  # Some programs state a wrong size.
        place = label if len(book.worksheets) == 1 else f"{label}, sheet {sheet.title!r}"
        yield place, "", sheet.iter_rows(values_only=True)


def _filled_rows(label: str, cells: Iterable[Any]) -> Iterator[Row]:
    number = count = 0
    try:
        for number, row in enumerate(cells, 1):
            count += len(row) + 1
            if count > MAX_CELLS:
                raise ValueError(f"the table is over the limit of {MAX_CELLS:,} cells")
            if any(map(text_of, row)):
                yield Row(number, list(row))
    except (csv.Error, SyntaxError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{label}, after row {number}: {error}") from None


def _holds_units(row: Row) -> bool:
    """No number anywhere, and either no name or nothing but brackets."""
    texts = list(map(text_of, row.cells))
    nameless = texts[0].casefold() in _MISSING or not any(map(keyword, texts))
    return nameless and not any(re.search(r"\d", text) for text in texts)


def _checked(sheet: Sheet, separator: str) -> Sheet:
    if len(sheet.rows) > 1 and _holds_units(sheet.rows[0]):
        row = sheet.rows.pop(0)
        warnings.warn(f"{sheet.source}, row {row.number}: left out, as units", stacklevel=2)
    while (
        sheet.rows and keyword(next(filter(None, map(text_of, sheet.rows[-1].cells)))) in _SUMMARIES
    ):
        row = sheet.rows.pop()
        warnings.warn(f"{sheet.source}, row {row.number}: left out, as a summary row", stacklevel=2)
    if not sheet.rows:
        raise InputError(
            f"{sheet.source}: there is nothing under the header in row {sheet.header.number}"
        )
    width = len(sheet.header.cells)
    for row in sheet.rows if separator else ():
        if any(map(text_of, row.cells[width:])):  # An unquoted separator would shift the columns.
            raise sheet.error(
                row,
                width,
                f"the row has more cells than the header: quote any {separator!r} in a cell",
            )
    return sheet
