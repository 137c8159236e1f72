"""The mean of a value table after a random weight, as a sparse row of coefficients."""

from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, kernel
from skpgym._types import Floats, Ints
from skpgym.solvers.wider.axes import Axis


class Outcomes(NamedTuple):
    """Lists of what may happen. List i runs from `starts[i]` to `starts[i + 1]`."""

    starts: Ints
    chances: Floats
    weights: Floats
    beliefs: Floats  # Afterwards, in the units of their axis.


class Rows(NamedTuple):
    """In compressed sparse form."""

    coefficients: Floats
    columns: Ints
    starts: Ints


@inner
def _stencil(axis: Axis, x: float, shares: Floats) -> tuple[int, int]:
    """The first node and the number of nodes, whose shares in Lagrange's formula it fills in."""
    nodes, last = axis.nodes, len(axis.nodes) - 1
    shares[0] = 1.0
    if np.isnan(x):
        return axis.size - 1, 1
    if x <= nodes[0] or x >= nodes[last]:
        return 0 if x <= nodes[0] else last, 1
    cell, count = 0, last
    while count > 1:
        half = count // 2
        cell += half * (nodes[cell + half] <= x)
        count -= half
    if x == nodes[cell]:
        return cell, 1
    low, high = (axis.zero, last) if cell >= axis.zero else (0, axis.zero)
    if axis.order == 2 or high - low < 3:
        shares[1] = (x - nodes[cell]) / (nodes[cell + 1] - nodes[cell])
        shares[0] = 1 - shares[1]
        return cell, 2
    first = min(max(cell - 1, low), high - 3)
    a, b, c, d = x - nodes[first], x - nodes[first + 1], x - nodes[first + 2], x - nodes[first + 3]
    shares[0] = b * c * d / ((b - a) * (c - a) * (d - a))
    shares[1] = a * c * d / ((a - b) * (c - b) * (d - b))
    shares[2] = a * b * d / ((a - c) * (b - c) * (d - c))
    shares[3] = 1 - shares[0] - shares[1] - shares[2]
    return first, 4


@kernel
def spread(
    axis: Axis,
    beliefs: Axis,
    strides: tuple[int, int],
    rooms: Floats,
    lists: Ints,
    outcomes: Outcomes,
    masses: Floats,
) -> Rows:
    """A row for each room and its list of outcomes. A room that is NaN stays unopened.

    A column is `strides` times the nodes of belief and room. A row's outcomes, which ascend, count
    only until their chances add up to its mass.
    """
    width, most = beliefs.size * axis.size, 0
    for own in lists:
        count = outcomes.starts[own + 1] - outcomes.starts[own]
        most += min(width, count * axis.order * min(beliefs.order, beliefs.size))
    coefficients, columns = np.empty(most), np.empty(most, np.int64)
    starts, slots = np.zeros(len(rooms) + 1, np.int64), np.full(width, -1)
    across, along, filled = np.empty(4), np.empty(4), 0
    for i, own in enumerate(lists):
        mass = masses[i]
        for q in range(outcomes.starts[own], outcomes.starts[own + 1]):
            if mass <= 0:
                break
            chance = min(outcomes.chances[q], mass)
            mass -= chance
            first_room, room_count = _stencil(axis, rooms[i] - outcomes.weights[q], along)
            first_belief, belief_count = _stencil(beliefs, outcomes.beliefs[q], across)
            for b in range(belief_count):
                for a in range(room_count):
                    cell = (first_belief + b) * axis.size + first_room + a
                    if slots[cell] < starts[i]:
                        slots[cell], coefficients[filled] = filled, 0.0
                        columns[filled] = (first_belief + b) * strides[0]
                        columns[filled] += (first_room + a) * strides[1]
                        filled += 1
                    coefficients[slots[cell]] += chance * across[b] * along[a]
        starts[i + 1] = filled
    return Rows(coefficients[:filled].copy(), columns[:filled].copy(), starts)


@kernel
def contract(table: Floats, origins: Ints, rows: Rows, most: int) -> Floats:
    """For each origin in the flat table, the sum over the product of its rows, one for each axis.

    The rows come axis by axis. `most` is the largest size of a product without its first axis.
    """
    coefficients, columns, starts = rows
    offsets, factors, totals = np.empty(most, np.int64), np.empty(most), np.zeros(len(origins))
    for i, origin in enumerate(origins):
        offsets[0], factors[0], size = origin, 1.0, 1
        for row in range(i + len(origins), len(starts) - 1, len(origins)):
            count = starts[row + 1] - starts[row]
            for e in range(count - 1, -1, -1):
                for s in range(size):
                    offsets[e * size + s] = offsets[s] + columns[starts[row] + e]
                    factors[e * size + s] = factors[s] * coefficients[starts[row] + e]
            size *= count
        for s in range(size):
            total = 0.0
            for e in range(starts[i], starts[i + 1]):
                total += coefficients[e] * table[offsets[s] + columns[e]]
            totals[i] += factors[s] * total
    return totals
