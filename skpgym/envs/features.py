"""The observations "features" and "raw": a few scaled numbers, whatever the number of items."""

import numpy as np
from numpy.typing import NDArray

from skpgym._compile import inner, kernel
from skpgym._types import Floats
from skpgym.envs import layout
from skpgym.envs.feature_names import FEATURE_NAMES, RAW_NAMES

Features = NDArray[np.float32]

FEATURE_LIMIT = 10.0
_FEATURES, _RAW = len(FEATURE_NAMES), len(RAW_NAMES)


@inner
def write_features(
    tables: Floats, slot: int, episode_states: Floats, out: Features, row: int, item: int
) -> None:
    k = item + 1
    per_weight = tables[slot, 0, layout.PER_WEIGHT]
    per_total = tables[slot, 0, layout.PER_TOTAL]
    room = episode_states[row, layout.FULL_LOAD] - episode_states[row, layout.LOAD]
    forecast = episode_states[row, layout.FORECAST]
    later = episode_states[row, layout.LATER]
    better = later * tables[slot, k, layout.BETTER_SHARE]
    _write_offer(tables, slot, k, room, out, row)
    out[row, 5] = _clip(forecast * per_weight)
    out[row, 6] = _clip(episode_states[row, layout.FORECAST_STD] * per_weight)
    varies = tables[slot, k, layout.STD] > 0
    out[row, 7] = _clip(episode_states[row, layout.SURPRISE])
    out[row, 8] = tables[slot, k, layout.LAG_CORRELATION] if varies else 0.0
    out[row, 9] = _clip(later * per_total)
    out[row, 10] = tables[slot, k, layout.LATER_VALUE]
    out[row, 11] = squashed(2 * (room - forecast) * per_weight)
    out[row, 12] = squashed(0.5 * (room - forecast - better) * per_weight)


@kernel
def observe_features(tables: Floats, episode_states: Floats) -> Features:
    out = np.empty((len(episode_states), _FEATURES), np.float32)
    for row in range(len(out)):
        slot, item = layout.slot_of(tables, row), layout.item_of(episode_states, row)
        write_features(tables, slot, episode_states, out, row, item)
    return out


@kernel
def observe_raw(
    tables: Floats, episode_states: Floats, seen: Floats, weight_first: bool
) -> Features:
    """`seen` has the shape (n, rows)."""
    out = np.empty((len(episode_states), _RAW), np.float32)
    for row in range(len(out)):
        slot, k = layout.slot_of(tables, row), layout.item_of(episode_states, row)
        per_weight = tables[slot, 0, layout.PER_WEIGHT]
        room = episode_states[row, layout.FULL_LOAD] - episode_states[row, layout.LOAD]
        _write_offer(tables, slot, k + 1, room, out, row)
        newest = k if weight_first else k - 1
        latest = min(newest, int(tables[slot, 0, layout.N]) - 1)
        while latest >= 0 and np.isnan(seen[latest, row]):
            latest -= 1
        out[row, 5] = _clip(tables[slot, k + 1, layout.MEAN] * per_weight)
        out[row, 6] = _clip(tables[slot, k + 1, layout.STD] * per_weight)
        out[row, 7] = _clip(seen[latest, row] * per_weight) if latest >= 0 else 0.0
        out[row, 8] = 0 <= latest == newest
    return out


@inner
def _write_offer(tables: Floats, slot: int, k: int, room: float, out: Features, row: int) -> None:
    out[row, 0] = tables[slot, k, layout.PROGRESS]
    out[row, 1] = _clip(room * tables[slot, 0, layout.PER_TOTAL])
    out[row, 2] = squashed(0.25 * room * tables[slot, 0, layout.PER_WEIGHT])
    out[row, 3] = _clip(tables[slot, k, layout.SCALED_VALUE])
    out[row, 4] = tables[slot, k, layout.VALUE_TO_COST]


@inner
def _clip(x: float) -> float:
    return min(max(x, -FEATURE_LIMIT), FEATURE_LIMIT)


@inner
def squashed(x: float) -> float:
    return x / (1 + abs(x))
