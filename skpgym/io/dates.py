"""Dates and moments, in cells and in columns. They are in minutes since the calendar began."""

import datetime
import functools
import re
from typing import Any

import numpy as np

from skpgym._types import Floats, Ints
from skpgym.io.cells import DAY, is_missing, text_of
from skpgym.io.sheet import Sheet, words_of

_NUMERIC_DATE = re.compile(r"(\d{1,4})[./-](\d\d?)[./-](\d{2,4})\.?")
_MONTH = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.I)
_CLOCK = re.compile(
    r"(?P<hours>[012]?\d)(?:[:.h]|(?=\s*[ap]\.?m))(?P<minutes>[0-5]\d)?"
    r"(?:[:.](?P<seconds>[0-5]\d(?:[.,]\d+)?))?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?:z|utc|[a-z]{1,4}t)?\s*(?:(?P<ahead>[+-]\d\d?):?(?P<ahead_minutes>\d\d)?)?",
    re.I,
)
_BEFORE_A_CLOCK = re.compile(
    r"(?:(?<=\d)T|,?\s+(?:at )?|(?<=\d{4}):)(?=\d\d?(?:[:.h]\d|\s*[AaPp]\.?[Mm]))"
)
_OCCASION = re.compile("^(session|shift)(id|no|nr|number)?$")


def moment_of(cell: Any, day_first: bool, *, local: bool = False) -> float | None:
    """In universal time, or with `local` by the clock of its own zone."""
    if not isinstance(cell, datetime.date):
        text = text_of(cell).removeprefix("'")
        date, *clock = _BEFORE_A_CLOCK.split(text, 1)
        day, time = _day_of(date, day_first), _time_of("".join(clock), local)
        if day is not None and time is not None:
            return day + time
        try:  # Its rarer forms. It would take the minutes of 08.05 for a fraction of a second.
            cell = datetime.datetime.fromisoformat("" if clock and "." in clock[0][:3] else text)
        except ValueError:
            return None
    minutes = float(DAY * cell.toordinal())
    if isinstance(cell, datetime.datetime):
        minutes += 60 * cell.hour + cell.minute + cell.second / 60
        minutes -= 0 if local else (cell.utcoffset() or datetime.timedelta()).total_seconds() / 60
    return minutes


@functools.lru_cache(maxsize=2**14)
def _day_of(text: str, day_first: bool) -> float | None:
    try:
        if found := _NUMERIC_DATE.fullmatch(text):
            first, second, third = map(int, found.groups())
            day, month = (first, second) if day_first else (second, first)
            in_order = (third + 2000 * (third < 100), month, day)
            date = datetime.date(*((first, second, third) if first > 31 else in_order))
        elif len(text) < 40 and _MONTH.search(text) and len(re.findall(r"\d+", text)) == 2:
            from dateutil import parser

            date = parser.parse(text, dayfirst=True, ignoretz=True)
        else:
            return None
    except (ValueError, OverflowError):
        return None
    return float(DAY * date.toordinal())


def _time_of(text: str, local: bool) -> float | None:
    if not (found := _CLOCK.fullmatch(text)):
        return None if text else 0.0
    hours = int(found["hours"])
    hours = hours % 12 + 12 * (found["half"] in "pP") if found["half"] else hours
    seconds = float((found["seconds"] or "0").replace(",", "."))
    minutes = 60 * hours + int(found["minutes"] or 0) + seconds / 60
    if local or not found["ahead"]:
        return minutes
    ahead = 60 * abs(int(found["ahead"])) + int(found["ahead_minutes"] or 0)
    return minutes + (ahead if found["ahead"][0] == "-" else -ahead)


def holds_dates(sheet: Sheet, column: int) -> bool:
    cells = [cell for cell in sheet.sample(column) if not text_of(cell).isdigit()]
    dates = sum(any(moment_of(cell, one) for one in (True, False)) for cell in cells)
    return 2 * dates > len(cells) > 0


def conventions(sheet: Sheet, columns: list[int]) -> list[bool]:
    """The values of `day_first` under which every cell is a date: one, if they agree."""
    if not all(holds_dates(sheet, column) for column in columns):
        return []
    both = any(moment_of(cell, True) != moment_of(cell, False) for cell in sheet.sample(columns[0]))
    return [
        day_first
        for day_first in (True, False)[: 1 + both]
        if not any(np.isinf(moments(sheet, column, day_first)).any() for column in columns)
    ]


def moments(sheet: Sheet, column: int, day_first: bool, *, local: bool = False) -> Floats:
    """NaN for an empty cell, and infinity for one that is no date."""
    local = local and any(
        moment_of(cell, day_first) != moment_of(cell, day_first, local=True)
        for cell in sheet.sample(column)
    )
    if (column, day_first, local) not in sheet.moments:
        # Nearly every cell may differ, but dates and times of day repeat.
        time_of = functools.cache(lambda text: _time_of(text, local))

        def moment(cell: object) -> float:
            if type(cell) is str:
                date, _, clock = cell.partition("T" if cell[10:11] == "T" else " ")
                day = _day_of(date, day_first)
                if day is not None and (time := time_of(clock)) is not None:
                    return day + time
            found = moment_of(cell, day_first, local=local)
            return found or (np.nan if is_missing(cell) else np.inf)

        found = np.fromiter(map(moment, sheet.cells(column)), np.float64)
        sheet.moments[column, day_first, local] = found
    return sheet.moments[column, day_first, local]


def date_column(sheet: Sheet, taken: list[int], *, or_session: bool = False) -> int | None:
    """One that holds dates, or else one that is called so."""
    words = words_of(sheet.titles)
    others = [
        c for c in range(len(words)) if c not in taken and not re.search("birth|^dob$", words[c])
    ]
    called = [c for c in others if re.search("date|^day$", words[c])]
    dated = [c for c in others if holds_dates(sheet, c)]
    sessions = [c for c in others if or_session and _OCCASION.search(words[c])]
    return next(iter([c for c in called if c in dated] or dated or called or sessions), None)


def time_order(sheet: Sheet, dates: int | None) -> Ints | None:
    """The rows by date; None without dates that can be read in one way."""
    ways = [] if dates is None else conventions(sheet, [dates])
    orders = [np.argsort(moments(sheet, dates or 0, one), kind="stable") for one in ways]
    return orders[0] if orders and np.array_equal(orders[0], orders[-1]) else None


def days_of(sheet: Sheet, dates: int | None) -> Ints:
    """The same number for the rows of one day; −1 where the day is not known."""
    if dates is None:
        return np.full(len(sheet.rows), -1)
    if ways := conventions(sheet, [dates]):
        days = moments(sheet, dates, ways[0], local=True) // DAY
        return np.nan_to_num(days, nan=-1).astype(np.int64)
    numbers = {"": -1}
    return np.array([numbers.setdefault(text, len(numbers)) for text in sheet.texts(dates)])
