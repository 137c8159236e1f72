"""The value of the sequential problem before its first item, as capacity is bought."""

from typing import Self

import numpy as np

from skpgym._types import Floats
from skpgym.model.instance import Instance


class StartValue:
    """From U_0 at some rooms, between which it is smooth or else straight.

    Attributes:
        purchase, value: the best amount to buy, and the expected profit with it.
    """

    def __init__(self, instance: Instance, rooms: Floats, values: Floats, smooth: bool) -> None:
        self._instance = instance
        self._rooms = rooms
        self._values = values
        self._smooth = smooth
        amounts = np.zeros(1)
        if instance.objective.buying_can_pay:
            corners = np.union1d(rooms, [0.0])  # Buying off a deficit ends at a corner too.
            amounts = np.append(0, corners[corners > instance.capacity] - instance.capacity)
            best = int(self.worth(amounts).argmax())
            around = amounts[max(best - 1, 0) : best + 2]
            amounts = np.append(amounts[best], np.linspace(around[0], around[-1], 129))
        worth = self.worth(amounts)
        self.purchase = float(amounts[worth.argmax()])
        self.value = float(worth.max())

    @classmethod
    def from_profits(cls, instance: Instance, rooms: Floats, profits: Floats) -> Self:
        """From the corners of U_0 less the cost of the overflow so far."""
        with_zero = np.union1d(rooms, [0.0])
        values = np.interp(with_zero, rooms, profits)
        return cls(
            instance, with_zero, values + instance.objective.net_cost * (-with_zero).clip(0), False
        )

    def worth(self, purchases: Floats) -> Floats:
        """The best expected profit after each of these purchases."""
        instance = self._instance
        rooms = self._instance.capacity + purchases
        if not self._smooth or not purchases.any():  # The start is a point of every grid.
            ahead = np.interp(rooms, self._rooms, self._values)
        else:
            from scipy.interpolate import PchipInterpolator

            curve = PchipInterpolator(self._rooms, self._values)
            ahead = curve(rooms.clip(self._rooms[0], self._rooms[-1]))
        return ahead + instance.objective.profit_before_items(purchases)
