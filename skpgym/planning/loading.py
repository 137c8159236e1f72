"""`load`: an instance from a file or a table."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, overload

from skpgym import _checks
from skpgym._files import PathLike
from skpgym.errors import InputError
from skpgym.io import documents
from skpgym.io.grids import Dialect, label_of
from skpgym.model.instance import Instance
from skpgym.model.multi_instance import MultiInstance
from skpgym.model.wider.problems import WiderProblem
from skpgym.planning.item_list import ItemList
from skpgym.planning.knapsack_list import read_rooms
from skpgym.planning.origin import Origin
from skpgym.planning.past import FIXED_ALLOWANCE
from skpgym.planning.turnover import checked_turnover, turnover_of

COSTS = ("capacity", "shortage_cost", "salvage_value", "capacity_std", "capacity_price")
_TABLES = ("correlation", "covariance", "history")


class Frame(Protocol):
    """A DataFrame of pandas or polars."""

    @property
    def columns(self) -> Iterable[object]: ...


Source = PathLike | Frame


@overload
def load(source: Source, *, knapsacks: Source, **options: Any) -> MultiInstance: ...
@overload
def load(source: Source, *, index: int | None = None, **options: Any) -> Instance: ...
def load(source: Source, *, index: int | None = None, **options: Any) -> Any:
    """Read one instance. With a table of knapsacks, or from its own JSON, it is a `MultiInstance`.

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
    knapsacks: Source | None = None,
    correlation: Source | None = None,
    covariance: Source | None = None,
    history: Source | None = None,
    history_key: str | None = None,
    history_weight: str | Sequence[str] | None = None,
    history_estimate: str | None = None,
    history_where: Mapping[str, Any] | None = None,
    turnover: float | str | None = None,
    fit: str | None = None,
    fit_error: bool | str = True,
    sheet: str | None = None,
    history_sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> list[Any]:
    """Read an item table (such as CSV, xlsx or a DataFrame), or the instances in a JSON file.

    Args:
        source: the path of a file, or a DataFrame.
        capacity, shortage_cost, salvage_value, capacity_std, capacity_price: as for `Instance`.
            A table needs the capacity. They override JSON.
        knapsacks: a table with a row for each knapsack, which makes the result a `MultiInstance`.
            `capacity` and `shortage_cost` then stand for the cells that it lacks.
        correlation, covariance: a table of them, matched to an item table by name.
        history: past weights, to which the items' are fitted. It is a log with a row for each case,
            or a table with a column for each item. The instance's tag "fitted" says how.
        history_key: the title of the column that says which item a case is of, such as "procedure".
        history_weight: the title of a log's column of weights, or those of a start and an end.
        history_estimate: the title of a column in both tables that holds each case's own forecast,
            such as a booked time. One that is plainly so is used by default, and "" uses none.
        history_where: only the rows with these entries are used, as in {"status": "done"}. A list
            allows several entries.
        turnover: the time between two accepted items; or "log" for the gaps between a day's cases.
            Each weight then includes one turnover, and the instance's capacity does too.
        fit: "correlated", "normal", "gamma", "lognormal", "poisson" or "empirical". By default a
            table's is the first. A log's is lognormal, with a hidden factor if its dates show one.
        fit_error: whether the weights' spread allows for the error of the fit itself. With "fixed",
            a log gets the fixed allowance of release 0.2.0 in place of one from its own errors.
        sheet, history_sheet: the sheet to read, where a workbook has several such tables.
        encoding, decimal: for text files that do not show them; `decimal` is "." or ",".
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".json":
        if extra := next((name for name in _TABLES if options[name] is not None), None):
            raise InputError(f"{source} has its own weights: a {extra} goes with an item table")
        if turnover is not None:
            raise InputError(f"{source} has its own weights: a turnover goes with an item table")
        if knapsacks is not None:
            raise InputError(f"{source} has its own capacity: knapsacks go with an item table")
        instances = documents.read(Path(source), _costs(_checked(source, options)), encoding)
        return [_from_json(one, capacity, Origin((str(source),))) for one in instances]
    if knapsacks is not None:
        return [load_rooms(source, options)]
    items, costs = read_list(source, options)
    with _enough_memory(source, history):
        return [items.instance(costs)]


def _from_json(problem: Any, capacity: float | None, origin: Origin) -> Any:
    if isinstance(problem, WiderProblem):
        return problem.replace(instance=_from_json(problem.instance, capacity, origin))
    if capacity is not None:
        problem = problem.replace(capacity=capacity + turnover_of(problem))
    return problem.coming_from(origin)


def read_list(source: Source, options: dict[str, Any]) -> tuple[ItemList, dict[str, Any]]:
    """An item table with the options of `load_all`, and the keywords of `Instance` among them."""
    given, costs, dialect = _parts(source, options)
    if given.pop("knapsacks", None) is not None:
        raise InputError("this takes a single knapsack, and not a table of them")
    with _enough_memory(source, given.get("history")):
        items = ItemList(source, dialect, **given)
    if "capacity" not in costs:
        raise InputError("an item table does not say the capacity: give it as an option")
    return items, costs


def load_rooms(source: Source, options: dict[str, Any]) -> MultiInstance:
    """An item table with the options of `load_all`. Without `knapsacks` there is one."""
    given, costs, dialect = _parts(source, options)
    knapsacks = given.pop("knapsacks", None)
    knapsacks = knapsacks if knapsacks is None else checked_table("knapsacks", knapsacks)
    with _enough_memory(source, given.get("history")):
        return read_rooms(source, knapsacks, dialect, costs, given)


def _parts(
    source: Source, options: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any], Dialect]:
    """The options for the weights, those for `Instance`, and those for reading files."""
    given = _checked(source, options)
    costs = {name: given.pop(name) for name in _costs(given)}
    decimal = given.pop("decimal", None)
    decimal = decimal and _checks.choice("decimal mark", decimal, (".", ","))
    return given, costs, Dialect(given.pop("encoding", None), decimal, given.pop("sheet", None))


def checked_table(name: str, table: Source) -> Source:
    if not isinstance(table, str | os.PathLike) and not hasattr(table, "columns"):
        raise InputError(f"{name} must be a path or a DataFrame, not {type(table).__name__}")
    return table


@contextmanager
def _enough_memory(source: Source, history: Source | None) -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        error.__traceback__ = None  # It holds on to the rows.
        raise InputError(
            f"{label_of(source if history is None else history)}: there is not enough memory to "
            "read it: keep only the columns and the recent rows that you need"
        ) from None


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
    for name in given:
        if (name == "fit" or name.startswith("history_")) and "history" not in tables:
            raise InputError(f"a {name.replace('_', ' ')} needs a history")
    fit_error = _checks.choice(
        "fit_error", given.get("fit_error", True), (False, True, FIXED_ALLOWANCE)
    )
    given["fit_error"] = fit_error if isinstance(fit_error, str) else bool(fit_error)
    if given.get("history_estimate") and (
        given["fit_error"] is not True or given.get("fit") == "empirical"
    ):
        raise InputError(
            "a history estimate needs the fit that learns its own error, and not this one"
        )
    return {**given, "turnover": checked_turnover(given.get("turnover"))}
