"""The objective: what items earn, what overflow costs, and what the capacity's variants add.

Solvers work on the reduced form

    profit = r'x + s·C − c·max(load − C, 0),    r = values − s·mean,    c = ĉ − s

where s is the salvage value and ĉ the shortage cost. A random capacity is its mean less a normal
shock, which counts as the weight of one more item that is always in.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.errors import InputError
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.capacity_shock import with_capacity_shock
from skpgym.model.numerics.loss import normal_loss, safety_factor


def added_overflow(overflow_after: Floats, room: Floats) -> Floats:
    """What an item adds to the overflow, given the overflow with it and the room before it."""
    return overflow_after - np.maximum(-room, 0)


@dataclass(frozen=True, eq=False)
class Objective:
    """The fields are those of `Instance`."""

    values: Floats
    unit_values: Floats | None
    law: WeightLaw
    capacity: float
    shortage_cost: float
    salvage_value: float
    capacity_std: float
    capacity_price: float | None
    required: Bools

    @property
    def net_cost(self) -> float:
        """c."""
        return self.shortage_cost - self.salvage_value

    @property
    def rewards(self) -> Floats:
        """r."""
        return self.values - self.salvage_value * self.law.mean

    @cached_property
    def earnings(self) -> Floats:
        """Shape (2, n): an accepted item earns the first row, plus the second times its weight."""
        zeros = np.zeros(len(self.values))
        if self.unit_values is None:
            return np.array([self.values, zeros])
        return np.array([zeros, self.unit_values])

    def rewards_at(self, items: int | slice, weights: Floats | float) -> Floats:
        """r for these items, were these their weights or the forecasts of them."""
        fixed, rates = self.earnings[:, items]
        return fixed + (rates - self.salvage_value) * weights

    def gain(self, k: int, weights: Floats | float, room: Floats) -> Floats:
        """What accepting item k earns at these weights, if no other follows it."""
        added = added_overflow(np.maximum(weights - room, 0), room)
        return self.rewards_at(k, weights) - self.net_cost * added

    def expected_gain(self, seen: Floats, room: Floats) -> Floats:
        """What accepting the item after those seen is expected to earn, if no other follows it."""
        mean, _ = self.law.next_moments(seen)
        added = added_overflow(self.law.next_loss(seen, room), room)
        return self.rewards_at(seen.shape[1], mean) - self.net_cost * added

    def gain_from_choice(self, k: int, advantage: Floats) -> Floats:
        """What the best choice on item k adds to rejecting it, where accepting adds `advantage`."""
        return advantage if self.required[k] else np.maximum(advantage, 0)

    def profit_before_items(self, purchases: Floats) -> Floats:
        """What is earned whatever is accepted: all but the items' gains and the closing value."""
        fixed = self.salvage_value * self.capacity - self.net_price * purchases
        return fixed - self.net_cost * np.maximum(-self.capacity - purchases, 0)

    def expected_profit(self, selection: Bools, purchase: float) -> float:
        rewards = self.rewards[selection].sum() + self.salvage_value * self.capacity
        cost = self.net_cost * self.expected_overflow(selection, purchase)
        return float(rewards - cost - self.net_price * purchase)

    def realised_profits(self, selection: Bools, weights: Floats, purchase: float = 0.0) -> Floats:
        """The selection's profit on each row of weights, which are those of `load_law`."""
        room = self.capacity + purchase - weights @ self.with_shock(selection)
        rate = np.where(room < 0, self.shortage_cost, self.salvage_value)
        fixed, rates = self.earnings * selection
        earned = fixed.sum() + weights[:, : len(selection)] @ rates
        return earned + rate * room - purchase * (self.capacity_price or 0)

    # A random capacity.

    @cached_property
    def load_law(self) -> WeightLaw:
        """That of the weights, followed by the capacity's shock if it has one."""
        return with_capacity_shock(self.law, self.capacity_std) if self.capacity_std else self.law

    def with_shock(self, selection: Bools) -> Bools:
        """The selection as one of `load_law`."""
        return np.append(selection, True) if self.capacity_std else selection

    def expected_overflow(self, selection: Bools, purchase: float) -> float:
        return self.load_law.expected_overflow(self.with_shock(selection), self.capacity + purchase)

    def overflow_probability(self, selection: Bools, purchase: float) -> float:
        level = self.capacity + purchase
        return self.load_law.overflow_probability(self.with_shock(selection), level)

    def closing_value(self, room: Floats) -> Floats:
        """What the capacity's spread is expected to add to the profit, after the last item."""
        return -self.net_cost * added_overflow(normal_loss(-room, self.capacity_std), room)

    def last_gain(self, weights: Floats, room: Floats) -> Floats:
        """What accepting the last item earns at these weights, with the closing value."""
        closing = self.closing_value(room - weights) - self.closing_value(room)
        return self.gain(len(self.values) - 1, weights, room) + closing

    # Capacity for sale.

    @property
    def net_price(self) -> float:
        """What a unit bought costs beyond its salvage value."""
        return 0.0 if self.capacity_price is None else self.capacity_price - self.salvage_value

    @property
    def break_even_chance(self) -> float:
        """Buying pays while the overflow probability is above this. 1 if it never does."""
        can_pay = self.capacity_price is not None and self.net_price < self.net_cost
        return self.net_price / self.net_cost if can_pay else 1.0

    @property
    def buying_can_pay(self) -> bool:
        return self.break_even_chance < 1

    @property
    def break_even_score(self) -> float:
        return safety_factor(self.break_even_chance)

    def best_purchase(self, selection: Bools, limit: float | None = None) -> float:
        """The most profitable amount that keeps the overflow probability within the limit."""
        if self.capacity_price is None or (not self.buying_can_pay and limit is None):
            return 0.0
        chance = self.break_even_chance if limit is None else min(self.break_even_chance, limit)
        level = self.load_law.load_exceeded(self.with_shock(selection), chance)
        amount = max(level - self.capacity, 0.0)
        # Rounding must not leave a load of exactly this level overflowing.
        return amount if self.capacity + amount >= level else math.nextafter(amount, math.inf)

    def checked_purchase(self, purchase: float) -> float:
        amount = _checks.number("purchase", purchase, low=0)
        if amount and self.capacity_price is None:
            raise InputError(f"purchase is {amount:g}, but the instance has no capacity_price")
        return amount
