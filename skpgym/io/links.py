"""The columns of an item table that name other rows: `requires`, `group` and `eligible`."""

import re
from collections.abc import Sequence

import numpy as np

from skpgym._text import some_of
from skpgym._types import Bools, Ints
from skpgym.io.cells import is_missing, loose
from skpgym.io.sheet import Sheet
from skpgym.model.rules import Rule

_BLANKS = {"item": ("none", "nothing"), "knapsack": ("all", "any")}


def named_rows(sheet: Sheet, column: int, names: Sequence[str], what: str) -> list[list[int]]:
    """For each row, the places among `names` of those that its cell lists."""
    places = {loose(name): k for k, name in enumerate(names)} | {
        name: k for k, name in enumerate(names)
    }
    found = []
    for row, cell, text in zip(sheet.rows, sheet.cells(column), sheet.texts(column), strict=True):
        # For a knapsack, "none" would mean the opposite of an empty cell.
        is_blank = loose(text) in _BLANKS[what] or (is_missing(cell) and loose(text) != "none")
        is_empty = is_blank and loose(text) not in places
        parts = [] if is_empty else _parts(text, places)
        for part in (part for part in parts if part not in places and loose(part) not in places):
            known = some_of(list(map(repr, names)), "or")
            raise sheet.error(
                row, column, f"there is no {what} called {part!r:.60}: choose from {known}"
            )
        found.append([places.get(part, places.get(loose(part), 0)) for part in parts])
    return found


def _parts(text: str, known: dict[str, int]) -> list[str]:
    """A name may have a comma in it, so commas separate only what is no name."""
    parts = [text]
    for separator in (r"[;|\n]", ","):
        parts = [
            piece.strip()
            for part in parts
            for piece in ([part] if loose(part) in known else re.split(separator, part))
            if piece.strip()
        ]
    return parts


def requirements(sheet: Sheet, column: int, names: Sequence[str], rows: Ints) -> list[Rule]:
    """`rows` has each item's row. An item needs at least one copy of each row that it names."""
    rules = []
    for row, needs in enumerate(named_rows(sheet, column, names, "item")):
        if row in needs:
            raise sheet.error(sheet.rows[row], column, "an item cannot require itself")
        for item in np.flatnonzero(rows == row).tolist() if needs else ():
            for needed in needs:
                copies = dict.fromkeys(np.flatnonzero(rows == needed).tolist(), -1)
                rules.append(Rule({item: 1, **copies}, high=0))
    return rules


def groups(sheet: Sheet, column: int, rows: Ints) -> list[Rule]:
    """At most one item of each."""
    labels = [
        "" if is_missing(cell) else loose(text)
        for cell, text in zip(sheet.cells(column), sheet.texts(column), strict=True)
    ]
    members: dict[str, list[int]] = {}
    for item, row in enumerate(rows.tolist()):
        members.setdefault(labels[row], []).append(item)
    return [Rule.at_most(1, own) for label, own in members.items() if label and len(own) > 1]


def eligibility(sheet: Sheet, column: int, names: Sequence[str], row_names: Sequence[str]) -> Bools:
    """Shape (rows, knapsacks). A cell names knapsacks or their rows, and an empty one means all."""
    options = list(dict.fromkeys([*row_names, *names]))
    rows = [name if name in row_names else name.rpartition(" #")[0] for name in names]
    covers = (np.array(options)[:, None] == names) | (np.array(options)[:, None] == rows)
    listed = named_rows(sheet, column, options, "knapsack")
    return np.array([covers[own].any(axis=0) | (not own) for own in listed])
