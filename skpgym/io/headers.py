"""Finding the table in a file: its separator or sheet, its header, and the rows that are data."""

import csv
import itertools
import re
import warnings
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from skpgym._text import some_of
from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.io.cells import is_missing, keyword, text_of
from skpgym.io.grids import Dialect, Grid, grids_of, label_of
from skpgym.io.sheet import Row, Sheet, words_of
from skpgym.io.units import split_unit

MAX_CELLS = 8_000_000
TOTALS = frozenset(("total", "totals", "subtotal", "subtotals", "grandtotal", "sum", "average"))
STATISTICS = TOTALS | {
    *("avg", "mean", "median", "min", "minimum", "max", "maximum", "count", "variance"),
    *("sd", "std", "stdev", "stddev", "standarddeviation"),
}

_HEADER_SEARCH = 50  # Rows.
_ROWS_SHOWN = 2000
_LONGEST_LABEL = 24

# How well some titles suit as the header of the rows that follow; 0 for not at all.
HeaderTest = Callable[[list[str], list[Row]], int]


def read_sheet(
    source: Any,
    judge: HeaderTest,
    wanted: str,
    dialect: Dialect,
    *,
    summaries: Collection[str] = TOTALS,
    may_be_empty: bool = False,
) -> Sheet:
    """The first table that the judge accepts. Rows labelled as `summaries` are left out."""
    grids = grids_of(source, dialect)
    for grid in grids:
        rows = _filled_rows(grid)
        if (found := _header(grid, rows, judge)) is None:
            continue
        header, first_rows = found
        if grid.line_count * len(header.cells) > MAX_CELLS:
            raise InputError(f"{grid.label}: the table is over the limit of {MAX_CELLS:,} cells")
        usual_marks = {",": ".,", ";": ""}.get(grid.separator, "." * (grid.worksheet is None))
        sheet = Sheet(grid.label, header, [*first_rows, *rows], dialect.decimal, usual_marks)
        _leave_out_summaries(sheet, summaries)
        _check(sheet, grid, may_be_empty)
        if grid.worksheet is not None:
            _warn_of_other_sheets(sheet, grids)
        return sheet
    raise InputError(f"{label_of(source)}: found no header row with {wanted}")


def leave_out_sums(sheet: Sheet, table: Floats, suspected: list[bool]) -> np.ndarray:
    """Drop each suspected row whose numbers are the sums or the means of those above it.

    Returns which rows are kept. `table` has a row for each of the sheet's.
    """
    kept, start = np.ones(len(table), np.bool_), 0
    for k in np.flatnonzero(suspected).tolist():
        given = ~np.isnan(table[k])
        for block in (table[start:k], table[:k][kept[:k]]):
            sums, counts = (
                np.nansum(block[:, given], axis=0),
                np.isfinite(block[:, given]).sum(axis=0),
            )
            if (
                kept[k]
                and given.any()
                and counts.min() > 1
                and np.ptp(np.nan_to_num(block), axis=0).any()
            ):
                is_sum = np.allclose(table[k, given], sums, rtol=1e-3)
                kept[k] = not (
                    is_sum
                    or np.allclose(table[k, given], sums / counts, rtol=1e-3) & (given.sum() > 1)
                )
        start = start if kept[k] else k + 1
    _warn_of_left_out(sheet, [row for row, keep in zip(sheet.rows, kept, strict=True) if not keep])
    sheet.keep(kept)
    return kept


def _filled_rows(grid: Grid) -> Iterator[Row]:
    number = count = 0
    try:
        for number, row in enumerate(grid.rows, 1):
            count += len(row)
            if count > MAX_CELLS:
                raise ValueError(f"the table is over the limit of {MAX_CELLS:,} cells")
            if (row and type(row[0]) is str and row[0][:1].isalnum()) or any(map(text_of, row)):
                yield Row(number, row)
    except (csv.Error, ValueError) as error:
        raise InputError(f"{grid.label}, after row {number}: {error}") from None


