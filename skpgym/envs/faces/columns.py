"""The spaces of the observation "items", and of "flat", which is the same in one array."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

LIMIT = 1e30
WITH_ITEMS = ("items", "flat")
# The usual bounds: of the asinh of a skewness or a kurtosis, and of a cost for each unit.
MOST_SHAPE, MOST_COST = 16.0, 1e4


class Bounds(spaces.Box):
    """Its bounds depend on the instance, and were ±`LIMIT` in release 0.2.0.

    They do not count in a comparison, or Stable-Baselines3 would not load a model for another.
    """

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, spaces.Box) or other.shape != self.shape:
            return False
        is_kin = isinstance(other, Bounds) or bool((other.high == np.float32(LIMIT)).all())
        return is_kin or super().__eq__(other)


class Columns(spaces.Dict):
    """A `Dict` of `Bounds`, which stays one when it is flattened."""


@spaces.flatten_space.register
def _flattened(space: Columns) -> Bounds:
    parts: list[Any] = list(space.values())
    return Bounds(np.concatenate([a.low for a in parts]), np.concatenate([a.high for a in parts]))


def most_amount(n: int) -> float:
    """No value or mean is more than n times the average. Rooms and forecasts get 16 times this."""
    return max(n, 16.0)


def bounds(low: Any, high: Any, reach: Any) -> Bounds:
    """The usual bounds, but for the entries whose `reach` is past them."""
    is_wide = np.asarray(reach) > high
    low, high = np.where(is_wide, -LIMIT, low), np.where(is_wide, LIMIT, high)
    return Bounds(low.astype(np.float32), high.astype(np.float32))


def space_for(kind: str, columns: Mapping[str, Bounds]) -> spaces.Space[Any]:
    space = Columns(list(columns.items()))
    return _flattened(space) if kind == "flat" else space


def joined(kind: str | None, parts: dict[str, Any]) -> Any:
    """A batch of this kind of observation."""
    return np.concatenate(list(parts.values()), axis=1) if kind == "flat" else parts
