"""Items that each go into one of several knapsacks, or into none."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._text import some_of
from skpgym._types import Bools, Floats
from skpgym.errors import InputError
from skpgym.model import storage
from skpgym.model.instance import Tag, checked_tags
from skpgym.model.item_names import Items, checked_names, indices_of
from skpgym.model.laws import WeightLaw
from skpgym.model.rules import Rule, by_index, checked_rules

MAX_ITEMS = MAX_KNAPSACKS = 5_000
MAX_RESOURCES = 16
ONE_RESOURCE = ""  # The name of a resource that was given none.

Weights = WeightLaw | Mapping[str, WeightLaw]
Figures = ArrayLike | Mapping[str, ArrayLike]


class MultiInstance(storage.Storable):
    """Several knapsacks, each with a soft capacity for each resource.

    The profit is the values of the items that are placed, less each knapsack's cost of overflow in
    each resource, and less the opening cost of each knapsack that holds anything.

    Args:
        values: what each item earns if it is placed.
        weights: the joint law of the items' weights; or a dictionary with one for each resource.
            Different resources are independent of each other.
        capacity, shortage_cost: a number, or a list with one for each knapsack; with several
            resources, a dictionary of those. The cost can be left out under a limit on the chance
            of an overflow.
        opening_cost: a number, or a list with one for each knapsack.
        eligible: a table of items by knapsacks, with True where the item may go.
        must_include: the names or indices of the items that must be placed.
        rules: `Rule` objects on which items may be placed together, wherever they go.
        names, knapsack_names: distinct labels.
        tags: as for `Instance`.

    Attributes:
        resources, laws: the resources' names and their laws. A single one's name is empty.
        capacities, shortage_costs: shape (knapsacks, resources).
        opening_costs: shape (knapsacks,).
        required: True for each item that must be placed.

    >>> from skpgym import Normal
    >>> rooms = MultiInstance([5, 4, 3], Normal([6, 5, 4], [0, 0, 0]), [10, 4], shortage_cost=2)
    >>> rooms.expected_profit([0, 1, 0])
    10.0
    """

    FORMAT = storage.MULTI_FORMAT
    values: Floats
    resources: tuple[str, ...]
    laws: tuple[WeightLaw, ...]
    capacities: Floats
    shortage_costs: Floats
    opening_costs: Floats
    eligible: Bools
    required: Bools
    rules: tuple[Rule, ...]
    names: tuple[str, ...]
    knapsack_names: tuple[str, ...]
    origin: Any = None  # What `load` knows about its tables. It only gives words and warnings.
    _tags: dict[str, Tag]

    def __init__(
        self,
        values: ArrayLike,
        weights: Weights,
        capacity: Figures,
        shortage_cost: Figures | None = None,
        *,
        opening_cost: ArrayLike = 0,
        eligible: ArrayLike | None = None,
        must_include: Items = (),
        rules: Iterable[Rule] | None = (),
        names: Iterable[str] | None = None,
        knapsack_names: Iterable[str] | None = None,
        tags: Mapping[str, Tag] | None = None,
    ) -> None:
        laws = checked_laws(weights)
        n = next(iter(laws.values())).n
        capacities = _by_resource("capacity", capacity, laws)
        costs = _by_resource("shortage_cost", shortage_cost, laws)
        figures = {**capacities, **costs, "opening_cost": _amounts("opening_cost", opening_cost)}
        lengths = {name: len(one) for name, one in figures.items() if one.ndim}
        if eligible is not None:
            eligible = _checks.numbers("eligible", eligible, ndim=2)
            lengths["eligible"] = eligible.shape[1]
        if isinstance(knapsack_names, Iterable) and not isinstance(knapsack_names, str):
            lengths["knapsack_names"] = len(knapsack_names := tuple(knapsack_names))
        count = _knapsack_count(lengths)
        names = [f"item {k + 1}" for k in range(n)] if names is None else names
        names = checked_names("names", names, n)
        if knapsack_names is None:
            knapsack_names = [f"knapsack {k + 1}" for k in range(count)]
        self._set(
            values=_checks.numbers("values", values, length=n),
            resources=tuple(laws),
            laws=tuple(laws.values()),
            capacities=np.column_stack([np.resize(one, count) for one in capacities.values()]),
            shortage_costs=np.column_stack([np.resize(one, count) for one in costs.values()]),
            opening_costs=np.resize(figures["opening_cost"], count),
            eligible=_checked_eligible(eligible, n, count),
            required=np.isin(np.arange(n), indices_of("must_include", must_include, names)),
            rules=checked_rules(rules, names),
            names=names,
            knapsack_names=checked_names("knapsack_names", knapsack_names, count, "knapsack"),
            _tags=checked_tags({} if tags is None else tags),
        )

    def arguments(self) -> dict[str, Any]:
        def by_resource(parts: Iterable[Any]) -> Any:
            found = dict(zip(self.resources, parts, strict=True))
            return found.get(ONE_RESOURCE, found)

        return {
            "values": self.values,
            "weights": by_resource(self.laws),
            "capacity": by_resource(self.capacities.T),
            "shortage_cost": by_resource(self.shortage_costs.T),
            "opening_cost": self.opening_costs,
            "eligible": None if self.eligible.all() else self.eligible,
            "must_include": self.must_include or None,
            "rules": self.rules or None,
            "names": self.names,
            "knapsack_names": self.knapsack_names,
            "tags": self._tags or None,
        }

    @property
    def n(self) -> int:
        """The number of items."""
        return len(self.values)

    @property
    def tags(self) -> dict[str, Tag]:
        return dict(self._tags)

    @cached_property
    def must_include(self) -> tuple[str, ...]:
        """The names of the items that must be placed."""
        return tuple(self.names[k] for k in np.flatnonzero(self.required))

    def replace(self, **changes: Any) -> "MultiInstance":
        """A copy with some of the constructor's arguments changed, and as many knapsacks."""
        kept = {
            "must_include": np.flatnonzero(self.required),
            "rules": by_index(self.rules, self.names),
        }
        changed = MultiInstance(**{**self.arguments(), **kept, **changes})
        return (
            changed if changes.keys() & {"weights", "names"} else changed.coming_from(self.origin)
        )

    def coming_from(self, origin: Any) -> "MultiInstance":
        self._set(origin=origin)
        return self

    def expected_profit(self, knapsacks: ArrayLike) -> float:
        """The exact expected profit. `knapsacks` has each item's knapsack, or −1 for none."""
        contents = self.contents(knapsacks)
        costs = (self.cost_of(k, own) for k, own in enumerate(contents))
        return float(self.values @ contents.any(axis=0) - sum(costs))

    def overflow_probabilities(self, knapsacks: ArrayLike) -> Floats:
        """Shape (knapsacks, resources): the chance of going over each capacity."""
        return np.array([self.chances_of(k, own) for k, own in enumerate(self.contents(knapsacks))])

    def contents(self, knapsacks: ArrayLike) -> Bools:
        """A row for each knapsack, with True for its items."""
        places, count = _checks.numbers("knapsacks", knapsacks, length=self.n), len(self.capacities)
        is_known = np.isin(places, np.arange(-1, count))
        _checks.require("knapsacks", places, is_known, f"be a whole number from -1 to {count - 1}")
        return places == np.arange(count)[:, None]

    def cost_of(self, knapsack: int, selection: Bools) -> float:
        """The expected cost of opening it for these items, and of their overflow."""
        if not selection.any():
            return 0.0
        parts = zip(
            self.laws, self.capacities[knapsack], self.shortage_costs[knapsack], strict=True
        )
        costs = (cost * law.expected_overflow(selection, room) for law, room, cost in parts if cost)
        return float(self.opening_costs[knapsack] + sum(costs))

    def chances_of(self, knapsack: int, selection: Bools) -> list[float]:
        parts = zip(self.laws, self.capacities[knapsack], strict=True)
        return [law.overflow_probability(selection, room) for law, room in parts]


