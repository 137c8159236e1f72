"""From the rows of a case log to its cases."""

import re
import warnings

import numpy as np

from skpgym._text import some_of
from skpgym._types import Bools, Floats, Ints
from skpgym.errors import InputError
from skpgym.io import case_log, dates
from skpgym.io.cases import Cases, History, Reading
from skpgym.io.cells import loose
from skpgym.io.gaps import gaps_after
from skpgym.io.items import ItemTable
from skpgym.io.outcomes import Outcomes, outcomes_of
from skpgym.io.sheet import Column, Sheet
from skpgym.io.tally import Tally
from skpgym.io.units import MINUTES, common_unit, factor

_NIGHT = 480  # Minutes.


def read_log(
    rows: Tally, items: ItemTable, labels: dict[int, list[str]], reading: Reading
) -> History:
    """`labels` are the item table's columns that could hold the key."""
    sheet = rows.sheet
    key, items.used["key"] = case_log.key_columns(sheet, items, labels, reading.key)
    stated = [case_log.column_called(title, sheet) for title in reading.where or ()]
    outcomes = _without_those_not_done(rows, outcomes_of(sheet, [key, *stated]), reading)
    taken = [key, *outcomes.columns]
    named = [case_log.column_called(reading.estimate, sheet)] if reading.estimate else []
    columns = case_log.weight_columns(sheet, taken + named, reading.weight)
    absent = outcomes.absent if reading.takes_no_shows or not columns else None
    if not columns and absent is None:
        raise case_log.unclear_weight(sheet, [[c] for c in range(len(sheet.titles)) if c != key])
    starts, read = _weights(sheet, columns)
    words = [f"the key {sheet.titles[key]!r}", _weight_words(sheet, columns)]

    estimates, item_estimates = (np.full(len(one.rows), np.nan) for one in (sheet, items.sheet))
    title = reading.estimate if reading.is_thorough else ""
    if columns and (pair := case_log.estimate_columns(sheet, items.sheet, taken + columns, title)):
        try:
            estimates, item_estimates = _estimates(sheet, items, *pair)
            words.append(f"each case's estimate {sheet.titles[pair[0]]!r}")
        except InputError as error:
            if title:
                raise
            warnings.warn(f"{error}, so no estimates are used", stacklevel=2)
    kinds, names, item_kinds = _keys(
        sheet.texts(key), items.sheet.texts(items.used["key"]), item_estimates
    )
    # A spreadsheet's subtotals have keys such as "Hip Total".
    is_key = [bool(name) and not re.search(r"\stotal$", name, re.I) for name in names]
    is_case = np.array(is_key)[kinds]
    came = is_case if absent is None else is_case & ~absent
    usable = came & ~np.isnan(read.values)
    _warn_of_left_out(sheet, ~is_case | (came & ~usable))

    dated = dates.date_column(sheet, [key, *columns[-1:]], or_session=reading.is_thorough)
    order, days = dates.time_order(sheet, dated), dates.days_of(sheet, dated)
    words += [] if dated is None else [f"the day {sheet.titles[dated]!r}"]
    sequence = ", taking the order of the rows for that of time" * (order is None)
    order = np.arange(len(kinds)) if order is None else order
    cases = Cases(read.values, kinds, days, np.arange(len(kinds)), estimates).among(order)
    attendance = None
    if absent is not None:
        attendance = cases._replace(weights=1.0 * came[order]).among(is_case[order])
        words.append(f"no-shows from {some_of([repr(sheet.titles[c]) for c in outcomes.columns])}")
    used = int((usable | (is_case & ~came)).sum())
    return History(
        sheet,
        cases.among(usable[order]),
        names,
        (columns or [key])[-1:] * len(names),
        item_kinds,
        True,
        read.unit,
        read.has_times,
        f"{rows.account(used)}, with {some_of(words, most=9)}{sequence}",
        item_estimates,
        _gaps(sheet, taken, starts, read, np.where(usable, days, -2)),
        attendance,
        bool(columns),
    )


