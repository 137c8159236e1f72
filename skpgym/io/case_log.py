"""Telling the columns of a case log apart: the key, the weight and the date."""

import functools
import re
import warnings
from collections.abc import Sequence

import numpy as np

from skpgym._text import some_of
from skpgym._types import Bools, Floats, Ints
from skpgym.errors import InputError
from skpgym.io.cells import Uncomputed, is_missing, keyword, loose, minutes_of, moment_of, text_of
from skpgym.io.items import ItemTable
from skpgym.io.numbers import readings
from skpgym.io.sheet import Column, Row, Sheet, words_of
from skpgym.io.units import MINUTES, split_unit

_ROWS_SAMPLED = 500
_ROWS_FOR_KEYS = 50_000
_WEIGHT_WORDS = re.compile("duration|weight|minutes|hours")
_NOT_A_WEIGHT = re.compile(
    r"(^|[\W_])(id|no|nr|number|index|year|month|week|day|date|room|age)$|^$|#", re.I
)
_START, _END = (
    re.compile("start|begin|^in$|timein"),
    re.compile("end(time|ed|at)?$|finish|stop|^out$|timeout"),
)
_DAY = 1440  # Minutes.


def is_header(titles: list[str], rows: list[Row], keys: set[str], item_titles: list[str]) -> int:
    """Words above rows with numbers, where a title is the item table's or a cell is a key."""
    words = [title for title in titles if title]
    if len(words) < 2 or any(readings(word) or loose(word) in keys for word in words):
        return 0
    following = [[text_of(cell) for cell in row.cells] for row in rows[:2]]
    if following and sum(map(bool, following[0])) > len(words) + 1:  # A title above the header.
        return 0
    if not any(re.search(r"\d", text) for texts in following for text in texts):
        return 0
    if not any(re.search(r"\d", text) for text in following[0]) and all(
        following[0][: len(words) + 1]
    ):
        return 0
    shared = set(words_of(words)) & set(words_of(item_titles)) - {""}
    return bool(shared) or any(loose(text_of(cell)) in keys for row in rows for cell in row.cells)


def column_called(title: str, sheet: Sheet) -> int:
    for form in (str.strip, loose, keyword):
        forms = [form(one) for one in sheet.titles]
        if forms.count(form(str(title))) == 1:
            return forms.index(form(str(title)))
    raise InputError(
        f"{sheet.source} has no column {title!r}: it has {_listed(sheet, range(len(sheet.titles)))}"
    )


def key_columns(
    sheet: Sheet, items: ItemTable, labels: dict[int, list[str]], key: str | None
) -> tuple[int, int]:
    """The key's column in the log, and that in the item table."""
    own_words = dict(zip(labels, words_of(items.sheet.titles[c] for c in labels), strict=True))
    shared = {
        column: own
        for column, word in enumerate(words_of(sheet.titles))
        for own, own_word in own_words.items()
        if word == own_word
    }
    if key is None and len(shared) == 1:
        ((column, own),) = shared.items()
        if _overlap(sheet, column, labels[own]):
            return column, own
    columns = list(range(len(sheet.titles))) if key is None else [column_called(key, sheet)]
    if key is not None and columns[0] in shared:
        return columns[0], shared[columns[0]]
    pairs = [
        (column, own)
        for column, own in shared.items()
        if column in columns and _overlap(sheet, column, labels[own])
    ]
    for own in labels:  # The names come first.
        pairs = pairs or [
            (column, own) for column in columns if _overlap(sheet, column, labels[own])
        ]
    if len(pairs) == 1:
        return pairs[0]
    if not pairs:
        raise InputError(
            f"{sheet.source}: none of its columns {_listed(sheet, columns)} holds an entry of the "
            f"item table, such as {next(iter(labels.values()))[0]!r}"
        )
    candidates = _listed(sheet, [column for column, _ in pairs], "or")
    raise InputError(
        f"{sheet.source}: the key could be {candidates}: name one as the history's key"
    )


def weight_columns(sheet: Sheet, key: int, given: str | Sequence[str] | None) -> list[int]:
    """One, or a start and an end."""
    if given is not None:
        titles = [given] if isinstance(given, str) else list(given)
        if len(titles) not in (1, 2):
            raise InputError("the history's weight must be one column, or a start and an end")
        return [column_called(title, sheet) for title in titles]
    words = words_of(sheet.titles)
    ends = [
        [c for c, word in enumerate(words) if pattern.search(word)] for pattern in (_START, _END)
    ]
    numeric = [
        c
        for c in range(len(words))
        if c != key and c not in ends[0] + ends[1] and _is_numeric(sheet, c)
    ]
    plausible = [c for c in numeric if not _NOT_A_WEIGHT.search(sheet.titles[c])]
    named = [
        c
        for c in plausible
        if _WEIGHT_WORDS.search(keyword(sheet.titles[c])) or _has_time_unit(sheet, c)
    ]
    if len(named) == 1 or (len(plausible) == 1 and not (ends[0] and ends[1])):
        return named or plausible
    if not named and len(ends[0]) == len(ends[1]) == 1:
        return ends[0] + ends[1]
    candidates = sorted(numeric + ends[0] + ends[1]) or [c for c in range(len(words)) if c != key]
    raise InputError(
        f"{sheet.source}: the weight could be {_listed(sheet, candidates, 'or')}: name one as the "
        "history's weight, or two for a start and an end"
    )


