"""The rules of the game, in compiled code."""

import numpy as np

from skpgym._compile import inner, kernel
from skpgym._types import Bools, Floats, Ints
from skpgym.envs import forecasters, layout
from skpgym.envs.features import Features, write_features
from skpgym.envs.forecasters import Forecaster

# The rules are a sum of these.
DENSE_REWARDS, WEIGHT_FIRST, HIDES_REJECTED, WITH_FEATURES = 1, 2, 4, 8
_USUAL_RULES = DENSE_REWARDS + WITH_FEATURES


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
        slot = layout.slot_of(tables, row)
        for column in range(layout.STATE_COLUMNS):
            states[row, column] = 0.0
        states[row, layout.FULL_LOAD] = tables[slot, 0, layout.CAPACITY] + purchases[row]
        states[row, layout.EARNED] = -tables[slot, 0, layout.PRICE] * purchases[row]
        forecasters.start(forecaster, row)
        _offer(forecaster, tables, slot, states, weights, seen, row, 0, rules)
        if rules & WITH_FEATURES:
            write_features(tables, slot, states, features, row, 0)


@kernel
def advance(
    forecaster: Forecaster,
    tables: Floats,
    states: Floats,
    features: Features,
    weights: Floats,
    seen: Floats,
    accepted: Bools,
    outcomes: Floats,
    actions: Bools,
    done: Bools,
    rules: int,
) -> None:
    """Decide the next item of every row that is not done."""
    arrays = tables, states, features, weights, seen, accepted, outcomes, actions, done
    if rules == _USUAL_RULES:  # With a constant, the compiler takes the other rules' branches out.
        _advance(forecaster, arrays, _USUAL_RULES)
    else:
        _advance(forecaster, arrays, rules)


@inner
def _advance(forecaster: Forecaster, arrays: tuple[np.ndarray, ...], rules: int) -> None:
    tables, states, features, weights, seen, accepted, outcomes, actions, done = arrays
    for row in range(len(actions)):
        if done[row]:
            continue
        slot, k = layout.slot_of(tables, row), layout.item_of(states, row)
        weight, taken = weights[k, row], actions[row] | (tables[slot, k + 1, layout.REQUIRED] > 0)
        shown = taken | (rules & HIDES_REJECTED == 0)
        seen[k, row] = outcomes[layout.LAST_WEIGHT, row] = weight if shown else np.nan
        accepted[k, row] = taken
        done[row] = over = k + 1 == tables[slot, 0, layout.N]
        states[row, layout.ITEM] = k + 1
        # The capacity's shortfall from its mean is stored after the last weight.
        shortfall = weights[-1, row] if over else 0.0
        outcomes[layout.REWARD, row] = _pay(
            tables, slot, states, row, k, np.float64(taken), weight, over, shortfall, rules
        )
        if not rules & WEIGHT_FIRST:
            forecasters.learn(forecaster, tables, slot, states, row, k, weight, shown)
        _offer(forecaster, tables, slot, states, weights, seen, row, k + 1, rules)
        if rules & WITH_FEATURES:
            write_features(tables, slot, states, features, row, k + 1)


@inner
def _pay(
    tables: Floats,
    slot: int,
    states: Floats,
    row: int,
    k: int,
    taken: float,
    weight: float,
    over: bool,
    shortfall: float,
    rules: int,
) -> float:
    """Load item k if it is taken, and return the reward."""
    earned = tables[slot, k + 1, layout.VALUE] + tables[slot, k + 1, layout.UNIT_VALUE] * weight
    states[row, layout.LOAD] = load = states[row, layout.LOAD] + taken * weight
    states[row, layout.EARNED] = due = states[row, layout.EARNED] + taken * earned
    room = states[row, layout.FULL_LOAD] - load - shortfall
    if rules & DENSE_REWARDS or over:
        due -= tables[slot, 0, layout.SHORTAGE_COST] * max(-room, 0.0)
    if over:
        due += tables[slot, 0, layout.SALVAGE_VALUE] * max(room, 0.0)
    reward = due - states[row, layout.PAID]
    states[row, layout.PAID] = due
    return reward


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
    shift = std = later = 0.0
    if rules & WEIGHT_FIRST and k < n:
        seen[k, row] = weights[k, row]
        forecasters.learn(forecaster, tables, slot, states, row, k, weights[k, row], True)
        if k + 1 < n:
            shift, _, later = forecasters.forecast(forecaster, tables, slot, states, row, k + 1)
        later += tables[slot, k + 2, layout.MEAN] + shift
        shift = weights[k, row] - mean
    elif k < n:
        shift, std, later = forecasters.forecast(forecaster, tables, slot, states, row, k)
    states[row, layout.FORECAST] = mean + shift
    states[row, layout.FORECAST_STD] = std
    states[row, layout.SURPRISE] = shift * tables[slot, k + 1, layout.PER_STD]
    states[row, layout.LATER] = later
