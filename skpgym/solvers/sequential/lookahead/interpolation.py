"""Reading a table of values, whose rows are summaries and whose columns are evenly spaced rooms."""

import math

from skpgym._compile import inner
from skpgym._types import Floats

FURTHEST_SUMMARY = 4.0


@inner
def row_weights(rows: int, summary: float) -> tuple[int, tuple[float, float, float]]:
    """The first of three rows, and their weights in a parabola through them.

    A straight line would blur the summary at every item, which adds up where it hardly moves.
    """
    if rows == 1:
        return 0, (1.0, 0.0, 0.0)
    position = min(max(0.5 + 0.5 * summary / FURTHEST_SUMMARY, 0.0), 1.0) * (rows - 1)
    middle = min(max(int(position + 0.5), 1), rows - 2)
    x = position - middle
    return middle - 1, (0.5 * x * (x - 1), 1 - x * x, 0.5 * x * (x + 1))


@inner
def read_row(table: Floats, summary: float, out: Floats) -> None:
    first, (a, b, c) = row_weights(len(table), summary)
    last = len(table) - 1
    low = table[first]
    middle = table[min(first + 1, last)]
    high = table[min(first + 2, last)]
    for j in range(len(out)):
        out[j] = a * low[j] + b * middle[j] + c * high[j]


@inner
def add_moved(row: Floats, steps: float, factor: float, out: Floats) -> None:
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


@inner
def expectations(
    table: Floats,
    summaries: Floats,
    moves: Floats,
    chances: Floats,
    row: Floats,
    rejected: Floats,
    accepted: Floats,
) -> None:
    """The mean of the table over outcomes, at every room, without and with the item's weight."""
    for j in range(len(row)):
        rejected[j] = accepted[j] = 0.0
    for i in range(len(chances)):
        if i == 0 or len(table) > 1:
            read_row(table, summaries[i], row)
        add_moved(row, moves[i], chances[i], accepted)
        for j in range(len(row)):
            rejected[j] += chances[i] * row[j]
