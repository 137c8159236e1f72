"""Reading a table of values, whose axes are three summaries and then evenly spaced rooms."""

import math

import numpy as np

from skpgym._compile import inner, not_inlined
from skpgym._types import Floats


def axis(size: int) -> Floats:
    """The summaries at which an axis of this size holds values."""
    return np.linspace(-_reach(size), _reach(size), size)


def _reach(size: int) -> float:
    return min(1.3 * math.sqrt(size - 1), 4.0)


_compiled_reach = inner(_reach)


@inner
def _parabola(size: int, summary: float) -> tuple[int, tuple[float, float, float]]:
    """The first of three points of an axis, and their weights in a parabola through them.

    A straight line would blur the summary at every item, which adds up where it hardly moves.
    """
    if size == 1:
        return 0, (1.0, 0.0, 0.0)
    position = min(max(0.5 + 0.5 * summary / _compiled_reach(size), 0.0), 1.0) * (size - 1)
    middle = min(max(int(position + 0.5), 1), size - 2)
    x = position - middle
    return middle - 1, (0.5 * x * (x - 1), 1 - x * x, 0.5 * x * (x + 1))


@not_inlined
def read_row(
    table: np.ndarray,
    summaries: Floats,
    response: Floats,
    innovations: float,
    first: int,
    out: np.ndarray,
) -> None:
    """The values at summaries + response·innovations, for the rooms from number `first` on."""
    i, along = _parabola(table.shape[0], summaries[0] + response[0] * innovations)
    j, across = _parabola(table.shape[1], summaries[1] + response[1] * innovations)
    k, down = _parabola(table.shape[2], summaries[2] + response[2] * innovations)
    last = table.shape[0] - 1
    for room in range(len(out)):
        out[room] = 0.0
    for b in range(min(table.shape[1], 3)):
        for c in range(min(table.shape[2], 3)):
            low = table[i, j + b, k + c, first:]
            middle = table[min(i + 1, last), j + b, k + c, first:]
            high = table[min(i + 2, last), j + b, k + c, first:]
            share = across[b] * down[c]
            x, y = np.float32(share * along[0]), np.float32(share * along[1])
            z = np.float32(share * along[2])
            for room in range(len(out)):
                out[room] += x * low[room] + y * middle[room] + z * high[room]


@inner
def add_moved(row: np.ndarray, steps: float, factor: float, out: Floats) -> None:
    """out[j] += factor · row[j − steps], straight between points and flat past the ends."""
    size = len(row)
    steps = min(max(steps, -size - 1.0), size + 1.0)
    whole = math.floor(steps)
    far = factor * (steps - whole)
    start = min(max(whole + 1, 0), size)
    end = max(min(size + whole, size), 0)
    for j in range(start):
        out[j] += factor * row[0]
    for j in range(max(end, start), size):
        out[j] += factor * row[size - 1]
    if start < end:
        target = out[start:end]
        nearer = row[start - whole :]
        further = row[start - whole - 1 :]
        for j in range(end - start):
            target[j] += (factor - far) * nearer[j] + far * further[j]


@inner
def read_at(row: Floats, position: float) -> float:
    position = min(max(position, 0.0), len(row) - 1.0)
    left = min(int(position), len(row) - 2)
    return row[left] + (position - left) * (row[left + 1] - row[left])


@not_inlined
def expectations(
    table: np.ndarray,
    summaries: Floats,
    response: Floats,
    innovations: Floats,
    moves: Floats,
    chances: Floats,
    row: np.ndarray,
    means: Floats,
) -> None:
    """The table's mean over outcomes at every room: without the item's weight, and with it."""
    rejected, accepted = means[0], means[1]
    for j in range(len(row)):
        rejected[j] = accepted[j] = 0.0
    for i in range(len(chances)):
        if i == 0 or len(table) > 1:
            read_row(table, summaries, response, innovations[i], 0, row)
        if chances[i] != 0:
            add_moved(row, moves[i], chances[i], accepted)
            for j in range(len(row)):
                rejected[j] += chances[i] * row[j]
