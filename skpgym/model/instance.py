"""One stochastic knapsack problem."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._files import PathLike, atomic_write
from skpgym._types import Bools, Floats
from skpgym.errors import InputError
from skpgym.model import storage
from skpgym.model.frozen import Frozen
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.padded import padded
from skpgym.model.loss import normal_loss, safety_factor

Tag = str | int | float | bool | None


class Instance(Frozen):
    """Items with values and random weights, and a knapsack with a soft capacity.

    profit = accepted values − shortage_cost·max(load − capacity, 0)
                             + salvage_value·max(capacity − load, 0)

    Args:
        values: what each item earns if accepted. With `unit_values` these are their means.
        weights: the joint law of the items' weights.
        capacity: C. It may be zero or negative.
        shortage_cost: ĉ, the cost of each unit of load over the capacity.
        salvage_value: s < ĉ, the value of each unit of capacity left over.
        unit_values: in place of `values`, what each item earns for each unit of its weight.
        capacity_std: makes the capacity normal, with the mean `capacity` and this deviation. It is
            independent of the weights, and known only after the last decision.
        capacity_price: lets more capacity be bought at this price for each unit, before any weight
            is seen. It must be above `salvage_value`.
        names: distinct labels for the items; by default "item 1", "item 2", …
        tags: labels for the instance, as text or numbers. They are saved with it.

    >>> from skpgym import Normal
    >>> instance = Instance([111, 111, 21], Normal([44, 42, 73], [4.4, 4.2, 7.3]), 100, 10)
    >>> round(instance.expected_profit([1, 1, 0]), 3)
    221.778
    """

    values: Floats
    unit_values: Floats | None
    weights: WeightLaw
    capacity: float
    shortage_cost: float
    salvage_value: float
    capacity_std: float
    capacity_price: float | None
    _names: tuple[str, ...] | None
    _tags: dict[str, Tag]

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
            shortage_cost=_checks.number("shortage_cost", shortage_cost),
            salvage_value=_checks.number("salvage_value", salvage_value),
            capacity_std=_checks.number("capacity_std", capacity_std, low=0),
            capacity_price=capacity_price,
            _names=None if names is None else _checked_names(names, weights.n),
            _tags=_checked_tags({} if tags is None else tags),
        )
        costs = {"shortage_cost": self.shortage_cost, "capacity_price": capacity_price}
        for name, cost in costs.items():
            if cost is not None and self.salvage_value >= cost:
                raise InputError(
                    f"salvage_value ({self.salvage_value:g}) must be below {name} ({cost:g})"
                )

    def _arguments(self) -> dict[str, Any]:
        return {
            "values": self.values if self.unit_values is None else None,
            "unit_values": self.unit_values,
            "weights": self.weights,
            "capacity": self.capacity,
            "shortage_cost": self.shortage_cost,
            "salvage_value": self.salvage_value,
            "capacity_std": self.capacity_std,
            "capacity_price": self.capacity_price,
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
        return Instance(**{**self._arguments(), **changes})

    def expected_profit(self, selection: ArrayLike, *, purchase: float | None = None) -> float:
        """The exact expected profit of accepting the items marked 1 in `selection`.

        `purchase` is the capacity bought, where that has a price; by default the best amount.
        """
        chosen = _checks.flags("selection", selection, (self.n,))
        bought = (
            self._best_purchase(chosen) if purchase is None else self._checked_purchase(purchase)
        )
        overflow = self._padded.weights._overflow(self._pad(chosen), self.capacity + bought)
        rewards = self._rewards[chosen].sum() + self.salvage_value * self.capacity
        return float(rewards - self._net_cost * overflow - self._net_price * bought)

    def save(self, path: PathLike) -> None:
        """Write the instance as versioned JSON, which `skpgym.load` reads back exactly."""
        text = self._to_json()
        with atomic_write(path) as file:
            file.write(text.encode())

    def _to_json(self) -> str:
        document = storage.to_document(self._arguments())
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    # Solvers work on the reduced form: profit = r'x + s·C − c·max(load − C, 0).

    @cached_property
    def _net_cost(self) -> float:
        """c = ĉ − s."""
        return self.shortage_cost - self.salvage_value

    @property
    def _rewards(self) -> Floats:
        """r = values − s·mean."""
        return self.values - self.salvage_value * self.weights.mean

    @cached_property
    def _earnings(self) -> Floats:
        """Shape (2, n): an accepted item earns the first row, plus the second times its weight."""
        zeros = np.zeros(self.n)
        return np.array(
            [self.values, zeros] if self.unit_values is None else [zeros, self.unit_values]
        )

    def _rewards_at(self, items: int | slice, weights: Floats) -> Floats:
        """r for these items, were these their weights or the forecasts of them."""
        fixed, rates = self._earnings[:, items]
        return fixed + (rates - self.salvage_value) * weights

    def _remainder(self, seen: Floats, room: float) -> "Instance":
        """The problem on the items after those seen, with this much capacity left for good."""
        kind = "values" if self.unit_values is None else "unit_values"
        rest = {kind: getattr(self, kind)[len(seen) :], "weights": self.weights.condition(seen)}
        return self.replace(**rest, capacity=room, capacity_price=None, names=None)

    def _known_gain(self, k: int, weights: Any, room: Floats) -> Floats:
        """What accepting item k earns at these weights, if no other follows it."""
        added_overflow = np.maximum(weights - room, 0) - np.maximum(-room, 0)
        return self._rewards_at(k, weights) - self._net_cost * added_overflow

    def _immediate_gain(self, seen: Floats, room: Floats) -> Floats:
        """What accepting the next item is expected to earn if no other follows it."""
        mean, _ = self.weights._next_moments(seen)
        added_overflow = self.weights._next_loss(seen, room) - np.maximum(-room, 0)
        return self._rewards_at(seen.shape[1], mean) - self._net_cost * added_overflow

    # A random capacity.

    @cached_property
    def _padded(self) -> "Instance":
        """The same problem with a known capacity, and if need be a compulsory item for the rest."""
        if not self.capacity_std:
            return self
        kind = "values" if self.unit_values is None else "unit_values"
        longer = {kind: np.append(getattr(self, kind), 0), "names": None, "capacity_std": 0.0}
        return self.replace(**longer, weights=padded(self.weights, self.capacity_std))

    def _pad(self, selection: Bools) -> Bools:
        return np.append(selection, True) if self.capacity_std else selection

    def _closing_value(self, room: Floats) -> Floats:
        """What the capacity's spread is expected to add to the profit, after the last item."""
        return self._net_cost * (np.maximum(-room, 0) - normal_loss(-room, self.capacity_std))

    # Capacity for sale.

    @property
    def _net_price(self) -> float:
        """What a unit bought costs beyond its salvage value."""
        return 0.0 if self.capacity_price is None else self.capacity_price - self.salvage_value

    @cached_property
    def _break_even(self) -> float:
        """Buying pays while the overflow probability is above this. 1 if it never does."""
        return 1.0 if self.capacity_price is None else min(self._net_price / self._net_cost, 1.0)

    @cached_property
    def _break_even_score(self) -> float:
        return safety_factor(self._break_even)

    def _best_purchase(self, selection: Bools, limit: float | None = None) -> float:
        """The most profitable amount that keeps the overflow probability within the limit."""
        if self.capacity_price is None or (self._break_even == 1 and limit is None):
            return 0.0
        chance = self._break_even if limit is None else min(self._break_even, limit)
        level = self._padded.weights._load_exceeded(self._pad(selection), chance)
        amount = max(level - self.capacity, 0.0)
        # Rounding must not leave a load of exactly this level overflowing.
        return amount if self.capacity + amount >= level else math.nextafter(amount, math.inf)

    def _checked_purchase(self, purchase: float) -> float:
        amount = _checks.number("purchase", purchase, low=0)
        if amount and self.capacity_price is None:
            raise InputError(f"purchase is {amount:g}, but the instance has no capacity_price")
        return amount


def checked_instance(instance: object) -> Instance:
    if not isinstance(instance, Instance):
        raise InputError(f"expected a skpgym.Instance, not {type(instance).__name__}")
    return instance


def _checked_names(names: Iterable[str], n: int) -> tuple[str, ...]:
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"names must be a list with one name for each item, not {names!r}")
    result = tuple(map(str, names))
    if len(result) != n:
        raise InputError(f"names has length {len(result)}, but there are {n} items")
    name, count = Counter(result).most_common(1)[0]
    if count > 1:
        raise InputError(f"names must be distinct, but {name!r} appears {count} times")
    return result


def _checked_tags(tags: Mapping[str, Tag]) -> dict[str, Tag]:
    if not isinstance(tags, Mapping):
        raise InputError(f"tags must be a dictionary, not {type(tags).__name__}")
    result: dict[str, Tag] = {}
    for key, given in tags.items():
        value = given.item() if isinstance(given, np.generic) else given
        if not isinstance(key, str) or not isinstance(value, Tag):
            raise InputError(f"tags[{key!r}] must map text to text or a number, not {value!r}")
        result[key] = _checks.number(f"tags[{key!r}]", value) if type(value) is float else value
    return result
