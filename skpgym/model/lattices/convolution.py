"""Expected overflow of independent weights of any law, by convolution on a lattice."""

import math
from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, kernel, not_inlined
from skpgym._types import Bools, Floats, Ints
from skpgym.model.numerics.marginal import CUBIC, INTEGRAL, LINEAR, LOSS, NODE, QUADRATIC

LATTICE_POINTS = 2**16
_NEGLIGIBLE = 1e-16
_MOST_LISTED = 2**14


class LossTables(NamedTuple):
    """Item i's weight is mean[i] + std[i] times the law in `rows[spans[i, 0]:spans[i, 1]]`."""

    rows: Floats
    spans: Ints
    mean: Floats
    std: Floats
    unit: float  # Lattices have this times a power of two as their step, so that atoms lie on them.


class _Lattice(NamedTuple):
    step: float
    window: float  # From the lowest load to the capacity.
    depth: float  # Weights are clipped this far below their means.
    widest: int  # This item stays off the lattice, and smooths the kink at the capacity.


@not_inlined
def losses(tables: LossTables, item: int, level: float) -> tuple[float, float, float]:
    """P(w > level), E max(w − level, 0), and the integral of that from `level` upward."""
    rows = tables.rows
    std = tables.std[item]
    distance = level - tables.mean[item]
    if std == 0:
        return 1.0 if distance < 0 else 0.0, max(-distance, 0.0), 0.5 * max(-distance, 0.0) ** 2
    x = distance / std
    low = tables.spans[item, 0]
    high = tables.spans[item, 1] - 1
    if x >= rows[high, NODE]:
        return 0.0, 0.0, 0.0
    if x < rows[low, NODE]:
        extra = (rows[low, NODE] - x) * (rows[low, LOSS] - x) / 2
        return 1.0, -distance, std * std * (rows[low, INTEGRAL] + extra)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if rows[middle, NODE] <= x else (low, middle)
    width = rows[high, NODE] - rows[low, NODE]
    u = (x - rows[low, NODE]) / width
    a = rows[low, LOSS]
    b = rows[low, LINEAR]
    c = rows[low, QUADRATIC]
    d = rows[low, CUBIC]
    passed = width * u * (a + u * (b / 2 + u * (c / 3 + u * d / 4)))
    survival = -(b + u * (2 * c + 3 * u * d)) / width
    return (
        survival,
        std * (a + u * (b + u * (c + u * d))),
        std * std * (rows[low, INTEGRAL] - passed),
    )


@kernel
def item_tails(tables: LossTables, item: int, levels: Floats) -> Floats:
    """Shape (2, levels): P(w > level) and E max(w − level, 0)."""
    tails = np.empty((2, len(levels)))
    for j in range(len(levels)):
        tails[0, j], tails[1, j], _ = losses(tables, item, levels[j])
    return tails


@kernel
def exact_overflow(tables: LossTables, chosen: Bools, capacity: float) -> float:
    scratch = np.empty((3, LATTICE_POINTS))
    return overflow(tables, chosen, capacity, 1e-9, np.inf, 3e8, scratch)[0]


@not_inlined
def overflow(
    tables: LossTables,
    chosen: Bools,
    capacity: float,
    tolerance: float,
    irrelevant_above: float,
    most_work: float,
    scratch: Floats,
) -> tuple[float, float]:
    """E max(load − capacity, 0), and the work done.

    The lattice is halved until the result moves by less than `tolerance` deviations of the load,
    or is clearly above `irrelevant_above`, or would take more than `most_work` products.
    """
    mean = variance = lowest = highest = 0.0
    widest = 0
    for i in range(len(chosen)):
        if chosen[i]:
            mean = mean + tables.mean[i]
            variance = variance + tables.std[i] ** 2
            widest = i if not chosen[widest] or tables.std[i] > tables.std[widest] else widest
    least = max(mean - capacity, 0.0)
    std = math.sqrt(variance)
    # A weight this far below its mean rules an overflow out, unless another is as far above.
    depth = 64 * std + least
    for i in range(len(chosen)):
        if chosen[i]:
            low, high = _support(tables, i, depth)
            lowest, highest = lowest + low, highest + high
    window = capacity - lowest
    if not lowest < capacity < highest:
        return least, 0.0
    listed, work = _listed_overflow(tables, chosen, capacity, widest, scratch)
    if not math.isnan(listed):
        return listed, work
    step = tables.unit * 2.0 ** math.floor(math.log2(min(std / 2, window / 8) / tables.unit))
    result = change = np.nan
    total_work, levels = 0.0, 0
    while True:
        lattice = _Lattice(step, window, depth, widest)
        finer, work = _lattice_overflow(tables, chosen, capacity, lattice, most_work, scratch)
        total_work += work
        if math.isnan(finer):
            if levels:
                break
            step *= 4
            continue
        # One small change could be luck, so the one before it counts too.
        error = max(abs(finer - result), change / 16)
        change, result = abs(finer - result), finer
        step, levels = step / 2, levels + 1
        if levels >= 3 and (error <= tolerance * std or result - 10 * error > irrelevant_above):
            break
        if levels > 40 or 3 * work > most_work:
            break
    return max(result, least), total_work


