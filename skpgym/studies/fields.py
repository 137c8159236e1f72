"""Checks on the tables of a study file."""

import difflib
from collections.abc import Collection, Iterable
from typing import Any

from skpgym.errors import InputError


def table_of(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table, not {value!r:.60}")
    return dict(value)


def check_keys(keys: Iterable[str], known: Collection[str]) -> None:
    for key in keys:
        if key not in known:
            close = difflib.get_close_matches(key, known, 1)
            advice = f"did you mean {close[0]!r}?" if close else f"it takes {', '.join(known)}"
            raise InputError(f"unknown key {key!r}: {advice}")


def text_of(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} must be text in quotes, not {value!r:.60}")
    return value


def listed(name: str, value: Any) -> list[Any]:
    """One value stands for a list of it."""
    if value == []:
        raise InputError(f"{name} is an empty list")
    return value if isinstance(value, list) else [value]
