"""One stochastic knapsack problem."""

import json
import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.errors import InputError, NotApplicableError
from skpgym.model import storage
from skpgym.model.item_names import Items, checked_names, indices_of
from skpgym.model.laws import WeightLaw
from skpgym.model.objective import Objective
from skpgym.model.rules import Rule, by_index, checked_rules

Tag = str | int | float | bool | None
MUST_INCLUDE_TAG = "must include"  # Release 0.2.0 stored those items' names there, as JSON.
_USES = {
    "MultiInstance": "assign, evaluate or skpgym/MultiDSKP-v0",
    "Arrivals": "evaluate or skpgym/OnlineSKP-v0",
    "FreeOrder": "evaluate or skpgym/AdaptiveSKP-v0",
}


class Instance(storage.Storable):
    """Items with values and random weights, and a knapsack with a soft capacity.

    The load is the total weight of the accepted items, and::

        profit = accepted values − shortage_cost·max(load − capacity, 0)
                                 + salvage_value·max(capacity − load, 0)

    Args:
        values: what each item earns if accepted. With `unit_values` these are their means.
        weights: the joint law of the items' weights.
        capacity: the load above which the shortage cost is charged. It may be zero or negative.
        shortage_cost: the cost of each unit of load over the capacity. It can be zero or left
            out only for `solve` and `plan` with a limit on the overflow probability.
        salvage_value: the value of each unit of capacity left over, which is below that cost.
        unit_values: in place of `values`, what each item earns for each unit of its weight.
        capacity_std: makes the capacity normal, with the mean `capacity` and this deviation. It is
            independent of the weights, and known only after the last decision.
        capacity_price: lets more capacity be bought at this price for each unit, before any weight
            is seen. It must be above `salvage_value`.
        must_include: the names or indices of items that must be accepted. Every solver, policy and
            bound keeps to that, and an environment accepts them whatever the action is.
        rules: `Rule`s on which items may be accepted together. `solve` and `plan` obey them, and
            whatever decides item by item refuses the instance.
        names: distinct labels for the items; by default "item 1", "item 2", …
        tags: labels for the instance, as text or numbers. They are saved with it.

    >>> from skpgym import Normal
    >>> instance = Instance([111, 111, 21], Normal([44, 42, 73], [4.4, 4.2, 7.3]), 100, 10)
    >>> round(instance.expected_profit([1, 1, 0]), 3)
    221.778
    """

    FORMAT = storage.FORMAT
    values: Floats
    unit_values: Floats | None
    weights: WeightLaw
    capacity: float
    shortage_cost: float
    salvage_value: float
    capacity_std: float
    capacity_price: float | None
    origin: Any = None  # What `load` knows about its tables. It only gives words and warnings.
    _names: tuple[str, ...] | None
    _tags: dict[str, Tag]
    _must_include: tuple[str, ...] | None = None
    rules: tuple[Rule, ...] = ()

    def __init__(
        self,
        values: ArrayLike | None = None,
        weights: WeightLaw | None = None,
        capacity: float | None = None,
        shortage_cost: float | None = None,
        *,
        unit_values: ArrayLike | None = None,
        salvage_value: float = 0.0,
        capacity_std: float = 0.0,
        capacity_price: float | None = None,
        must_include: Items = None,
        rules: Iterable[Rule] | None = None,
        names: Iterable[str] | None = None,
        tags: Mapping[str, Tag] | None = None,
    ) -> None:
        if not isinstance(weights, WeightLaw):
            raise InputError(
                f"weights must be a law such as Normal(mean, std), not {type(weights).__name__}"
            )
        if (values is None) == (unit_values is None):
            raise InputError("give either values or unit_values")
        if values is None:
            unit_values = _checks.numbers("unit_values", unit_values, length=weights.n)
            values = unit_values * weights.mean
        if capacity_price is not None:
            capacity_price = _checks.number("capacity_price", capacity_price)
        self._set(
            values=_checks.numbers("values", values, length=weights.n),
            unit_values=unit_values,
            weights=weights,
            capacity=_checks.number("capacity", capacity),
            shortage_cost=_checks.number(
                "shortage_cost", 0 if shortage_cost is None else shortage_cost
            ),
            salvage_value=_checks.number("salvage_value", salvage_value),
            capacity_std=_checks.number("capacity_std", capacity_std, low=0),
            capacity_price=capacity_price,
            _names=None if names is None else checked_names("names", names, weights.n),
            _tags=checked_tags({} if tags is None else tags),
        )
        if must_include is not None:
            indices = sorted(set(indices_of("must_include", must_include, self.names)))
            self._set(_must_include=tuple(self.names[k] for k in indices) or None)
        if rules is not None:
            self._set(rules=checked_rules(rules, self.names))
        costs = {"shortage_cost": self.shortage_cost, "capacity_price": capacity_price}
        if self.shortage_cost == self.salvage_value == 0:
            del costs["shortage_cost"]
        for name, cost in costs.items():
            if cost is not None and self.salvage_value >= cost:
                raise InputError(
                    f"salvage_value ({self.salvage_value:g}) must be below {name} ({cost:g})"
                )

    def arguments(self) -> dict[str, Any]:
        return {
            "values": self.values if self.unit_values is None else None,
            "unit_values": self.unit_values,
            "weights": self.weights,
            "capacity": self.capacity,
            "shortage_cost": self.shortage_cost,
            "salvage_value": self.salvage_value,
            "capacity_std": self.capacity_std,
            "capacity_price": self.capacity_price,
            "must_include": self._must_include,
            "rules": self.rules or None,
            "names": self._names,
            "tags": self._tags or None,
        }

    @property
    def n(self) -> int:
        """The number of items."""
        return len(self.values)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self._names or tuple(f"item {k + 1}" for k in range(self.n))

    @property
    def tags(self) -> dict[str, Tag]:
        return dict(self._tags)

    def replace(self, **changes: Any) -> "Instance":
        """A copy with some of the constructor's arguments changed."""
        if "values" in changes or "unit_values" in changes:
            changes = {"values": None, "unit_values": None, **changes}
        if "names" in changes and "weights" not in changes and self.must_include:
            changes = {"must_include": np.flatnonzero(self.required), **changes}
        if "names" in changes and self.rules:
            changes = {"rules": by_index(self.rules, self.names), **changes}
        if "must_include" in changes:
            tags = {name: tag for name, tag in self._tags.items() if name != MUST_INCLUDE_TAG}
            changes = {"tags": tags, **changes}
        changed = Instance(**{**self.arguments(), **changes})
        return (
            changed if changes.keys() & {"weights", "names"} else changed.coming_from(self.origin)
        )

    def coming_from(self, origin: Any) -> "Instance":
        self._set(origin=origin)
        return self

    @cached_property
    def must_include(self) -> tuple[str, ...]:
        """The names of the items that must be accepted."""
        own = self._must_include or ()
        if MUST_INCLUDE_TAG not in self._tags:
            return own
        wanted = {*own, *_tagged_names(self._tags[MUST_INCLUDE_TAG], self.names)}
        return tuple(name for name in self.names if name in wanted)

    @cached_property
    def required(self) -> Bools:
        """True for each item that must be accepted."""
        flags = np.zeros(self.n, np.bool_)
        if self.must_include:
            flags[indices_of("must_include", self.must_include, self.names)] = True
        flags.setflags(write=False)
        return flags

    def expected_profit(self, selection: ArrayLike, *, purchase: float | None = None) -> float:
        """The exact expected profit of accepting the items marked 1 in `selection`.

        `purchase` is the capacity bought, where that has a price; by default the best amount.
        For a law of your own that has no exact overflow, the result is an estimate.
        """
        chosen = _checks.flags("selection", selection, (self.n,))
        if purchase is None:
            return self.objective.expected_profit(chosen, self.objective.best_purchase(chosen))
        return self.objective.expected_profit(chosen, self.objective.checked_purchase(purchase))

    @cached_property
    def objective(self) -> Objective:
        return Objective(
            self.values,
            self.unit_values,
            self.weights,
            self.capacity,
            self.shortage_cost,
            self.salvage_value,
            self.capacity_std,
            self.capacity_price,
            self.required,
        )


