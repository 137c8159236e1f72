"""Telling the columns of a case log apart: the key, the weight and the estimate."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from skpgym._text import some_of
from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.io import dates
from skpgym.io.cells import DAY, Uncomputed, keyword, loose, minutes_of, text_of
from skpgym.io.items import ItemTable
from skpgym.io.numbers import readings
from skpgym.io.outcomes import speaks_of_showing_up
from skpgym.io.sheet import Column, Row, Sheet, words_of
from skpgym.io.units import MINUTES, split_unit

_ROWS_FOR_KEYS = 50_000
_WEIGHT_WORDS = re.compile("duration|weight|minutes|hours|elapsed")
_ACTUAL = re.compile("actual|^real|spent|taken|took")
_ESTIMATE = re.compile(
    "estimat|^est(time|dur.*)?$|booked|^plan(time|duration)?$|planned|schedul|expected|forecast"
    "|predicted|quoted|requested|allocated|allotted|budget|target|timelimit|^(story)?points$"
)
_IDLE = re.compile("wait|delay|turnover|turnaround")
_LABEL = re.compile(
    r"(^|[\W_])(id|no|nr|number|index|code|year|month|week|day|date|session|room|suite|age)$|^$|#",
    re.I,
)
# The titles of a start and an end. The time in a room comes before that of the work in it.
_ENDS = [
    (re.compile(start), re.compile(end))
    for start, end in (
        ("(wheels|room|patient|clock)in|^inroom", "(wheels|room|patient|clock)out|^out(of)?room"),
        ("start|begin|^in$|timein", "end(time|ed|at|date|datetime)?$|finish|stop|^out$|timeout"),
        ("pickup|checkin|^intime|^from$", "dropoff|checkout|^outtime|^(to|until)$"),
    )
]


def is_header(titles: list[str], rows: list[Row], keys: set[str], item_titles: list[str]) -> int:
    """Words above numbers or no-shows, where a title is the item table's or a cell is a key."""
    words = [title for title in titles if title]
    if len(words) < 2 or any(readings(word) or loose(word) in keys for word in words):
        return 0
    following = [[text_of(cell) for cell in row.cells] for row in rows[:2]]
    if following and sum(map(bool, following[0])) > len(words) + 1:  # A title above the header.
        return 0
    has_numbers = [any(re.search(r"\d", text) for text in texts) for texts in following]
    is_second_header = not any(has_numbers) or (
        not has_numbers[0] and all(following[0][: len(words) + 1])
    )
    # A first case may lack its weight, and a log of no-shows needs no number at all.
    is_case = bool(rows) and (
        not keys.isdisjoint(map(loose, following[0])) or speaks_of_showing_up(titles, rows)
    )
    if is_second_header and not is_case:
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
    labels = {
        c: texts
        for c, texts in labels.items()
        if key or not (is_estimate(keyword(items.sheet.titles[c])) and _is_numeric(items.sheet, c))
    } or labels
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
    lines = some_of([_option("key", sheet.titles[column]) for column, _ in pairs], "or", most=20)
    raise InputError(
        f"{sheet.source}: the key could be {candidates}. Add {lines}. In Python that is history_key"
    )


def weight_columns(sheet: Sheet, taken: list[int], given: str | Sequence[str] | None) -> list[int]:
    """One, or a start and an end. Empty if no column could be either."""
    if given is not None:
        titles = [given] if isinstance(given, str) else list(given)
        if len(titles) not in (1, 2):
            raise InputError("the history's weight must be one column, or a start and an end")
        return [column_called(title, sheet) for title in titles]
    words, pair = words_of(sheet.titles), start_and_end(sheet, taken)
    ends = [c for c, word in enumerate(words) if any(one.search(word) for one in _ENDS[1])]
    numeric = [
        c
        for c in range(len(words))
        if c not in taken + pair + ends and not _is_label(sheet.titles[c]) and _is_numeric(sheet, c)
    ]
    real = [c for c in numeric if not is_estimate(words[c]) and not _IDLE.search(words[c])]
    named = [
        c
        for c in real
        if _WEIGHT_WORDS.search(keyword(sheet.titles[c])) or _has_time_unit(sheet, c)
    ]
    actual = [c for c in real if _ACTUAL.search(words[c])]
    for choice in ([c for c in named if c in actual], named):
        if len(choice) == 1:
            return choice
    if pair and not named:
        return pair
    if not named and len(actual) == 1:
        return actual
    if len(numeric) == 1 and real:
        return real
    if len(numeric) == 1:
        warnings.warn(
            f"{sheet.source}: its only weights are in {sheet.titles[numeric[0]]!r}, which may not "
            "be what the cases really took",
            stacklevel=2,
        )
        return numeric
    choices = [[c] for c in named or actual or numeric] + [pair] * bool(pair)
    if choices:
        raise unclear_weight(sheet, choices)
    return []


def unclear_weight(sheet: Sheet, choices: list[list[int]]) -> InputError:
    """With the line to type for each choice."""
    names = [" to ".join(repr(sheet.titles[c]) for c in choice) for choice in choices]
    lines = [" ".join(_option("weight", sheet.titles[c]) for c in choice) for choice in choices]
    return InputError(
        f"{sheet.source}: the weight could be {some_of(names, 'or', most=20)}. Add "
        f"{some_of(lines, 'or', most=20)}. In Python that is history_weight, with two titles for a "
        "start and an end"
    )