def checked_laws(weights: Weights) -> dict[str, WeightLaw]:
    laws = dict(weights) if isinstance(weights, Mapping) else {ONE_RESOURCE: weights}
    _checks.integer("the number of resources", len(laws), low=1, high=MAX_RESOURCES)
    for name, law in laws.items():
        if not isinstance(name, str) or (not name and len(laws) > 1):
            raise InputError(f"weights: a resource's name must be some text, not {name!r}")
        if not isinstance(law, WeightLaw):
            raise InputError(
                f"{_entry('weights', name)} must be a law such as Normal(mean, std), "
                f"not {type(law).__name__}"
            )
    counts = {law.n for law in laws.values()}
    if len(counts) > 1:
        sizes = some_of([f"{law.n} for {name!r}" for name, law in laws.items()])
        raise InputError(f"weights: the laws differ in their numbers of items, with {sizes}")
    _checks.integer("the number of items for several knapsacks", counts.pop(), high=MAX_ITEMS)
    return laws


def _entry(argument: str, resource: str) -> str:
    return f"{argument}[{resource!r}]" if resource else argument


def _by_resource(argument: str, given: Any, laws: dict[str, WeightLaw]) -> dict[str, Floats]:
    """By what an error calls each."""
    if given is None and argument == "shortage_cost":
        given = dict.fromkeys(laws, 0)
    if not isinstance(given, Mapping) and len(laws) == 1:
        given = dict.fromkeys(laws, given)
    if not isinstance(given, Mapping) or set(given) != set(laws):
        wanted = f"a dictionary with the keys {some_of(list(map(repr, laws)))}, as weights is"
        wanted = "a number or a list, as there is one resource" if ONE_RESOURCE in laws else wanted
        raise InputError(f"{argument} must be {wanted}")
    return {_entry(argument, name): _amounts(_entry(argument, name), given[name]) for name in laws}


def _amounts(name: str, given: Any) -> Floats:
    is_list = (
        isinstance(given, Iterable) and not isinstance(given, str) and getattr(given, "ndim", True)
    )
    amounts = _checks.numbers(name, given, ndim=1 if is_list else 0)
    _checks.require(name, amounts, amounts >= 0, "not be negative")
    return amounts


def _knapsack_count(lengths: dict[str, int]) -> int:
    if len(set(lengths.values())) > 1:
        counts = some_of([f"{name} has {length}" for name, length in lengths.items()], most=9)
        raise InputError(f"the number of knapsacks is unclear: {counts}")
    count = next(iter(lengths.values()), 1)
    return _checks.integer("the number of knapsacks", count, low=1, high=MAX_KNAPSACKS)


def _checked_eligible(eligible: Any, n: int, count: int) -> Bools:
    if eligible is None:
        return np.ones((n, count), np.bool_)
    if len(eligible) != n:
        raise InputError(f"eligible has {len(eligible)} rows, but there are {n} items")
    _checks.require("eligible", eligible, (eligible == 0) | (eligible == 1), "be True or False")
    return np.array(eligible == 1)
