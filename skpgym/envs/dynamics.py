"""The rules of the game, in compiled code."""

import numpy as np

from skpgym._compile import inner, kernel
from skpgym._types import Bools, Floats, Ints
from skpgym.envs import forecasters, layout
from skpgym.envs.features import Features, write_features
from skpgym.envs.forecasters import Forecaster

# The rules are a sum of these.
DENSE_REWARDS, WEIGHT_FIRST, HIDES_REJECTED, WITH_FEATURES = 1, 2, 4, 8


def rules_of(reveal: str, observation: str | None) -> int:
    shown = {"all": 0, "before": WEIGHT_FIRST, "accepted": HIDES_REJECTED}[reveal]
    return shown + WITH_FEATURES * (observation == "features")


@kernel
def begin(
    forecaster: Forecaster,
    tables: Floats,
    states: Floats,
    features: Features,
    weights: Floats,
    seen: Floats,
    purchases: Floats,
    rows: Ints,
    rules: int,
) -> None:
    """Put these rows at their first item."""
    for row in rows:
        slot = min(row, len(tables) - 1)
        for column in range(layout.STATE_COLUMNS):
            states[row, column] = 0.0
        states[row, layout.FULL_LOAD] = tables[slot, 0, layout.CAPACITY] + purchases[row]
        states[row, layout.EARNED] = -tables[slot, 0, layout.PRICE] * purchases[row]
        forecasters.start(forecaster, row)
        _offer(forecaster, tables, slot, states, weights, seen, row, 0, rules)
        if rules & WITH_FEATURES:
            write_features(tables, slot, states, features, row)


@kernel
def advance(
    forecaster: Forecaster,
    tables: Floats,
    states: Floats,
    features: Features,
    weights: Floats,
    seen: Floats,
    accepted: Bools,
    actions: Bools,
    done: Bools,
    rules: int,
) -> None:
    """Decide the next item of every row that is not done."""
    for row in range(len(actions)):
        if done[row]:
            continue
        slot = min(row, len(tables) - 1)
        k = int(states[row, layout.ITEM])
        weight = weights[k, row]
        shown = actions[row] | (rules & HIDES_REJECTED == 0)
        seen[k, row] = states[row, layout.LAST_WEIGHT] = weight if shown else np.nan
        accepted[k, row] = actions[row]
        states[row, layout.ITEM] = k + 1
        done[row] = k + 1 == tables[slot, 0, layout.N]

        taken = np.float64(actions[row])
        earned = tables[slot, k + 1, layout.VALUE] + tables[slot, k + 1, layout.UNIT_VALUE] * weight
        states[row, layout.LOAD] += taken * weight
        states[row, layout.EARNED] += taken * earned
        # The capacity's shortfall from its mean is stored after the last weight.
        _pay(tables, slot, states, row, done[row], weights[-1, row] if done[row] else 0.0, rules)

        if not rules & WEIGHT_FIRST:
            forecasters.learn(forecaster, tables, slot, states, row, k, weight, shown)
        _offer(forecaster, tables, slot, states, weights, seen, row, k + 1, rules)
        if rules & WITH_FEATURES:
            write_features(tables, slot, states, features, row)


@inner
def _pay(
    tables: Floats, slot: int, states: Floats, row: int, over: bool, shortfall: float, rules: int
) -> None:
    room = states[row, layout.FULL_LOAD] - states[row, layout.LOAD] - shortfall
    due = states[row, layout.EARNED]
    if rules & DENSE_REWARDS or over:
        due -= tables[slot, 0, layout.SHORTAGE_COST] * max(-room, 0.0)
    if over:
        due += tables[slot, 0, layout.SALVAGE_VALUE] * max(room, 0.0)
    states[row, layout.REWARD] = due - states[row, layout.PAID]
    states[row, layout.PAID] = due


@inner
def _offer(
    forecaster: Forecaster,
    tables: Floats,
    slot: int,
    states: Floats,
    weights: Floats,
    seen: Floats,
    row: int,
    k: int,
    rules: int,
) -> None:
    """The forecasts at item k. Past the last item they are zero."""
    n, mean = tables[slot, 0, layout.N], tables[slot, k + 1, layout.MEAN]
    is_known = rules & WEIGHT_FIRST and k < n
    if is_known:
        seen[k, row] = weights[k, row]
        forecasters.learn(forecaster, tables, slot, states, row, k, weights[k, row], True)
    unseen = k + 1 if is_known else k
    shift = std = later = 0.0
    if unseen < n:
        shift, std, later = forecasters.forecast(forecaster, tables, slot, states, row, unseen)
    if is_known:
        later += tables[slot, k + 2, layout.MEAN] + shift
        shift, std = weights[k, row] - mean, 0.0
    states[row, layout.FORECAST] = mean + shift
    states[row, layout.FORECAST_STD] = std
    states[row, layout.SURPRISE] = shift * tables[slot, k + 1, layout.PER_STD]
    states[row, layout.LATER] = later
