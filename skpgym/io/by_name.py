"""Tables that are matched to the items by name: matrices, histories, and what was seen so far."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skpgym._types import Bools, Floats
from skpgym.errors import InputError
from skpgym.io.items import find_columns, one_of
from skpgym.io.sheet import Dialect, Sheet, keyword, read_sheet, text_of

_SEEN_TITLES = {
    "name": ("name", "item", "index"),
    "accepted": ("accepted", "decision"),
    "weight": ("weight",),
}
_ANSWERS = {
    **dict.fromkeys(("1", "yes", "y", "true", "accept", "accepted"), True),
    **dict.fromkeys(("0", "no", "n", "false", "reject", "rejected"), False),
}


def read_history(source: Any, names: Sequence[str], dialect: Dialect) -> Floats:
    """A row for each past occasion, with NaN where a cell is empty."""
    sheet, columns = _item_columns(source, names, dialect)
    history = sheet.numbers(columns, optional=columns)
    for column, count in zip(columns, (~np.isnan(history)).sum(axis=0), strict=True):
        if count < 2:
            raise sheet.error(
                sheet.header, column, f"a fit needs two numbers in the column, and it has {count}"
            )
    return history[~np.isnan(history).all(axis=1)]


def read_matrix(
    source: Any, names: Sequence[str], dialect: Dialect, *, correlation: bool
) -> Floats:
    """A symmetric table with names across the top and down the side. One triangle may be empty."""
    sheet, columns = _item_columns(source, names, dialect)
    keys = set(map(_loose, names))
    sides = (
        c
        for c in range(min(columns))
        if any(_loose(text_of(row.cell(c))) in keys for row in sheet.rows)
    )
    if (side := next(sides, None)) is None:
        raise InputError(
            f"{sheet.source}: the matrix needs the items' names down its left side too"
        )
    labels = sheet.names(side)
    sheet.rows = [sheet.rows[_position(sheet, labels, name, "row")] for name in names]
    given = sheet.numbers(columns, optional=columns)
    matrix = np.where(np.isnan(given), given.T, given)
    scale = np.sqrt(np.abs(np.outer(matrix.diagonal(), matrix.diagonal())))
    faults = [
        (np.isnan(matrix), "the cell is empty, but must hold a number"),
        (np.abs(matrix - matrix.T) > 1e-9 * scale, "this differs from its mirror entry"),
        (correlation & (np.abs(matrix) > 1 + 1e-9), "a correlation must be between -1 and 1"),
        (
            correlation & np.diag(np.abs(matrix.diagonal() - 1) > 1e-9),
            "an item's correlation with itself must be 1",
        ),
    ]
    for wrong, problem in faults:
        for i, j in np.argwhere(wrong)[:1]:
            raise sheet.error(sheet.rows[i], columns[j], problem)
    return matrix


def read_seen(source: Any, names: Sequence[str], dialect: Dialect) -> tuple[Bools, Floats]:
    """The decisions on the first items, and their weights. The rows may be in any order."""

    def is_header(titles: list[str]) -> bool:
        return len(titles) > 1 and "weight" in map(keyword, titles)

    sheet = read_sheet(source, is_header, "the columns name, accepted and weight", dialect)
    columns = find_columns(sheet, _SEEN_TITLES)
    name, accepted, weight = (columns[one_of(sheet, columns, (role,))] for role in _SEEN_TITLES)
    labels = sheet.names(name)
    expected = set(map(_loose, names[: len(labels)]))
    for row, label in zip(sheet.rows, labels, strict=True):
        if _loose(label) not in expected:
            problem = (
                f"items are decided in order, and {label!r} is not among the first {len(labels)}"
            )
            raise sheet.error(row, name, problem)
        if text_of(row.cell(accepted)).casefold() not in _ANSWERS:
            raise sheet.error(
                row, accepted, f"{text_of(row.cell(accepted))!r} is neither yes nor no"
            )
    sheet.rows = [sheet.rows[_position(sheet, labels, one, "row")] for one in names[: len(labels)]]
    decisions = [_ANSWERS[text_of(row.cell(accepted)).casefold()] for row in sheet.rows]
    weights = sheet.numbers([weight], optional=[weight])[:, 0]
    for k in np.flatnonzero(np.isnan(weights) & decisions)[:1]:
        raise sheet.error(sheet.rows[k], weight, "an accepted item needs its weight")
    return np.array(decisions), weights


def _item_columns(source: Any, names: Sequence[str], dialect: Dialect) -> tuple[Sheet, list[int]]:
    keys = set(map(_loose, names))

    def is_header(titles: list[str]) -> bool:
        return 2 * len(keys.intersection(map(_loose, titles))) >= min(len(keys) + 1, 4)

    sheet = read_sheet(source, is_header, f"the items' names, such as {names[0]!r}", dialect)
    titles = [text_of(cell) for cell in sheet.header.cells]
    return sheet, [_position(sheet, titles, name, "column") for name in names]


def _position(sheet: Sheet, labels: list[str], name: str, kind: str) -> int:
    """An exact match, or else one up to case and spacing."""
    if labels.count(name) == 1:
        return labels.index(name)
    places = [k for k, label in enumerate(labels) if _loose(label) == _loose(name)]
    if len(places) != 1:
        where = f", row {sheet.header.number}" if kind == "column" else ""
        raise InputError(
            f"{sheet.source}{where}: found {len(places) or 'no'} {kind}s for the item {name!r}"
        )
    return places[0]


def _loose(name: str) -> str:
    return " ".join(name.casefold().split())
