"""`load`: an instance from a file or a table."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from skpgym import _checks
from skpgym._files import PathLike
from skpgym.errors import InputError, blamed_on
from skpgym.io import documents
from skpgym.io.by_name import read_history, read_matrix
from skpgym.io.items import Items, read_items
from skpgym.io.sheet import Dialect
from skpgym.model.instance import Instance
from skpgym.model.laws import MultivariateNormal, WeightLaw
from skpgym.model.laws.by_family import marginal_law
from skpgym.model.laws.normal import check_dense_size
from skpgym.planning import fitting


class Frame(Protocol):
    """A pandas DataFrame."""

    @property
    def columns(self) -> Iterable[object]: ...


Source = PathLike | Frame


def load(source: Source, *, index: int | None = None, **options: Any) -> Instance:
    """Read one instance. `index`, from 0, picks it from a file that holds several.

    The source and the options are those of `load_all`.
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
    fit: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> list[Instance]:
    """Read an item table (CSV, TSV, xlsx or a DataFrame), or the instances in a JSON file.

    Args:
        capacity, shortage_cost, salvage_value, capacity_std, capacity_price: as for `Instance`.
            A table needs the capacity. They override JSON.
        correlation, covariance: a table of them, matched to an item table by name.
        history: a table with a column for each item and a row for each past occasion, to which the
            weights are fitted. The instance's tag "fitted" says how.
        fit: "correlated" (the default), "normal", "gamma", "lognormal", "poisson" or "empirical".
        encoding, decimal: for text files that do not show them; `decimal` is "." or ",".
    """
    given = {"capacity": capacity, "shortage_cost": shortage_cost, "salvage_value": salvage_value}
    given |= {"capacity_std": capacity_std, "capacity_price": capacity_price}
    costs: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    tables = {"correlation": correlation, "covariance": covariance, "history": history}
    extras = {name: table for name, table in tables.items() if table is not None}
    for name, table in {"source": source, **extras}.items():
        if not isinstance(table, str | os.PathLike) and not hasattr(table, "columns"):
            raise InputError(f"{name} must be a path or a DataFrame, not {type(table).__name__}")
    if len(extras) > 1:
        raise InputError(f"give only one of {' and '.join(extras)}")
    if fit is not None and history is None:
        raise InputError("a fit needs a history")
    dialect = Dialect(encoding, decimal and _checks.choice("decimal mark", decimal, (".", ",")))
    if not hasattr(source, "columns") and Path(source).suffix.lower() == ".json":
        if extras:
            raise InputError(
                f"{source} has its own weights: a {next(iter(extras))} goes with an item table"
            )
        return documents.read(Path(source), costs, encoding)
    items = read_items(
        source, dialect, need_mean=history is None, need_std=history is None and covariance is None
    )
    if "capacity" not in costs:
        raise InputError("an item table does not say the capacity: give it as an option")
    law, tags = _law(items, extras, fit, dialect)
    return [Instance(weights=law, names=items.names, tags=tags, **items.earnings, **costs)]


def _law(
    items: Items, extras: dict[str, Any], fit: str | None, dialect: Dialect
) -> tuple[WeightLaw, dict[str, str]]:
    if not extras:
        assert items.mean is not None
        assert items.std is not None
        return marginal_law(items.families or ["normal"], items.mean, items.std), {}
    ((kind, table),) = extras.items()
    label = f"the {kind}" if hasattr(table, "columns") else table
    if items.names is None:
        raise InputError(f"the item table needs a column of names, to be matched with {label}")
    skewed = items.families if set(items.families or ()) - {"normal"} else None
    if kind == "history":
        history = read_history(table, items.names, dialect)
        method = _checks.choice("fit", fit or ("normal" if skewed else "correlated"), fitting.FITS)
        with blamed_on(label):
            law, description = fitting.fit(history, method, None if fit else skewed)
        return law, {"fitted": description}
    if skewed:
        raise InputError(
            f"a {kind} needs normal weights, but the item table names other distributions"
        )
    check_dense_size(len(items.names))
    matrix = read_matrix(table, items.names, dialect, correlation=kind == "correlation")
    assert items.mean is not None
    with blamed_on(label):
        return MultivariateNormal(
            items.mean, matrix if items.std is None else matrix * np.outer(items.std, items.std)
        ), {}
