"""What the two recursions share: the range of rooms, and the form of their result."""

from typing import Any, ClassVar, Protocol

import numpy as np

from skpgym._types import Floats
from skpgym.model.instance import Instance

MAX_CELLS = 2**27  # Of four bytes each.


class Grid(Protocol):
    """One level of refinement. Each level halves the spacing of the one before."""

    COARSEST_LEVEL: ClassVar[int]  # Refinement starts at 0, or as far down as this to save memory.

    rooms: Floats  # Once solved. One of them is the starting room.

    def __init__(self, instance: Instance, level: int) -> None: ...

    def affordable(self, weight_first: bool, is_hurried: bool = False) -> bool:
        """Whether solving would keep to the limits on size."""

    def solve(self) -> Floats:
        """Run the recursion. Returns U before the first item, at each room."""

    def solve_weight_first(self) -> Floats:
        """The same, where each weight is seen before its decision."""

    def read(self, seen: Floats, room: Floats) -> Floats:
        """The stored D, or U, of the item after those seen, in each of a batch of states."""


def room_range(instance: Instance) -> tuple[float, float, float]:
    """The lowest room, the starting room and the highest room on which U varies and is reached."""
    low, high = instance.weights.extremes
    blur = 6 * instance.capacity_std
    lowest = float(np.minimum(low, 0).sum()) - blur
    highest = float(np.maximum(high, 0).sum()) + blur
    if not instance.objective.buying_can_pay:
        highest = min(highest, max(instance.capacity, 0) - lowest)
    if highest <= lowest:
        highest = lowest + typical_weight(instance)
    return lowest, min(max(instance.capacity, lowest), highest), highest


def typical_weight(instance: Instance) -> float:
    return float(np.mean(np.abs(instance.weights.mean) + instance.weights.std)) or 1.0


def kink_error(before: Any, after: Any) -> tuple[Any, Any]:
    """Where a line crosses zero between two grid points, and the error that this makes in a sum.

    A sum over the grid overstates the integral of max(line, 0) by this many steps. Taking it off
    makes the value converge steadily, wherever the decision boundary falls between the points.
    """
    share = before / (before - after)
    return share, abs(before - after) * (share * (1 - share) / 2 - 1 / 12)
