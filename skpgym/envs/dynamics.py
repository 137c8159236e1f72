"""The rules of the game, in compiled code."""

import numpy as np

from skpgym._compile import inner, kernel
from skpgym._types import Bools, Floats, Ints
from skpgym.envs import tables as t
from skpgym.envs.features import Features, write_features


@kernel
def begin(
    tables: Floats, figures: Floats, features: Features, purchases: Floats, rows: Ints
) -> None:
    """Put these rows at their first item."""
    for row in rows:
        slot = min(row, len(tables) - 1)
        for figure in range(t.FIGURES):
            figures[row, figure] = 0.0
        figures[row, t.FULL_LOAD] = tables[slot, 0, t.CAPACITY] + purchases[row]
        figures[row, t.EARNED] = -tables[slot, 0, t.PRICE] * purchases[row]
        _forecast(tables, slot, figures, row)
        write_features(tables, slot, figures, features, row)


@kernel
def advance(
    tables: Floats,
    figures: Floats,
    features: Features,
    weights: Floats,
    seen: Floats,
    accepted: Bools,
    actions: Bools,
    done: Bools,
    dense: bool,
) -> None:
    """Decide the next item of every row that is not done, and reveal its weight."""
    for row in range(len(actions)):
        if done[row]:
            continue
        slot, k = min(row, len(tables) - 1), int(figures[row, t.ITEM])
        weight, taken = weights[k, row], np.float64(actions[row])
        seen[k, row], accepted[k, row] = weight, actions[row]
        figures[row, t.ITEM], figures[row, t.LAST_WEIGHT] = k + 1, weight
        figures[row, t.LOAD] += taken * weight
        earned = tables[slot, k + 1, t.VALUE] + tables[slot, k + 1, t.UNIT_VALUE] * weight
        figures[row, t.EARNED] += taken * earned
        done[row] = k + 1 == tables[slot, 0, t.N]

        room = figures[row, t.FULL_LOAD] - figures[row, t.LOAD]
        if done[row]:  # The capacity's shortfall from its mean is stored after the last weight.
            room -= weights[-1, row]
        due = figures[row, t.EARNED]
        if dense or done[row]:
            due -= tables[slot, 0, t.SHORTAGE_COST] * max(-room, 0.0)
        if done[row]:
            due += tables[slot, 0, t.SALVAGE_VALUE] * max(room, 0.0)
        figures[row, t.REWARD], figures[row, t.PAID] = due - figures[row, t.PAID], due

        if tables[slot, k + 1, t.STD] > 0:
            surprise = weight - tables[slot, k + 1, t.MEAN]
            figures[row, t.SCORE] = surprise * tables[slot, k + 1, t.PER_STD]
        figures[row, t.SCORE] *= tables[slot, k + 2, t.LINK]
        _forecast(tables, slot, figures, row)
        write_features(tables, slot, figures, features, row)


@kernel
def observe(tables: Floats, figures: Floats, features: Features) -> None:
    """Write every row's features again, after its forecasts were changed."""
    for row in range(len(figures)):
        write_features(tables, min(row, len(tables) - 1), figures, features, row)


@inner
def _forecast(tables: Floats, slot: int, figures: Floats, row: int) -> None:
    """Forecasts from the predicted score, which is right for independent and Markov weights."""
    k, score = int(figures[row, t.ITEM]) + 1, figures[row, t.SCORE]
    figures[row, t.FORECAST] = tables[slot, k, t.MEAN] + tables[slot, k, t.STD] * score
    figures[row, t.FORECAST_STD] = tables[slot, k, t.FRESH_STD]
    response = tables[slot, k, t.LATER_RESPONSE]
    figures[row, t.LATER] = tables[slot, k, t.LATER_MEAN] + response * score
