"""Upper hulls of (carry, value) points: the value functions of the Markov recursion.

A point stands for a choice of the items on one side of a position. Its carry is the covariance of
their load with the standard score at that position. A choice on the other side meets it only
through the product of the two carries, so only points on the upper hull can ever be best.
"""

from typing import NamedTuple

from skpgym._compile import inner
from skpgym._types import Floats


class Hull(NamedTuple):
    """Rows start, …, end − 1 of an array of points, by ascending carry."""

    start: int
    end: int


@inner
def extend(
    points: Floats,
    old: Hull,
    start: int,
    lag_correlation: float,
    std: float,
    gain: float,
    price: float,
) -> Hull:
    """The hull, written from row `start`, after one more item that may be left or taken."""
    size = old.end - old.start
    first, step = (old.start, 1) if lag_correlation >= 0 else (old.end - 1, -1)
    left = taken = 0
    end = start
    while left < size or taken < size:
        i = first + step * min(left, size - 1)
        j = first + step * min(taken, size - 1)
        carry = lag_correlation * points[i, 0]
        other = lag_correlation * points[j, 0]
        if taken == size or (left < size and carry <= other + std):
            value = points[i, 1]
            left += 1
        else:
            carry = other + std
            value = points[j, 1] + gain - price * std * other
            taken += 1
        if end > start and carry <= points[end - 1, 0]:
            if value <= points[end - 1, 1]:
                continue
            end -= 1
        while end > start + 1 and _bulge(points, end - 2, end - 1, carry, value) <= 0:
            end -= 1
        points[end, 0], points[end, 1] = carry, value
        end += 1
    return Hull(start, end)


@inner
def shear(
    points: Floats,
    old: Hull,
    start: int,
    lag_correlation: float,
    std: float,
    gain: float,
    price: float,
) -> Hull:
    """`extend` where every point makes the same choice. Leaving is taking nothing."""
    size = old.end - old.start
    first, step = (old.start, 1) if lag_correlation >= 0 else (old.end - 1, -1)
    for i in range(size):
        carry = lag_correlation * points[first + step * i, 0]
        points[start + i, 0] = carry + std
        points[start + i, 1] = points[first + step * i, 1] + gain - price * std * carry
    return Hull(start, start + size)


@inner
def trim(points: Floats, hull: Hull, lowest: float, highest: float) -> Hull:
    """Drop the points that are best for no price of carry in [lowest, highest]."""
    start, end = hull
    while start + 1 < end and worth(points, start + 1, highest) >= worth(points, start, highest):
        start += 1
    while start + 1 < end and worth(points, end - 2, lowest) >= worth(points, end - 1, lowest):
        end -= 1
    return Hull(start, end)


@inner
def thin(points: Floats, hull: Hull, start: int, tolerance: float) -> tuple[Hull, float]:
    """Move the hull down to row `start`, without points that barely rise above their neighbours.

    No two neighbours are dropped, so the best worth falls by at most the returned amount.
    """
    end, lost, may_drop = start, 0.0, False
    for row in range(hull.start, hull.end):
        if may_drop and row + 1 < hull.end:
            width = points[row + 1, 0] - points[end - 1, 0]
            bulge = _bulge(points, end - 1, row, points[row + 1, 0], points[row + 1, 1])
            if bulge <= tolerance * width:
                lost, may_drop = max(lost, bulge / width), False
                continue
        points[end, 0], points[end, 1] = points[row, 0], points[row, 1]
        end, may_drop = end + 1, True
    return Hull(start, end), lost


@inner
def best_row(points: Floats, hull: Hull, row: int, price: float) -> int:
    """The point of greatest worth, found by climbing from `row`."""
    while row + 1 < hull.end and worth(points, row + 1, price) >= worth(points, row, price):
        row += 1
    while row > hull.start and worth(points, row - 1, price) > worth(points, row, price):
        row -= 1
    return row


@inner
def worth(points: Floats, row: int, price: float) -> float:
    return points[row, 1] - price * points[row, 0]


@inner
def _bulge(points: Floats, left: int, middle: int, carry: float, value: float) -> float:
    """The middle point's height above the line from `left` to (carry, value), times its width."""
    x, y = points[left, 0], points[left, 1]
    return (points[middle, 1] - y) * (carry - x) - (value - y) * (points[middle, 0] - x)
