"""What is remembered about the tables that an instance came from, for showing its results."""

from typing import Any, NamedTuple

from skpgym.io.units import Unit
from skpgym.model.instance import Instance
from skpgym.model.multi_instance import MultiInstance
from skpgym.planning.track_record import TrackRecord


class Origin(NamedTuple):
    files: tuple[str, ...] = ()
    unit: Unit | None = None
    sources: tuple[str, ...] = ()  # Of each item's weight, where there was a history.
    columns: tuple[tuple[str, list[Any]], ...] = ()  # The user's others, with a cell for each item.
    settings: tuple[tuple[str, Any], ...] = ()
    notes: tuple[str, ...] = ()  # Which columns, rows and units were used.
    track_record: TrackRecord | None = None


def origin_of(instance: Instance | MultiInstance) -> Origin:
    return instance.origin or Origin()


def unit_suffix(instance: Instance | MultiInstance) -> str:
    unit = origin_of(instance).unit
    return "" if unit is None else f" {unit.name}"


def account_of(instance: Instance | MultiInstance) -> list[str]:
    """Sentences on what was read and fitted."""
    fitted = instance.tags.get("fitted")
    return [*origin_of(instance).notes, *[f"Fitted {fitted}."] * (fitted is not None)]
