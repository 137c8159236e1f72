"""Correlation and covariance tables, which are matched to the items by name."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.io.cells import loose
from skpgym.io.grids import Dialect
from skpgym.io.headers import read_sheet
from skpgym.io.sheet import EMPTY, Row, Sheet


def read_matrix(
    source: Any, names: Sequence[str], dialect: Dialect, *, correlation: bool
) -> Floats:
    """A symmetric table with names across the top and down the side. One triangle may be empty."""
    keys = set(map(loose, names))

    def has_names(titles: list[str], rows: list[Row]) -> int:
        return 2 * len(keys.intersection(map(loose, titles))) >= min(len(keys) + 1, 4)

    sheet = read_sheet(source, has_names, f"the items' names, such as {names[0]!r}", dialect)
    columns = [position_of(name, sheet.titles, sheet, "column") for name in names]
    sides = (c for c in range(min(columns)) if keys.intersection(map(loose, sheet.texts(c))))
    if (side := next(sides, None)) is None:
        raise InputError(
            f"{sheet.source}: the matrix needs the items' names down its left side too"
        )
    labels = sheet.names(side)
    sheet.rows = [sheet.rows[position_of(name, labels, sheet, "row")] for name in names]
    given = np.column_stack([one.values for one in sheet.read(columns, optional=columns)])
    matrix = np.where(np.isnan(given), given.T, given)
    scale = np.sqrt(np.abs(np.outer(matrix.diagonal(), matrix.diagonal())))
    faults = [
        (np.isnan(matrix), EMPTY),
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


def position_of(name: str, labels: list[str], sheet: Sheet, kind: str) -> int:
    """An exact match, or else one up to case and spacing."""
    if labels.count(name) == 1:
        return labels.index(name)
    places = [k for k, label in enumerate(labels) if loose(label) == loose(name)]
    if len(places) != 1:
        where = f", row {sheet.header.number}" if kind == "column" else ""
        raise InputError(
            f"{sheet.source}{where}: found {len(places) or 'no'} {kind}s for the item {name!r}"
        )
    return places[0]
