"""The fractional knapsack without sorting, and the bound that counting its items adds."""

import numpy as np

from skpgym._compile import not_inlined, vectorised
from skpgym._types import Floats

_TANGENTS = 12  # Any multiplier gives a valid bound, and a few tangents find the best.


@not_inlined
def fractional(
    sizes: Floats, gains: Floats, shift: float, room: float, scratch: Floats
) -> tuple[float, float, float]:
    """With each gain less `shift`: the rate at which the room is full, the gain, and the count.

    Sizes are positive. `scratch` has two rows that are as long.
    """
    own, rates, left = scratch[0], scratch[1], 0
    for j in range(len(sizes)):
        own[left], rates[left] = sizes[j], (gains[j] - shift) / sizes[j]
        left += gains[j] > shift
    rate, spare, tied = 0.0, room, 1.0
    while left:
        pivot = rates[left // 2]
        better, equal = _sizes_from(own[:left], rates[:left], pivot)
        if better <= spare < better + equal:
            rate, tied = pivot, (spare - better) / equal
            break
        sign, kept = 1.0 if better > spare else -1.0, 0
        spare -= (better + equal) * (sign < 0)
        for j in range(left):
            own[kept], rates[kept] = own[j], rates[j]
            kept += sign * (rates[kept] - pivot) > 0
        left, rate = kept, pivot if sign > 0 else rate
    gain, count = rate * room, 0.0
    for j in range(len(sizes)):  # By duality this is a bound at any rate, however it was rounded.
        gain += max(gains[j] - shift - rate * sizes[j], 0.0)
        own_rate = (gains[j] - shift) / sizes[j]
        count += (own_rate > rate) + tied * (own_rate == rate)
    return rate, gain, count


@vectorised
def _sizes_from(sizes: Floats, rates: Floats, pivot: float) -> tuple[float, float]:
    better = equal = 0.0
    for j in range(len(sizes)):
        better += sizes[j] if rates[j] > pivot else 0.0
        equal += sizes[j] if rates[j] == pivot else 0.0
    return better, equal


@not_inlined
def counted_bound(
    sizes: Floats, gains: Floats, room: float, target: float, scratch: Floats
) -> float:
    """On the gain of those selections that fit, and gain more than `target`.

    They have no more items than the lightest that fit, and no fewer than the richest that reach the
    target. So a price on each item gives a bound (Martello and Toth, 1997). `scratch` has 3 rows.
    """
    ones, total, richest = scratch[2, : len(sizes)], 0.0, 0.0
    for j in range(len(sizes)):
        ones[j], total, richest = 1.0, total + gains[j], max(richest, gains[j])
    most = np.floor(fractional(sizes, ones, 0.0, room, scratch)[1] + 1e-6)
    spare = max(total - target, 0.0)
    fewest = len(sizes) - np.floor(fractional(gains, ones, 0.0, spare, scratch)[1] + 1e-6)
    _, bound, count = fractional(sizes, gains, 0.0, room, scratch)
    if fewest > most:
        return target
    if fewest <= count <= most:
        return bound
    # The bound is convex in the price. Each step goes to where two of its tangents cross.
    wanted = most if count > most else fewest
    near, near_bound, near_slope = 0.0, bound, wanted - count
    price = far = richest if count > most else -total
    far_bound = far_slope = 0.0
    for _ in range(_TANGENTS):
        _, gain, count = fractional(sizes, gains, price, room, scratch)
        gain += price * wanted + 1e-14 * abs(price) * len(sizes)
        bound = min(bound, gain)
        if (wanted - count) * near_slope > 0:
            near, near_bound, near_slope = price, gain, wanted - count
        else:
            far, far_bound, far_slope = price, gain, wanted - count
        price = (far_bound - near_bound + near_slope * near - far_slope * far) / (
            near_slope - far_slope
        )
        if not bound - near_bound - near_slope * (price - near) > 1e-9 * abs(bound):
            break
    return bound
