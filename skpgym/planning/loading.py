"""`load`: an instance from a file or a table."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Protocol

from skpgym import _checks
from skpgym._files import PathLike
from skpgym.errors import InputError
from skpgym.io import documents
from skpgym.io.grids import Dialect
from skpgym.model.instance import Instance
from skpgym.planning.item_list import ItemList
from skpgym.planning.origin import Origin

COSTS = ("capacity", "shortage_cost", "salvage_value", "capacity_std", "capacity_price")
_TABLES = ("correlation", "covariance", "history")


class Frame(Protocol):
    """A pandas DataFrame."""

    @property
    def columns(self) -> Iterable[object]: ...


Source = PathLike | Frame


def load(source: Source, *, index: int | None = None, **options: Any) -> Instance:
    """Read one instance.

    Args:
        source: as for `load_all`.
        index: which instance to take from a file that holds several, from 0.
        **options: those of `load_all`.
    """
    instances = load_all(source, **options)
    if index is None and len(instances) > 1:
        raise InputError(
            f"{source} holds {len(instances)} instances: give the index of one, from 0"
        )
    return instances[_checks.integer("index", index or 0, high=len(instances) - 1)]


def load_all(
    source: Source,
    *,
    capacity: float | None = None,
    shortage_cost: float | None = None,
    salvage_value: float | None = None,
    capacity_std: float | None = None,
    capacity_price: float | None = None,
    correlation: Source | None = None,
    covariance: Source | None = None,
    history: Source | None = None,
    history_key: str | None = None,
    history_weight: str | Sequence[str] | None = None,
    fit: str | None = None,
    fit_error: bool = True,
    sheet: str | None = None,
    history_sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> list[Instance]:
    """Read an item table (CSV, TSV, xlsx or a DataFrame), or the instances in a JSON file.

    Args:
        source: the path of a file, or a DataFrame.
        capacity, shortage_cost, salvage_value, capacity_std, capacity_price: as for `Instance`.
            A table needs the capacity. They override JSON.
        correlation, covariance: a table of them, matched to an item table by name.
        history: past weights, to which the items' are fitted. It is a log with a row for each case,
            or a table with a column for each item. The instance's tag "fitted" says how.
        history_key: the title of the column that says which item a case is of, such as "procedure".
        history_weight: the title of a log's column of weights, or those of a start and an end.
        fit: "correlated", "normal", "gamma", "lognormal", "poisson" or "empirical". By default a
            table's is the first. A log's is lognormal, with a hidden factor if its dates show one.
        fit_error: whether the weights' spread allows for the error of the fit itself.
        sheet, history_sheet: the sheet to read, where a workbook has several such tables.
        encoding, decimal: for text files that do not show them; `decimal` is "." or ",".
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".json":
        if extra := next((name for name in _TABLES if options[name] is not None), None):
            raise InputError(f"{source} has its own weights: a {extra} goes with an item table")
        instances = documents.read(Path(source), _costs(_checked(source, options)), encoding)
        return [one.coming_from(Origin((str(source),))) for one in instances]
    items, costs = read_list(source, options)
    return [items.instance(costs)]


def read_list(source: Source, options: dict[str, Any]) -> tuple[ItemList, dict[str, Any]]:
    """An item table with the options of `load_all`, and the keywords of `Instance` among them."""
    given = _checked(source, options)
    costs = _costs(given)
    decimal = given.pop("decimal", None)
    decimal = decimal and _checks.choice("decimal mark", decimal, (".", ","))
    dialect = Dialect(given.pop("encoding", None), decimal, given.pop("sheet", None))
    items = ItemList(source, dialect, **{name: given[name] for name in given.keys() - costs.keys()})
    if "capacity" not in costs:
        raise InputError("an item table does not say the capacity: give it as an option")
    return items, costs


def checked_table(name: str, table: Source) -> Source:
    if not isinstance(table, str | os.PathLike) and not hasattr(table, "columns"):
        raise InputError(f"{name} must be a path or a DataFrame, not {type(table).__name__}")
    return table


def _costs(given: dict[str, Any]) -> dict[str, Any]:
    return {name: given[name] for name in COSTS if name in given}


def _checked(source: Source, options: dict[str, Any]) -> dict[str, Any]:
    """The options that are given."""
    given = {name: value for name, value in options.items() if value is not None}
    tables = {name: given[name] for name in _TABLES if name in given}
    for name, table in {"source": source, **tables}.items():
        checked_table(name, table)
    if len(tables) > 1:
        raise InputError(f"give only one of {' and '.join(tables)}")
    for name in ("fit", "history_key", "history_weight", "history_sheet"):
        if name in given and "history" not in tables:
            raise InputError(f"a {name.replace('_', ' ')} needs a history")
    _checks.choice("fit_error", given.get("fit_error", True), (False, True))
    return given
