"""The rules of the game, in compiled code."""

import numpy as np

from skpgym._compile import inner, kernel
from skpgym._types import Bools, Floats, Ints
from skpgym.envs import layout
from skpgym.envs.features import Features, write_features


@kernel
def begin(
    tables: Floats, episode_states: Floats, features: Features, purchases: Floats, rows: Ints
) -> None:
    """Put these rows at their first item."""
    for row in rows:
        slot = min(row, len(tables) - 1)
        for column in range(layout.STATE_COLUMNS):
            episode_states[row, column] = 0.0
        episode_states[row, layout.FULL_LOAD] = tables[slot, 0, layout.CAPACITY] + purchases[row]
        episode_states[row, layout.EARNED] = -tables[slot, 0, layout.PRICE] * purchases[row]
        _forecast(tables, slot, episode_states, row)
        write_features(tables, slot, episode_states, features, row)


@kernel
def advance(
    tables: Floats,
    episode_states: Floats,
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
        slot = min(row, len(tables) - 1)
        k = int(episode_states[row, layout.ITEM])
        weight = weights[k, row]
        taken = np.float64(actions[row])
        seen[k, row] = weight
        accepted[k, row] = actions[row]
        episode_states[row, layout.ITEM] = k + 1
        episode_states[row, layout.LAST_WEIGHT] = weight
        episode_states[row, layout.LOAD] += taken * weight
        earned = tables[slot, k + 1, layout.VALUE] + tables[slot, k + 1, layout.UNIT_VALUE] * weight
        episode_states[row, layout.EARNED] += taken * earned
        done[row] = k + 1 == tables[slot, 0, layout.N]

        room = episode_states[row, layout.FULL_LOAD] - episode_states[row, layout.LOAD]
        if done[row]:  # The capacity's shortfall from its mean is stored after the last weight.
            room -= weights[-1, row]
        due = episode_states[row, layout.EARNED]
        if dense or done[row]:
            due -= tables[slot, 0, layout.SHORTAGE_COST] * max(-room, 0.0)
        if done[row]:
            due += tables[slot, 0, layout.SALVAGE_VALUE] * max(room, 0.0)
        episode_states[row, layout.REWARD] = due - episode_states[row, layout.PAID]
        episode_states[row, layout.PAID] = due

        if tables[slot, k + 1, layout.STD] > 0:
            surprise = weight - tables[slot, k + 1, layout.MEAN]
            episode_states[row, layout.SCORE] = surprise * tables[slot, k + 1, layout.PER_STD]
        episode_states[row, layout.SCORE] *= tables[slot, k + 2, layout.LAG_CORRELATION]
        _forecast(tables, slot, episode_states, row)
        write_features(tables, slot, episode_states, features, row)


@kernel
def observe(tables: Floats, episode_states: Floats, features: Features) -> None:
    """Write every row's features again, after its forecasts were changed."""
    for row in range(len(episode_states)):
        write_features(tables, min(row, len(tables) - 1), episode_states, features, row)


@inner
def _forecast(tables: Floats, slot: int, episode_states: Floats, row: int) -> None:
    """Forecasts from the predicted score, which is right for independent and Markov weights."""
    k = int(episode_states[row, layout.ITEM]) + 1
    score = episode_states[row, layout.SCORE]
    episode_states[row, layout.FORECAST] = (
        tables[slot, k, layout.MEAN] + tables[slot, k, layout.STD] * score
    )
    episode_states[row, layout.FORECAST_STD] = tables[slot, k, layout.INNOVATION_STD]
    response = tables[slot, k, layout.LATER_RESPONSE]
    episode_states[row, layout.LATER] = tables[slot, k, layout.LATER_MEAN] + response * score
