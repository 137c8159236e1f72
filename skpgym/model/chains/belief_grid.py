"""Tables over the belief about a chain's state and the room left, and means over one weight.

Rooms are evenly spaced in their signed square root, because functions of the room bend most where
little is left. Far rooms are squeezed further, so that a grid can reach past any heavy tail.
"""

import math
from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, kernel, not_inlined
from skpgym._types import Floats, Ints
from skpgym.model.numerics.curves import weights_at
from skpgym.model.numerics.loss import normal_density


class RoomGrid(NamedTuple):
    rooms: Floats
    first: float  # The stretched form of the first room.
    step: float
    squeeze: float


class Outcomes(NamedTuple):
    weights: Floats  # A row for each belief, and a column for each innovation.
    chances: Floats


def room_grid(lowest: float, start: float, highest: float, far: float, step: float) -> RoomGrid:
    """It passes through `start`. `step` is that of the roots of rooms that are far below `far`."""
    squeeze = 1 / math.sqrt(far)
    low, middle, high = (_stretch(room, squeeze) for room in (lowest, start, highest))
    below = max(math.ceil((middle - low) / step), 0) + 1
    above = max(math.ceil((high - middle) / step), 0) + 1
    stretched = middle + step * np.arange(-below, above + 2)
    roots = stretched / np.maximum(1 - squeeze * np.abs(stretched), 1e-9)
    rooms = roots * np.abs(roots)
    rooms[below] = start
    return RoomGrid(rooms, float(stretched[0]), step, squeeze)


def normal_nodes(reach: float, spacing: float) -> tuple[Floats, Floats]:
    """The trapezoid rule for a standard normal number. It copes with kinks better than Gauss's."""
    count = math.ceil(reach / spacing)
    nodes = spacing * np.arange(-count, count + 1, dtype=np.float64)
    return nodes, normal_density(nodes) / normal_density(nodes).sum()


def outcomes_of(
    curve: Floats, centres: Floats, noise: float, innovations: Floats, chances: Floats
) -> Outcomes:
    scores = np.add.outer(centres, noise * innovations)
    return Outcomes(weights_at(curve[None], scores.reshape(-1, 1)).reshape(scores.shape), chances)


def _stretch(room: float, squeeze: float) -> float:
    root = math.sqrt(abs(room))
    return math.copysign(root / (1 + squeeze * root), room)


_compiled_stretch = inner(_stretch)


@inner
def cubic(position: float, size: int) -> tuple[int, float, float, float, float]:
    """The first of four points, and their weights in the cubic through them."""
    position = min(max(position, 0.0), size - 1.0)
    first = min(max(int(position) - 1, 0), size - 4)
    x = position - first
    low, high = x * (x - 1), (x - 2) * (x - 3)
    outer = high * (1 - x) * (1 / 6), low * (x - 2) * (1 / 6)
    return first, outer[0], high * x * 0.5, low * (3 - x) * 0.5, outer[1]


@inner
def _position(grid: RoomGrid, room: float) -> float:
    return (_compiled_stretch(room, grid.squeeze) - grid.first) * (1 / grid.step)


@not_inlined
def blend_rows(table: Floats, position: float, out: Floats) -> None:
    first, a, b, c, d = cubic(position, len(table))
    r0, r1, r2, r3 = table[first], table[first + 1], table[first + 2], table[first + 3]
    for j in range(len(out)):
        out[j] = a * r0[j] + b * r1[j] + c * r2[j] + d * r3[j]


@not_inlined
def move_row(grid: RoomGrid, row: Floats, weight: float, firsts: np.ndarray, out: Floats) -> None:
    """The row at each room less the weight. Separate loops let the first one use SIMD."""
    rooms, size = grid.rooms, len(out)
    for j in range(size):
        position = min(max(_position(grid, rooms[j] - weight), 0.0), size - 1.0)
        first = min(max(np.floor(position) - 1, 0.0), size - 4.0)
        firsts[j], out[j] = np.int32(first), position - first
    for j in range(size):
        i, x = np.uint32(firsts[j]), out[j]
        f0, f1 = row[i], row[i + np.uint32(1)]
        f2, f3 = row[i + np.uint32(2)], row[i + np.uint32(3)]
        second, third = f2 - 2 * f1 + f0, f3 - f0 - 3 * (f2 - f1)
        out[j] = f0 + x * (f1 - f0 + (x - 1) * (0.5 * second + (x - 2) * (1 / 6) * third))


@kernel
def means_over_weight(
    grid: RoomGrid, table: Floats, outcomes: Outcomes, rows: Floats, with_overflow: bool
) -> tuple[Floats, Floats]:
    """The table's mean at the next belief: at the same room, and at the room less the weight.

    `rows` tells where in the table each outcome's belief lies. `with_overflow` adds the weight's
    excess over the room to the second result.
    """
    size = len(grid.rooms)
    same = np.zeros((len(outcomes.weights), size))
    less = np.zeros((len(outcomes.weights), size))
    row, moved, firsts = np.empty(size), np.empty(size), np.empty(size, np.int32)
    for belief in range(len(same)):
        for i, chance in enumerate(outcomes.chances):
            blend_rows(table, rows[belief, i], row)
            weight = outcomes.weights[belief, i]
            move_row(grid, row, weight, firsts, moved)
            for j in range(size if with_overflow else 0):
                moved[j] += max(weight - grid.rooms[j], 0.0)
            for j in range(size):
                same[belief, j] += chance * row[j]
                less[belief, j] += chance * moved[j]
    return same, less


@kernel
def rows_at(table: Floats, positions: Floats) -> Floats:
    rows = np.empty((len(positions), table.shape[1]))
    for i in range(len(positions)):
        blend_rows(table, positions[i], rows[i])
    return rows


@kernel
def read(grid: RoomGrid, tables: np.ndarray, layers: Ints, rows: Floats, rooms: Floats) -> Floats:
    """For each entry of the last three, one of the tables at that position and that room."""
    values = np.zeros(len(rooms))
    for i in range(len(rooms)):
        across = cubic(_position(grid, rooms[i]), len(grid.rooms))
        down = cubic(rows[i], tables.shape[1])
        for a, row_share in enumerate(down[1:]):
            row = tables[layers[i], down[0] + a]
            for b, share in enumerate(across[1:]):
                values[i] += row_share * share * row[across[0] + b]
    return values
