"""Item tables: a row for each item."""

from typing import Any, NamedTuple

import numpy as np

from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.io.sheet import Dialect, Sheet, keyword, read_sheet, text_of
from skpgym.model.laws.by_family import MARGINALS

_TITLES = {
    "name": ("name", "itemname", "item", "index"),
    "value": ("value",),
    "unit_value": ("unitvalue",),
    "mean": ("mean", "meanweight"),
    "std": ("std", "sd", "stdev", "stddev", "standarddeviation"),
    "variance": ("variance", "var"),
    "cv": ("cv", "coefficientofvariation"),
    "distribution": ("distribution",),
}
_SPREADS = ("std", "variance", "cv")


class Items(NamedTuple):
    names: list[str] | None
    earnings: dict[str, Any]  # The keyword "values" or "unit_values".
    mean: Floats | None
    std: Floats | None
    families: list[str] | None


def read_items(source: Any, dialect: Dialect, *, need_mean: bool, need_std: bool) -> Items:
    """Columns that are not needed are not read."""

    def is_header(titles: list[str]) -> bool:
        found = {role for role, known in _TITLES.items() if set(known) & set(map(keyword, titles))}
        return len(found) > 1 and bool(found & {"value", "unit_value"})

    sheet = read_sheet(source, is_header, "the columns name, value, mean and std", dialect)
    columns = find_columns(sheet, _TITLES)
    earning = one_of(sheet, columns, ("value", "unit_value"))
    families = _families(sheet, columns["distribution"]) if "distribution" in columns else None
    only_poisson = families is not None and set(families) == {"poisson"}
    roles = [earning, *([one_of(sheet, columns, ("mean",))] if need_mean else [])]
    if need_std and not only_poisson:
        roles.append(one_of(sheet, columns, _SPREADS))
    optional = [columns[role] for role in roles[2:] if families]
    found = dict(
        zip(
            roles,
            sheet.numbers([columns[role] for role in roles], optional=optional).T,
            strict=True,
        )
    )
    mean, std = found.get("mean"), None
    if mean is not None:
        for row, value, family in zip(sheet.rows, mean, families or (), strict=False):
            if value <= 0 and family != "normal":
                raise sheet.error(row, columns["mean"], f"a {family} weight needs a positive mean")
        if need_std:
            std = np.sqrt(mean) if only_poisson else _std(sheet, columns, roles[2], found, families)
    names = sheet.names(columns["name"]) if "name" in columns else None
    return Items(names, {f"{earning}s": found[earning]}, mean, std, families)


def find_columns(sheet: Sheet, titles: dict[str, tuple[str, ...]]) -> dict[str, int]:
    """Each role's column, by the first of its titles that the header has."""
    words = [keyword(text_of(cell)) for cell in sheet.header.cells]
    columns = {}
    for role, known in titles.items():
        title = next((title for title in known if title in words), None)
        if title is not None:
            columns[role] = words.index(title)
            if words.count(title) > 1:
                raise sheet.error(
                    sheet.header, words.index(title, columns[role] + 1), "this column appears twice"
                )
    return columns


def one_of(sheet: Sheet, columns: dict[str, int], roles: tuple[str, ...]) -> str:
    present = [role for role in roles if role in columns]
    if not present:
        raise InputError(
            f"{sheet.source}, row {sheet.header.number}: there is no column {' or '.join(roles)}"
        )
    if len(present) > 1:
        raise sheet.error(
            sheet.header, columns[present[1]], f"give {' or '.join(present)}, not both"
        )
    return present[0]


def _families(sheet: Sheet, column: int) -> list[str]:
    families = [keyword(text_of(row.cell(column))) or "normal" for row in sheet.rows]
    for row, family in zip(sheet.rows, families, strict=True):
        if family not in MARGINALS:
            raise sheet.error(
                row, column, f"{text_of(row.cell(column))!r} is not one of {', '.join(MARGINALS)}"
            )
    return families


def _std(
    sheet: Sheet,
    columns: dict[str, int],
    role: str,
    found: dict[str, Floats],
    families: list[str] | None,
) -> Floats:
    spread = found[role]
    for k, row in enumerate(sheet.rows):
        if spread[k] < 0:
            raise sheet.error(row, columns[role], f"{spread[k]:g} is negative")
        if np.isnan(spread[k]) and families and families[k] != "poisson":
            raise sheet.error(row, columns[role], "the cell is empty, but must hold a number")
    spread = np.nan_to_num(spread)
    return (
        np.sqrt(spread)
        if role == "variance"
        else spread * (np.abs(found["mean"]) if role == "cv" else 1)
    )
