"""Units of weight, as columns' titles state them."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from typing import NamedTuple

from skpgym.errors import InputError


class Unit(NamedTuple):
    name: str
    dimension: str
    size: float


MINUTES = Unit("minutes", "time", 1)

_UNITS = {
    spelling: unit
    for unit, spellings in (
        (Unit("seconds", "time", 1 / 60), "s sec secs second seconds"),
        (MINUTES, "min mins minute minutes"),
        (Unit("hours", "time", 60), "h hr hrs hour hours"),
        (Unit("days", "time", 1440), "days"),
        (Unit("g", "mass", 1e-3), "g gram grams"),
        (Unit("lb", "mass", 0.45359237), "lb lbs pounds"),
        (Unit("kg", "mass", 1), "kg kgs kilograms"),
        (Unit("tonnes", "mass", 1e3), "t tonne tonnes"),
        *(
            (Unit(f"{prefix}{sign}", code, size), f"{prefix}{sign} {prefix}{code} {sign}{prefix}")
            for sign, code in (("€", "eur"), ("$", "usd"), ("£", "gbp"))
            for prefix, size in (("", 1), ("k", 1e3), ("M", 1e6))
        ),
    )
    for spelling in spellings.casefold().split()
}
_BRACKETS = re.compile(r"[(\[]\s*(?:in |per )?(.*?)\^?2?\s*[)\]]")
_LAST_WORD = re.compile(r"(?:^|[\s_,/-]+(?:in[\s_])?)([a-z]+)$", re.I)


def split_unit(title: str) -> tuple[str, Unit | None]:
    """A title such as "mean (h)" or "duration_min" without its unit, and the unit."""
    title = unicodedata.normalize("NFKC", title).strip()
    for found in (*_BRACKETS.finditer(title), *_LAST_WORD.finditer(title)):
        spelling = found[1].casefold()
        # Alone or as a last word, one letter is more likely a label.
        if spelling in _UNITS and (len(spelling) > 1 or found.re is _BRACKETS or "_" in found[0]):
            return (title[: found.start()] + title[found.end() :]).strip() or title, _UNITS[
                spelling
            ]
    return title, None


def common_unit(stated: Iterable[tuple[str, Unit | None]]) -> Unit | None:
    """The one to use, given each place's own. Of several it is the smallest, with a warning."""
    places = {unit: place for place, unit in stated if unit is not None}
    if len(places) < 2:
        return next(iter(places), None)
    account = " and ".join(f"{place} is in {unit.name}" for unit, place in places.items())
    if len({unit.dimension for unit in places}) > 1:
        raise InputError(f"{account}, which cannot be converted into each other")
    smallest = min(places, key=lambda unit: unit.size)
    warnings.warn(
        f"{account}, so all weights were converted to {smallest.name}: the capacity and its costs "
        f"must be in {smallest.name} too",
        stacklevel=2,
    )
    return smallest


def factor(own: Unit | None, wanted: Unit | None) -> float:
    """What converts one to the other. A column that states no unit has the common one."""
    return 1.0 if own is None or wanted is None else own.size / wanted.size
