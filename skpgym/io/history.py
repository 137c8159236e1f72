"""Past weights, as a case log or as a table with a column for each item."""

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from skpgym._text import some_of
from skpgym.errors import InputError
from skpgym.io import case_log, dates
from skpgym.io.cases import Cases, History, Reading
from skpgym.io.cells import is_missing, keyword, loose, text_of
from skpgym.io.grids import Dialect
from skpgym.io.headers import STATISTICS, TOTALS, leave_out_sums, read_sheet
from skpgym.io.items import ItemTable
from skpgym.io.log_reading import read_log
from skpgym.io.sheet import Row, Sheet
from skpgym.io.tally import Tally
from skpgym.io.units import common_unit, factor, split_unit


def read_history(
    source: Any,
    items: ItemTable,
    dialect: Dialect,
    reading: Reading,
) -> History:
    """Naming the weight makes it a case log."""
    weight = reading.weight
    labels = _label_columns(items)
    if not labels:
        raise InputError("the item table needs a column of names, to be matched with the history")
    known = {loose(text) for texts in labels.values() for text in texts} - {""}

    def judge(titles: list[str], rows: list[Row]) -> int:
        if titles == items.sheet.titles:
            return 0
        return (weight is None and _is_wide(titles, rows, labels)) or case_log.is_header(
            titles, rows, known, items.sheet.titles
        )

    wanted = f"the items' names, such as {next(iter(labels.values()))[0]!r}, or a column of them"
    summaries = {word for word in STATISTICS if word not in set(map(keyword, known))} | TOTALS
    with _garbage_collection_paused():
        sheet = read_sheet(source, judge, wanted, dialect, summaries=summaries)
        is_wide = weight is None and _is_wide(sheet.titles, sheet.rows, labels)
        rows = Tally(sheet)
        rows.keep_where(reading.where or {})
        if not is_wide:
            return read_log(rows, items, labels, reading)
        if reading.estimate:
            raise InputError(
                f"{sheet.source} is no log with a row for each case, so it has no estimates"
            )
        return _wide(rows, items, labels, reading.key)


@contextmanager
def _garbage_collection_paused() -> Iterator[None]:
    """It would go through a long log's rows again and again, and find nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _label_columns(items: ItemTable) -> dict[int, list[str]]:
    """The item table's names, and then its other columns that could hold a key."""
    others = (
        c for c, title in enumerate(items.sheet.titles) if title and c not in items.used.values()
    )
    columns = [*([items.used["name"]] if "name" in items.used else []), *others]
    return {column: items.sheet.texts(column) for column in columns}


def _matches(titles: list[str], texts: list[str]) -> int:
    plain = {loose(form) for title in titles if title for form in (title, split_unit(title)[0])}
    return len(plain.intersection(map(loose, texts)))


def _is_wide(titles: list[str], rows: list[Row], labels: dict[int, list[str]]) -> bool:
    """Whether the titles are the items' keys. A log's row has one, as do those below."""
    texts = max(labels.values(), key=lambda texts: _matches(titles, texts))
    count = _matches(titles, texts)
    below = [
        text_of(cell)
        for row in rows[:20]
        for cell in row.cells
        if re.search("[^\\d\\W]", text_of(cell))
    ]
    return count > 1 or (
        count == 1
        and not _matches(below, texts)
        and not any(map(str.isdigit, set(titles) - set(texts)))
    )


def _wide(rows: Tally, items: ItemTable, labels: dict[int, list[str]], key: str | None) -> History:
    sheet = rows.sheet
    own = max(labels, key=lambda column: _matches(sheet.titles, labels[column]))
    own = own if key is None else case_log.column_called(key, items.sheet)
    items.used["key"] = own
    places = {text: _place_of(text, sheet) for text in items.sheet.texts(own)}
    columns = list(dict.fromkeys(place for place in places.values() if place is not None))
    if not columns:
        raise InputError(f"{sheet.source} has no column for any entry of the column {key!r}")
    read = sheet.read(columns, optional=columns)
    titles = [sheet.titles[column] for column in columns]
    unit = common_unit(
        (f"the column {title!r}", one.unit) for title, one in zip(titles, read, strict=True)
    )
    table = np.column_stack([one.values * factor(one.unit, unit) for one in read])
    table = table[leave_out_sums(sheet, table, _could_be_sums(sheet, columns))]
    order = dates.time_order(sheet, dates.date_column(sheet, columns))
    order = np.arange(len(table)) if order is None else order
    occasions, kinds = np.nonzero(~np.isnan(table[order]))
    cases = Cases(
        table[order[occasions], kinds],
        kinds,
        occasions,
        order[occasions],
        np.full(len(kinds), np.nan),
    )
    numbers = {
        text: -1 if place is None else columns.index(place) for text, place in places.items()
    }
    item_kinds = np.array([numbers[text] for text in items.sheet.texts(own)])
    has_times, estimates = any(one.has_times for one in read), np.full(len(item_kinds), np.nan)
    account = f"{rows.account(len(table))}, with the weights in {some_of([*map(repr, titles)])}"
    return History(
        sheet, cases, titles, columns, item_kinds, False, unit, has_times, account, estimates
    )


def _place_of(name: str, sheet: Sheet) -> int | None:
    if name and sheet.titles.count(name) == 1:
        return sheet.titles.index(name)
    places = [c for c, title in enumerate(sheet.titles) if _matches([title], [name])]
    if len(places) > 1:
        raise sheet.error(sheet.header, places[1], f"the item {name!r} has a column already")
    return places[0] if places else None


def _could_be_sums(sheet: Sheet, columns: list[int]) -> list[bool]:
    """Rows whose label is missing or speaks of a total. Without labels, the last row."""
    if 0 in columns:
        return [k + 1 == len(sheet.rows) > 3 and len(columns) > 2 for k in range(len(sheet.rows))]
    labels = sheet.texts(0)
    usually_labelled = 2 * sum(map(is_missing, labels)) < len(labels)
    return [
        bool(re.search("total|sum|average|mean", label, re.I)) or (usually_labelled and not label)
        for label in labels
    ]