def start_and_end(sheet: Sheet, taken: list[int]) -> list[int]:
    """The columns of when each case really began and ended, or none."""
    words = words_of(sheet.titles)
    free = [c for c in range(len(words)) if c not in taken and not is_estimate(words[c])]
    for patterns in _ENDS:
        found = [
            [c for c in free if pattern.search(words[c]) and _holds_times(sheet, c)]
            for pattern in patterns
        ]
        starts, ends = ([c for c in one if _ACTUAL.search(words[c])] or one for one in found)
        if len(starts) == len(ends) == 1 and starts != ends:
            return starts + ends
    return []


def spans_of(sheet: Sheet, columns: list[int]) -> tuple[Floats, Column]:
    """When each case began, and how long it took."""
    ways = [
        [dates.moments(sheet, c, day_first) for c in columns]
        for day_first in dates.conventions(sheet, columns)
    ]
    if ways:
        # Where day and month could be swapped, the wrong way turns a night into a month.
        starts, ends = min(ways, key=lambda way: np.nansum(np.abs(way[1] - way[0])))
        return starts, Column(ends - starts, np.zeros(len(ends), np.bool_), MINUTES, True)
    for c in (c for c in columns if dates.holds_dates(sheet, c)):
        unread = min((np.isinf(dates.moments(sheet, c, one)) for one in (True, False)), key=np.sum)
        sheet.require(c, ~unread, "{!r:.60} is not a date")
    start, end = sheet.read(columns, optional=columns)
    times = np.array([start.values, end.values])
    if end.unit is None and _are_dotted_clocks(times):
        times = 60 * (times // 1) + np.rint(100 * (times % 1))
    elif end.unit is None and _are_serial_dates(times):
        starts, ends = np.round(times * DAY, 3)
        return starts, Column(ends - starts, end.is_percent, MINUTES, True)
    elif not start.has_times:
        return times[0], end._replace(values=times[1] - times[0])
    # Times of day, which can pass midnight.
    return times[0], Column((times[1] - times[0]) % DAY, end.is_percent, MINUTES, True)


def is_estimate(word: str) -> bool:
    """Whether a title's keyword plainly says that its column is a forecast."""
    return bool(_ESTIMATE.search(word)) and not _ACTUAL.search(word)


def estimate_columns(sheet: Sheet, items: Sheet, taken: list[int], title: str | None) -> list[int]:
    """That in the log and that in the item table, or none."""
    if title is not None:
        return [column_called(title, one) for one in (sheet, items)] if title else []
    own = words_of(items.titles)
    pairs = [
        [c, own.index(word)]
        for c, word in enumerate(words_of(sheet.titles))
        if c not in taken and word in own and is_estimate(word) and _is_numeric(sheet, c)
        if not any(one.search(word) for one in _ENDS[1]) and not _is_label(sheet.titles[c])
    ]
    if len(pairs) > 1:
        lines = [_option("estimate", sheet.titles[c]) for c, _ in pairs]
        raise InputError(f"{sheet.source} has several estimates. Add {some_of(lines, 'or')}")
    return pairs[0] if pairs else []


def _option(name: str, title: str) -> str:
    return f"--history-{name} " + (title if re.fullmatch(r"\w+", title) else f'"{title}"')


def _listed(sheet: Sheet, columns: Sequence[int], word: str = "and") -> str:
    return some_of([repr(sheet.titles[column]) for column in columns], word, most=20)


def _overlap(sheet: Sheet, column: int, texts: list[str]) -> bool:
    wanted = set(map(loose, texts)) - {""}
    cells = {row.cell(column) for row in sheet.rows[:_ROWS_FOR_KEYS]}
    if 2 * len(cells) < _ROWS_FOR_KEYS:  # A column whose cells hardly repeat holds no keys.
        cells = set(sheet.cells(column))
    return any(loose(text_of(cell)) in wanted for cell in cells)


def _is_label(title: str) -> bool:
    return bool(_LABEL.search(title) or re.search("[a-z]I[Dd]$", title))


def _is_numeric(sheet: Sheet, column: int) -> bool:
    cells = sheet.sample(column)
    numbers = sum(
        bool(readings(text_of(cell)))
        or minutes_of(cell) is not None
        or isinstance(cell, Uncomputed)
        for cell in cells
    )
    return 2 * numbers > len(cells)


def _holds_times(sheet: Sheet, column: int) -> bool:
    is_numeric = not _is_label(sheet.titles[column]) and _is_numeric(sheet, column)
    return is_numeric or dates.holds_dates(sheet, column)


def _has_time_unit(sheet: Sheet, column: int) -> bool:
    unit = split_unit(sheet.titles[column])[1]
    return unit is not None and unit.dimension == "time"


def _are_serial_dates(times: Floats) -> bool:
    """A spreadsheet's days since 1900, here from 1968 to 2064, with a time of day."""
    known = times[np.isfinite(times)]
    return bool(((known > 25_000) & (known < 60_000)).all() and (known % 1).any())


def _are_dotted_clocks(times: Floats) -> bool:
    """Such as 08.05 and 10.45. Decimal hours would have fractions of .60 or more as well."""
    known = times[np.isfinite(times)]
    hundredths = np.unique(np.round(100 * (known % 1), 6))
    are_minutes = (hundredths % 1 == 0).all() and (hundredths < 60).all()
    return bool(are_minutes and (hundredths % 25).any() and ((known >= 0) & (known <= 24)).all())