def _without_those_not_done(rows: Tally, outcomes: Outcomes, reading: Reading) -> Outcomes:
    sheet, (columns, absent, not_done) = rows.sheet, outcomes
    if not not_done.any() or not_done.all():
        return outcomes
    first, title = sheet.rows[not_done.argmax()], sheet.titles[columns[0]]
    example = sheet.texts(columns[0])[not_done.argmin()]
    count = int(not_done.sum())
    warnings.warn(
        f"{sheet.source}: by the column {title!r}, row {first.number}"
        f"{f' and {count - 1:,} more' * (count > 1)} did not take place. They were "
        f"{'left out' if reading.is_thorough else 'kept'}. To choose the rows yourself, add "
        f'--history-where "{title}={example}", which in Python is history_where',
        stacklevel=2,
    )
    if not reading.is_thorough:
        return outcomes
    rows.keep(~not_done, "without the cases that did not take place")
    return Outcomes(columns, None if absent is None else absent[~not_done], not_done[~not_done])


def _weights(sheet: Sheet, columns: list[int]) -> tuple[Floats | None, Column]:
    """With the starts, if the weights come from those."""
    if len(columns) == 2:
        return case_log.spans_of(sheet, columns)
    if columns:
        return None, sheet.read(columns, optional=columns)[0]
    ones = np.ones(len(sheet.rows))
    return None, Column(ones, ones < 0, None, False)


def _weight_words(sheet: Sheet, columns: list[int]) -> str:
    titles = " to ".join(repr(sheet.titles[c]) for c in columns)
    return f"the weight {'from ' * (len(columns) == 2)}{titles}" if columns else "no weight"


def _estimates(sheet: Sheet, items: ItemTable, column: int, own: int) -> tuple[Floats, Floats]:
    """The cases' and the items', in one unit. One that is not positive counts as missing."""
    items.used["estimate"] = own
    (past,), (listed,) = (
        one.read([c], optional=[c]) for one, c in ((sheet, column), (items.sheet, own))
    )
    with warnings.catch_warnings(action="ignore"):  # This unit is not that of the capacity.
        unit = common_unit([(sheet.source, past.unit), (items.sheet.source, listed.unit)])
    past_values, listed_values = (
        np.where(one.values > 0, one.values * factor(one.unit, unit), np.nan)
        for one in (past, listed)
    )
    return past_values, listed_values


def _keys(texts: list[str], listed: list[str], estimates: Floats) -> tuple[Ints, list[str], Ints]:
    """Each row's key, the keys' names, and each item's key. One with an estimate may be new."""
    numbers: dict[str, int] = {}
    known = [*texts, *(listed[k] for k in np.flatnonzero(estimates > 0))]
    kind_of = {text: numbers.setdefault(loose(text), len(numbers)) for text in dict.fromkeys(known)}
    names = {kind: text for text, kind in reversed(kind_of.items())}
    return (
        np.fromiter(map(kind_of.__getitem__, texts), np.int64, len(texts)),
        [names[kind] for kind in range(len(names))],
        np.array([numbers.get(loose(text), -1) for text in listed]),
    )


def _gaps(
    sheet: Sheet, taken: list[int], starts: Floats | None, read: Column, days: Ints
) -> Floats | None:
    """In the weights' unit. `days` is −2 for a row that is no case."""
    spans = read
    if read.unit is not None and read.unit.dimension != "time":
        return None
    if starts is None and (pair := case_log.start_and_end(sheet, taken)):
        try:
            starts, spans = case_log.spans_of(sheet, pair)
        except InputError:  # The weights do not need these columns.
            return None
    if starts is None:
        return None
    night = _NIGHT * factor(MINUTES, spans.unit) if spans.unit else np.inf
    gaps = gaps_after(sheet, starts, np.where(days > -2, spans.values, np.nan), days, night)
    if gaps is None or read.unit == spans.unit:
        return gaps
    if read.unit and spans.unit:
        return gaps * factor(spans.unit, read.unit)
    timed = (days > -2) & (spans.values > 0)  # One of them states no unit, so their ratio tells.
    return gaps * float(np.median(read.values[timed] / spans.values[timed]))


def _warn_of_left_out(sheet: Sheet, rows: Bools) -> None:
    if rows.any():
        numbers = [sheet.rows[k].number for k in np.flatnonzero(rows)]
        warnings.warn(
            f"{sheet.source}, row{'s' * (len(numbers) > 1)} {some_of(numbers)}: left out, as a "
            "total or for lack of a key or a weight",
            stacklevel=2,
        )
