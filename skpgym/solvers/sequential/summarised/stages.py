"""One step of the recursion, and one step ahead from a batch of states, in compiled code."""

from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, kernel
from skpgym._types import Floats
from skpgym.solvers.sequential.summarised.interpolation import (
    add_moved,
    expectations,
    read_at,
    read_row,
)


class Outcomes(NamedTuple):
    """Those of one item, in each of some states."""

    summaries: Floats  # (states, 3): after the item, if its innovation is zero.
    response: Floats
    innovations: Floats
    chances: Floats
    moves: Floats  # (states, innovations): the weight, in steps of the grid.


@kernel
def decided_first(
    table: np.ndarray, outcomes: Outcomes, gains: Floats, is_required: bool
) -> np.ndarray:
    """The values in each state and at each room, where accepting earns `gains` at once."""
    summaries, response, innovations, chances, moves = outcomes
    values = np.empty(gains.shape, np.float32)
    row, means = np.empty(gains.shape[1], np.float32), np.empty((2, gains.shape[1]))
    for s in range(len(values)):
        expectations(table, summaries[s], response, innovations, moves[s], chances, row, means)
        for j in range(len(row)):
            accepted = means[1, j] + gains[s, j]
            values[s, j] = accepted if is_required else max(means[0, j], accepted)
    return values


@kernel
def seen_first(
    table: np.ndarray,
    outcomes: Outcomes,
    rewards: Floats,
    first: int,
    cost: float,
    is_required: bool,
) -> np.ndarray:
    """The same where the weight is seen before its decision. `cost` is that of one step."""
    summaries, response, innovations, chances, moves = outcomes
    size = table.shape[3]
    values = np.zeros((len(moves), size), np.float32)
    row, accepted = np.empty(size, np.float32), np.empty(size)
    for s in range(len(values)):
        for i in range(len(innovations)):
            read_row(table, summaries[s], response, innovations[i], 0, row)
            for j in range(size):
                added = max(moves[s, i] - (first + j), 0.0) - max(-(first + j), 0)
                accepted[j] = rewards[s, i] - cost * added
            add_moved(row, moves[s, i], 1.0, accepted)
            for j in range(size):
                values[s, j] += chances[i] * (
                    accepted[j] if is_required else max(row[j], accepted[j])
                )
    return values


@kernel
def continuation_changes(table: np.ndarray, outcomes: Outcomes, positions: Floats) -> Floats:
    """What the item's weight is expected to cost the later ones, in each state."""
    changes = np.zeros(len(positions))
    pair = np.empty(2, np.float32)
    for s in range(len(positions)):
        for i in range(len(outcomes.innovations)):
            without = _value(table, outcomes, s, i, positions[s], pair)
            moved = _value(table, outcomes, s, i, positions[s] - outcomes.moves[s, i], pair)
            changes[s] += outcomes.chances[i] * (moved - without)
    return changes


@inner
def _value(
    table: np.ndarray, outcomes: Outcomes, s: int, i: int, position: float, pair: np.ndarray
) -> float:
    left = int(min(max(position, 0.0), table.shape[3] - 2.0))
    read_row(table, outcomes.summaries[s], outcomes.response, outcomes.innovations[i], left, pair)
    return read_at(pair, position - left)
