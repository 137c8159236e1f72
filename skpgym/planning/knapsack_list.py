"""From an item table and a table of knapsacks to a `MultiInstance`."""

from typing import Any, cast

import numpy as np

from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.io import links
from skpgym.io.grids import Dialect
from skpgym.io.items import Resource
from skpgym.io.knapsacks import KnapsackTable
from skpgym.model.instance import Instance
from skpgym.model.multi_instance import ONE_RESOURCE, MultiInstance
from skpgym.planning.item_list import ItemList
from skpgym.planning.origin import Origin, origin_of
from skpgym.planning.turnover import turnover_of


def read_rooms(
    source: Any, knapsacks: Any, dialect: Dialect, costs: dict[str, Any], options: dict[str, Any]
) -> MultiInstance:
    """Without a table there is one knapsack. The weights' options are for the first resource."""
    for name in costs.keys() - {"capacity", "shortage_cost"}:
        raise InputError(
            f"a {name.replace('_', ' ')} is for a single knapsack, and not for assign or pack"
        )
    table = None if knapsacks is None else KnapsackTable(knapsacks, dialect._replace(sheet=None))
    resources = [ONE_RESOURCE] if table is None else table.resources
    if len(resources) > 1 and costs:
        raise InputError(
            "with several resources, the table of knapsacks must hold the capacities and the costs"
        )
    if table is None and "capacity" not in costs:
        raise InputError("an item table does not say the capacity: give it as an option")
    lists: list[ItemList] = []
    parts, capacities, shortage_costs = {}, {}, {}
    for resource in resources:
        own = {} if lists else options
        lists.append(ItemList(source, dialect, resource=Resource(resource, resources), **own))
        capacity, cost = cast(Any, costs.get("capacity")), costs.get("shortage_cost")
        if table is not None:
            capacity, cost = table.figures(resource, lists[-1].unit, capacity, cost)
        parts[resource] = lists[-1].instance({"capacity": np.max(capacity)})
        capacities[resource] = np.add(capacity, turnover_of(parts[resource]))
        shortage_costs[resource] = 0.0 if cost is None else cost
    first, (values, has_values) = parts[resources[0]], _values(lists, list(parts.values()))
    instance = MultiInstance(
        values,
        {resource: part.weights for resource, part in parts.items()},
        capacities,
        shortage_costs,
        opening_cost=0 if table is None else table.opening_costs,
        eligible=_eligible(lists[0], table),
        must_include=first.must_include if has_values else range(first.n),
        rules=first.rules,
        names=first.names,
        knapsack_names=None if table is None else table.names,
        tags=first.tags,
    )
    origin = _origin(list(parts.values()), table, has_values)
    is_file = knapsacks is not None and not hasattr(knapsacks, "columns")
    return instance.coming_from(origin._replace(files=(*origin.files, *[str(knapsacks)] * is_file)))


def _values(lists: list[ItemList], parts: list[Instance]) -> tuple[Floats, bool]:
    """Resources share a column of values, and each can have its own unit values."""
    by_column = {
        column: part.values
        for items, part in zip(lists, parts, strict=True)
        for role, column in items.table.used.items()
        if role in ("value", "unit_value")
    }
    return sum(by_column.values(), np.zeros(parts[0].n)), bool(by_column)


def _eligible(items: ItemList, table: KnapsackTable | None) -> Any:
    if (column := items.table.used.get("eligible")) is None:
        return None
    if table is None:
        raise InputError(
            f"{items.table.sheet.source}: the column eligible needs a table of knapsacks"
        )
    return links.eligibility(items.table.sheet, column, table.names, table.row_names)[items.rows]


def _origin(parts: list[Instance], table: KnapsackTable | None, has_values: bool) -> Origin:
    origin, notes = origin_of(parts[0]), list(origin_of(parts[0]).notes)
    if table is not None and len(parts) > 1:
        notes = [note for note in notes if not note.startswith(("Weights are in", "No unit"))]
        notes[1:1] = [origin_of(part).notes[0] for part in parts[1:]]
        if "fitted" in parts[0].tags or turnover_of(parts[0]):
            notes.append(f"The history and the turnover are for {table.resources[0]} alone.")
    if table is not None:
        notes.insert(len(parts), table.account())
        notes += ["The items have no values, so all of them must be in."] * (not has_values)
    return origin._replace(notes=tuple(notes))
