"""A table of what has happened so far today."""

import difflib
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skpgym.errors import InputError
from skpgym.io.cells import loose
from skpgym.io.grids import Dialect
from skpgym.io.headers import read_sheet
from skpgym.io.sheet import Row, Sheet, words_of
from skpgym.io.units import Unit, factor

_TITLES = {
    "name": ("name", "itemname", "item", "index"),
    "accepted": ("accepted", "decision", "done"),
    "weight": ("weight", "duration", "actual", "minutes", "hours"),
}


class Day(NamedTuple):
    order: list[int]  # Of all items: those that are decided, and then those to come.
    decisions: list[bool]
    weights: list[float]  # NaN for one that was not seen.
    extra_weights: list[float]  # Of what was not on the list.


def read_seen(
    source: Any, names: Sequence[str], unit: Unit | None, dialect: Dialect, is_timed: bool
) -> Day:
    """A row without a decision or a weight is still to come. Those come first, in their order.

    `is_timed` says that the order of the decided rows matters too.
    """
    wanted = "the columns name, accepted and weight"
    sheet = read_sheet(source, _has_weights, wanted, dialect, may_be_empty=True)
    columns = sheet.find(_TITLES)
    name, weight = (columns[sheet.one_of(columns, (role,))] for role in ("name", "weight"))
    (given,) = sheet.read([weight], optional=[weight])
    if given.unit and unit and given.unit.dimension != unit.dimension:
        raise InputError(
            f"{sheet.source} is in {given.unit.name}, but the items are in {unit.name}"
        )
    if given.unit and not unit and (given.has_times or given.unit.name != "minutes"):
        warnings.warn(
            f"{sheet.source}: the weights were read as {given.unit.name}, so the items' weights "
            "must be in those too",
            stacklevel=2,
        )
    weights = given.values * factor(given.unit, unit)
    answers = sheet.answers(columns["accepted"]) if "accepted" in columns else [None] * len(weights)
    decided: dict[int, tuple[bool, float]] = {}
    waiting: list[int] = []
    extras = []
    for row, label, answer, seen in zip(
        sheet.rows, sheet.names(name), answers, weights.tolist(), strict=True
    ):
        item = _item_called(label, names, {*decided, *waiting})
        if answer is None and np.isnan(seen):
            if item is None:
                raise sheet.error(row, name, f"{label!r} is still to come, but is not on the list")
            waiting.append(item)
            continue
        if answer is None and "accepted" in columns:
            raise sheet.error(row, columns["accepted"], "the row has a weight, so say yes or no")
        accepted = answer is not False
        seen = _checked_weight(sheet, row, weight, accepted, seen)
        if item is not None:
            decided[item] = accepted, seen
        elif accepted:
            extras.append(seen)
        if item is None:
            _warn_of_unlisted(sheet.place(row, name), label, names, accepted)
    is_list_start = max(decided, default=0) < len(decided)
    # Where the order tells nothing, the list's own spares the law from being reordered.
    done = sorted(decided) if is_list_start and not is_timed else list(decided)
    order = list(dict.fromkeys([*done, *waiting, *range(len(names))]))
    return Day(order, [decided[k][0] for k in done], [decided[k][1] for k in done], extras)


def _has_weights(titles: list[str], rows: list[Row]) -> int:
    return sum(map(bool, titles)) > 1 and bool(
        set(words_of(titles)).intersection(_TITLES["weight"])
    )


def _item_called(label: str, names: Sequence[str], taken: set[int]) -> int | None:
    if label in names and names.index(label) not in taken:
        return names.index(label)
    return next(
        (k for k, name in enumerate(names) if k not in taken and loose(name) == loose(label)), None
    )


def _checked_weight(sheet: Sheet, row: Row, column: int, accepted: bool, weight: float) -> float:
    if accepted and np.isnan(weight):
        raise sheet.error(row, column, "an accepted item needs its weight")
    if weight == 0 and not accepted:
        warnings.warn(
            f"{sheet.place(row, column)}: the 0 of a rejected item is taken to mean not seen",
            stacklevel=2,
        )
        return np.nan
    return weight


def _warn_of_unlisted(place: str, label: str, names: Sequence[str], accepted: bool) -> None:
    effect = "it only uses up capacity" if accepted else "it changes nothing"
    close = difflib.get_close_matches(label, names, 1)
    hint = f" (is it {close[0]!r}?)" if close else ""
    warnings.warn(f"{place}: {label!r} is not on the list{hint}, so {effect}", stacklevel=2)