@not_inlined
def _listed_overflow(
    tables: LossTables, chosen: Bools, capacity: float, widest: int, scratch: Floats
) -> tuple[float, float]:
    """The same by listing every outcome of all weights but one; NaN if there are too many."""
    rows, outcomes, last = tables.rows, 1.0, widest
    for item in range(len(chosen)):
        if chosen[item] and _node_count(tables, item) > _node_count(tables, last):
            last = item
    for item in range(len(chosen)):
        if chosen[item] and item != last:
            outcomes *= _node_count(tables, item)
            for row in range(tables.spans[item, 0], tables.spans[item, 1]):
                if outcomes > _MOST_LISTED or rows[row, QUADRATIC] != 0:  # It has a density.
                    return np.nan, 0.0
    loads, chances, size = scratch[0], scratch[1], 1
    loads[0], chances[0] = 0.0, 1.0
    for item in range(len(chosen)):
        if not chosen[item] or item == last:
            continue
        first = tables.spans[item, 0]
        count = _node_count(tables, item)
        above = 0.0
        for atom in range(count - 1, -1, -1):  # Downwards, so that the first copy is written last.
            row = first + atom
            weight = tables.mean[item]
            at_least = 1.0
            if tables.std[item] > 0:
                weight += tables.std[item] * rows[row, NODE]
            if atom:
                at_least = -rows[row - 1, LINEAR] / (rows[row, NODE] - rows[row - 1, NODE])
            for j in range(size):
                loads[atom * size + j] = loads[j] + weight
                chances[atom * size + j] = chances[j] * (at_least - above)
            above = at_least
        size *= count
    total = 0.0
    for j in range(size):
        total += chances[j] * losses(tables, last, capacity - loads[j])[1]
    return total, 30.0 * size


@inner
def _node_count(tables: LossTables, item: int) -> int:
    return max(tables.spans[item, 1] - tables.spans[item, 0], 1)


@inner
def _support(tables: LossTables, item: int, depth: float) -> tuple[float, float]:
    mean, std = tables.mean[item], tables.std[item]
    if std == 0:
        return mean, mean
    first = tables.spans[item, 0]
    end = tables.spans[item, 1]
    return mean + max(std * tables.rows[first, NODE], -depth), mean + std * tables.rows[
        end - 1, NODE
    ]


@not_inlined
def _lattice_overflow(
    tables: LossTables,
    chosen: Bools,
    capacity: float,
    lattice: _Lattice,
    most_work: float,
    scratch: Floats,
) -> tuple[float, float]:
    """The expected overflow, or NaN if the lattice is too fine; and the work done.

    It is found from the unused capacity, which needs only the loads up to the capacity, however
    heavy the upper tails are.
    """
    step, window, depth, widest = lattice
    floor = _support(tables, widest, depth)[0]
    mean = own_mean = floor + losses(tables, widest, floor)[1]
    chances = scratch[0]
    following = scratch[1]
    own = scratch[2]
    reach = window / step + 3 * len(chosen) + 4  # Sharing moves a weight down by under 3 steps.
    chances[0] = 1.0
    size = 1
    origin = 0.0
    work = 0.0
    for item in range(len(chosen)):
        if not chosen[item] or item == widest:
            continue
        low, high = _support(tables, item, depth)
        if low == high:
            origin, mean = origin + low, mean + low
            continue
        first = (np.floor(low / step) - 1) * step
        span = min((high - low) / step, reach) + 5
        work += span * (size + 100)
        if size + span > len(chances) or work > most_work:
            return np.nan, 0.0
        count = int(span)
        mean += first + step + losses(tables, item, first + step)[1]
        share_out(tables, item, first, step, own, count)
        for j in range(size + count):
            following[j] = 0.0
        for j in range(count):
            target, factor = following[j:], own[j]
            for i in range(size):
                target[i] += factor * chances[i]
        start = 0
        end = int(min(size + count - 1, reach + 1))
        while start < end and abs(following[start]) < _NEGLIGIBLE:
            start += 1
        while start < end and abs(following[end - 1]) < _NEGLIGIBLE:
            end -= 1
        size = end - start
        origin = origin + first + start * step
        reach = reach - start
        for j in range(size):
            chances[j] = following[start + j]
    unused = 0.0
    for j in range(size):
        room = capacity - origin - j * step
        if room > floor:
            unused += chances[j] * (losses(tables, widest, room)[1] + room - own_mean)
    return unused + mean - capacity, work + 100 * size


@inner
def share_out(
    tables: LossTables, item: int, first: float, step: float, chances: Floats, count: int
) -> None:
    """Weights on first, first + step, … that have the item's mean and variance.

    Sharing a weight between the two ends of its cell keeps the mean and adds some variance, which
    a second difference around the cell takes off again.
    """
    for j in range(count):
        chances[j] = 0.0
    chances[1] = 1.0
    _, loss, integral = losses(tables, item, first + step)
    for j in range(1, count - 2):
        _, next_loss, next_integral = losses(tables, item, first + (j + 1) * step)
        beyond = (loss - next_loss) / step
        added = (step * (loss + next_loss) - 2 * (integral - next_integral)) / (4 * step * step)
        chances[j - 1] -= added
        chances[j] += added - beyond
        chances[j + 1] += added + beyond
        chances[j + 2] -= added
        loss, integral = next_loss, next_integral
