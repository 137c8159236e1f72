"""What is remembered about the tables that an instance came from, for showing its results."""

from typing import Any, NamedTuple

from skpgym.io.units import Unit
from skpgym.model.instance import Instance


class Origin(NamedTuple):
    files: tuple[str, ...] = ()
    unit: Unit | None = None
    sources: tuple[str, ...] = ()  # Of each item's weight, where there was a history.
    columns: tuple[tuple[str, list[Any]], ...] = ()  # The user's others, with a cell for each item.
    settings: tuple[tuple[str, Any], ...] = ()


def origin_of(instance: Instance) -> Origin:
    return instance.origin or Origin()


def unit_suffix(instance: Instance) -> str:
    unit = origin_of(instance).unit
    return "" if unit is None else f" {unit.name}"