def _header(grid: Grid, rows: Iterator[Row], judge: HeaderTest) -> tuple[Row, list[Row]] | None:
    """With the rows under it that have been read already."""
    head = list(itertools.islice(rows, _ROWS_SHOWN))
    for k, row in enumerate(head[:_HEADER_SEARCH]):
        rest = head[k + 1 :]
        score = judge(_titles(row), rest)
        if rest and not any(re.search(r"\d", title) for title in _titles(rest[0])):
            both = Row(row.number, _merged(_titles(row), _titles(rest[0])))
            if judge(both.cells, rest[1:]) > max(score, judge(_titles(rest[0]), rest[1:])):
                return both, rest[1:]
        if score and len(rest) > 1 and _holds_units(rest[0]):
            warnings.warn(f"{grid.label}, row {rest[0].number}: left out, as units", stacklevel=2)
            pairs = itertools.zip_longest(_titles(row), _titles(rest[0]), fillvalue="")
            titles = [_with_unit(title, f"({unit.strip('()[]')})") for title, unit in pairs]
            return Row(row.number, titles), rest[1:]
        if score:
            return row, rest
    return None


def _titles(row: Row) -> list[str]:
    return list(map(text_of, row.cells))


def _merged(upper: list[str], lower: list[str]) -> list[str]:
    """A header in two rows. A title that spans others hands its unit down to them."""
    titles, group = [], ""
    for above, below in itertools.zip_longest(upper, lower, fillvalue=""):
        group = above or group
        titles.append(_with_unit(below, group) if below else above)
    return titles


def _with_unit(title: str, other: str) -> str:
    unit = split_unit(other)[1]
    stated = "%" if "%" in other else unit and unit.name
    return f"{title} ({stated})" if title and stated and not split_unit(title)[1] else title


def _holds_units(row: Row) -> bool:
    """No number anywhere, and either no name or nothing but brackets."""
    texts = _titles(row)
    nameless = is_missing(texts[0]) or not any(map(keyword, texts))
    return nameless and not any(re.search(r"\d", text) for text in texts)


def _leave_out_summaries(sheet: Sheet, summaries: Collection[str]) -> None:
    labels = [
        text_of(cells[0]) or next(filter(None, map(text_of, cells))) for _, cells in sheet.rows
    ]
    found = {
        label
        for label in set(labels)
        if len(label) <= _LONGEST_LABEL and not label[-1].isdigit() and keyword(label) in summaries
    }
    if found:
        pairs = list(zip(sheet.rows, labels, strict=True))
        _warn_of_left_out(sheet, [row for row, label in pairs if label in found])
        sheet.rows = [row for row, label in pairs if label not in found]


def _warn_of_left_out(sheet: Sheet, rows: list[Row]) -> None:
    if rows:
        which = f"row{'s' * (len(rows) > 1)} {some_of([row.number for row in rows])}"
        warnings.warn(
            f"{sheet.source}, {which}: left out, as a summary of other rows", stacklevel=2
        )


def _check(sheet: Sheet, grid: Grid, may_be_empty: bool) -> None:
    if not sheet.rows and not may_be_empty:
        raise InputError(
            f"{sheet.source}: there is nothing under the header in row {sheet.header.number}"
        )
    width = len(sheet.header.cells)
    for row in sheet.rows if grid.separator else ():
        # An unquoted separator would shift the columns.
        if len(row.cells) > width and any(map(text_of, row.cells[width:])):
            problem = (
                f"the row has more cells than the header: quote any {grid.separator!r} in a cell"
            )
            raise sheet.error(row, width, problem)
    if grid.hidden_rows and (
        hidden := [row.number for row in sheet.rows if row.number in grid.hidden_rows]
    ):
        warnings.warn(
            f"{sheet.source}: hidden rows are read like the others ({some_of(hidden)}): "
            "delete them to leave them out",
            stacklevel=2,
        )


def _warn_of_other_sheets(sheet: Sheet, grids: Iterator[Grid]) -> None:
    words = set(words_of(sheet.titles)) - {""}
    others = [repr(one.worksheet) for one in grids if _has_most_of(words, one)]
    if others:
        warnings.warn(
            f"{sheet.source} was read, and not {some_of(others)}: name the sheet to choose",
            stacklevel=2,
        )


def _has_most_of(words: set[str], grid: Grid) -> bool:
    head = itertools.islice(_filled_rows(grid), _HEADER_SEARCH)
    return any(2 * len(words.intersection(words_of(_titles(row)))) > len(words) for row in head)