def weights_of(sheet: Sheet, columns: list[int]) -> Column:
    if len(columns) == 1:
        return sheet.read(columns, optional=columns)[0]
    if all(readings(text_of(cell)) for cell in _sample(sheet, columns[0])):
        start, end = sheet.read(columns, optional=columns)
        return end._replace(values=end.values - start.values)
    lengths = [
        np.diff([_moments(sheet, c, day_first) for c in columns], axis=0)[0]
        for day_first in _conventions(sheet, columns)
    ]
    if not lengths:
        start, end = sheet.read(columns, optional=columns)
        lengths = [(end.values - start.values) % _DAY]  # Times of day, which can pass midnight.
    # Where day and month could be swapped, the wrong way turns a night into a month.
    shortest = min(lengths, key=lambda values: np.nansum(np.abs(values)))
    return Column(shortest, np.zeros(len(shortest), np.bool_), MINUTES, True)


def date_column(sheet: Sheet, taken: list[int]) -> int | None:
    """One that holds dates, or else one that is called so."""
    others = [column for column in range(len(sheet.titles)) if column not in taken]
    words = words_of(sheet.titles)
    called = [
        column
        for column in others
        if re.search("date|^day$", words[column]) and "birth" not in words[column]
    ]
    dated = [c for c in others if "birth" not in words[c] and _holds_dates(sheet, c)]
    return next(iter([c for c in called if c in dated] or dated or called), None)


def in_time_order(sheet: Sheet, dates: int | None) -> Ints:
    """The rows by date. Without dates that can be read in one way, in the order of the file."""
    conventions = [] if dates is None else _conventions(sheet, [dates])
    orders = [np.argsort(_moments(sheet, dates or 0, one), kind="stable") for one in conventions]
    is_clear = bool(orders) and np.array_equal(orders[0], orders[-1])
    return orders[0] if is_clear else np.arange(len(sheet.rows))


def days_of(sheet: Sheet, dates: int | None) -> Ints:
    """The same number for the rows of one day; −1 where the day is not known."""
    if dates is None:
        return np.full(len(sheet.rows), -1)
    if conventions := _conventions(sheet, [dates]):
        return np.nan_to_num(_moments(sheet, dates, conventions[0]) // _DAY, nan=-1).astype(
            np.int64
        )
    numbers = {"": -1}
    return np.array([numbers.setdefault(text, len(numbers)) for text in sheet.texts(dates)])


def warn_of_left_out(sheet: Sheet, rows: Bools) -> None:
    if rows.any():
        numbers = [sheet.rows[k].number for k in np.flatnonzero(rows)]
        warnings.warn(
            f"{sheet.source}, row{'s' * (len(numbers) > 1)} {some_of(numbers)}: left out, as a "
            "total or for lack of a key or a weight",
            stacklevel=2,
        )


def _listed(sheet: Sheet, columns: Sequence[int], word: str = "and") -> str:
    return some_of([repr(sheet.titles[column]) for column in columns], word, most=20)


def _overlap(sheet: Sheet, column: int, texts: list[str]) -> bool:
    wanted = set(map(loose, texts)) - {""}
    cells = {row.cell(column) for row in sheet.rows[:_ROWS_FOR_KEYS]}
    if 2 * len(cells) < _ROWS_FOR_KEYS:  # A column whose cells hardly repeat holds no keys.
        cells = set(sheet.cells(column))
    return any(loose(text_of(cell)) in wanted for cell in cells)


def _sample(sheet: Sheet, column: int) -> list[object]:
    cells = (row.cell(column) for row in sheet.rows[:: len(sheet.rows) // _ROWS_SAMPLED + 1])
    return [cell for cell in cells if not is_missing(cell)]


def _is_numeric(sheet: Sheet, column: int) -> bool:
    cells = _sample(sheet, column)
    numbers = sum(
        bool(readings(text_of(cell)))
        or minutes_of(cell) is not None
        or isinstance(cell, Uncomputed)
        for cell in cells
    )
    return 2 * numbers > len(cells)


def _has_time_unit(sheet: Sheet, column: int) -> bool:
    unit = split_unit(sheet.titles[column])[1]
    return unit is not None and unit.dimension == "time"


def _holds_dates(sheet: Sheet, column: int) -> bool:
    cells = [cell for cell in _sample(sheet, column) if not text_of(cell).isdigit()]
    dates = sum(any(moment_of(cell, one) for one in (True, False)) for cell in cells)
    return 2 * dates > len(cells) > 0


def _conventions(sheet: Sheet, columns: list[int]) -> list[bool]:
    """The values of `day_first` under which every cell is a date: one, if they agree."""
    if not all(_holds_dates(sheet, column) for column in columns):
        return []
    both = any(
        moment_of(cell, True) != moment_of(cell, False) for cell in _sample(sheet, columns[0])
    )
    return [
        day_first
        for day_first in (True, False)[: 1 + both]
        if not any(np.isinf(_moments(sheet, column, day_first)).any() for column in columns)
    ]


def _moments(sheet: Sheet, column: int, day_first: bool) -> Floats:
    """NaN for an empty cell, and infinity for one that is no date."""
    if (column, day_first) not in sheet.moments:
        # Nearly every cell may differ, but dates and times of day repeat.
        day_of = functools.cache(lambda cell: moment_of(cell, day_first))
        clock_of = functools.cache(lambda text: minutes_of(text) if text else 0.0)

        def moment(cell: object) -> float:
            if type(cell) is str:
                date, _, time = cell.partition("T" if cell[10:11] == "T" else " ")
                if (day := day_of(date)) is not None and (clock := clock_of(time)) is not None:
                    return day + clock
            return moment_of(cell, day_first) or (np.nan if is_missing(cell) else np.inf)

        sheet.moments[column, day_first] = np.fromiter(map(moment, sheet.cells(column)), np.float64)
    return sheet.moments[column, day_first]