def checked_instance(
    instance: object, *, needs_cost: bool = True, takes_rules: bool = False
) -> Instance:
    if not isinstance(instance, Instance):
        kind = type(instance).__name__
        hint = f": for that, use {_USES[kind]}" if kind in _USES else ""
        raise InputError(f"expected a skpgym.Instance, not {kind}{hint}")
    if instance.rules and not takes_rules:
        raise NotApplicableError(
            f"the instance has rules, such as {instance.rules[0]!s:.80}, which only solve, plan "
            "and assign can obey: to decide item by item, take them away with replace(rules=())"
        )
    if needs_cost and instance.shortage_cost == instance.salvage_value:
        raise InputError(
            "the instance has no shortage cost, so overflow is free: give it one, or solve it "
            "with a limit on the overflow probability"
        )
    return instance


def checked_tags(tags: Mapping[str, Tag]) -> dict[str, Tag]:
    if not isinstance(tags, Mapping):
        raise InputError(f"tags must be a dictionary, not {type(tags).__name__}")
    result: dict[str, Tag] = {}
    for key, given in tags.items():
        value = given.item() if isinstance(given, np.generic) else given
        if not isinstance(key, str) or not isinstance(value, Tag):
            raise InputError(f"tags[{key!r}] must map text to text or a number, not {value!r}")
        result[key] = _checks.number(f"tags[{key!r}]", value) if type(value) is float else value
    return result


def _tagged_names(tag: Tag, known: Iterable[str]) -> set[str]:
    try:
        names = set(json.loads(str(tag)))
    except (TypeError, ValueError):
        raise InputError(f"the tag {MUST_INCLUDE_TAG!r} must be a JSON list of names") from None
    for name in names.difference(known):
        warnings.warn(
            f"the tag {MUST_INCLUDE_TAG!r} names {name!r}, which is no item", stacklevel=2
        )
    return names
