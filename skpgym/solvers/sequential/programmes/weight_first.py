"""One stage on a grid of beliefs and rooms, where the weight is seen before its decision."""

import numpy as np

from skpgym._compile import inner, kernel
from skpgym._types import Floats
from skpgym.model.chains.belief_grid import Outcomes, RoomGrid, blend_rows, move_row


@kernel
def best_of_both(
    grid: RoomGrid,
    table: Floats,
    outcomes: Outcomes,
    rows: Floats,
    rewards: Floats,
    cost: float,
    capacity_std: float,
    is_required: bool,
) -> Floats:
    """The mean over the weight of the better choice, given the next item's values in `table`.

    The trapezoid rule is mended in each cell in which the choice changes or the overflow begins.
    At a high cost both happen within a sliver of one cell.
    """
    rooms, size, chances = grid.rooms, len(grid.rooms), outcomes.chances
    values = np.zeros((len(rows), size))
    least_gain = -np.inf if is_required else 0.0
    row, firsts = np.empty(size), np.empty(size, np.int32)
    previous, current = np.empty(size), np.empty(size)
    for belief in range(len(rows)):
        out, weights = values[belief], outcomes.weights[belief]
        for i in range(len(chances)):
            blend_rows(table, rows[belief, i], row)
            move_row(grid, row, weights[i], firsts, current)
            reward, weight, chance = rewards[belief, i], weights[i], chances[i]
            for j in range(size):
                added = max(weight - rooms[j], 0.0) - max(-rooms[j], 0.0)
                current[j] += reward - cost * added - row[j]
                out[j] += chance * (row[j] + max(current[j], least_gain))
            lighter = weights[max(i - 1, 0)]
            sharp = weight - lighter > 4 * capacity_std
            for j in range(size if i else 0):
                before, after = previous[j], current[j]
                kinked = sharp & (lighter < rooms[j]) & (rooms[j] < weight)
                if kinked | (before * after < 0):
                    share = (rooms[j] - lighter) / (weight - lighter) if kinked else 0.5
                    rise = after - before + kinked * cost * (weight - rooms[j])
                    corner = before + share * rise
                    # Lines that are raised above zero have no change of choice to mend.
                    lift = is_required * 2 * (abs(before) + abs(corner) + abs(after))
                    out[j] += _correction(
                        before + lift, corner + lift, after + lift, share, chances[i - 1], chance
                    )
            previous, current = current, previous
    return values


@inner
def _correction(
    start: float, corner: float, end: float, share: float, first: float, last: float
) -> float:
    """What the rule misses of the positive part of two lines that meet at `share` of a cell.

    The chances at the cell's ends are `first` and `last`. The rule's errors in the smooth cells
    cancel but for their slopes at this cell's ends (Euler and Maclaurin), hence the twelfth.
    """
    middle = first + share * (last - first)
    exact = share * _positive_mean(start, corner, first, middle)
    exact += (1 - share) * _positive_mean(corner, end, middle, last)
    slopes = 0.0
    if end > 0:
        slopes += last * max((end - corner) / (1 - share), -abs(corner) - end) + end * (
            last - first
        )
    if start > 0:
        slopes -= first * (corner - start) / share + start * (last - first)
    return exact - (first * max(start, 0.0) + last * max(end, 0.0)) / 2 + slopes / 12


@inner
def _positive_mean(start: float, end: float, first: float, last: float) -> float:
    """The integral from 0 to 1 of a line's positive part times a straight density."""
    if start <= 0 and end <= 0:
        return 0.0
    if start < end:
        start, end, first, last = end, start, last, first
    length = 1.0
    if end < 0:
        length = start / (start - end)
        end, last = 0.0, first + length * (last - first)
    return length * (start * (2 * first + last) + end * (first + 2 * last)) / 6
