"""Independent and AR(1) weights. The belief is about the standard score of the item before.

All that they need is in the tables, so their forecaster is None, which is also quickest to pass.
"""

import math

from skpgym._compile import inner
from skpgym._types import Floats
from skpgym.envs import layout


@inner
def start(own: None, row: int) -> None:
    pass


@inner
def learn(
    own: None,
    tables: Floats,
    slot: int,
    states: Floats,
    row: int,
    k: int,
    weight: float,
    shown: bool,
) -> None:
    rho = tables[slot, k + 1, layout.LAG_CORRELATION]
    per_std = tables[slot, k + 1, layout.PER_STD]
    score = (weight - tables[slot, k + 1, layout.MEAN]) * per_std
    blind = 1.0 - (shown & (per_std > 0))
    states[row, layout.BELIEF] = blind * rho * states[row, layout.BELIEF] + (1 - blind) * score
    states[row, layout.STATE_VARIANCE] = blind * _score_variance(
        rho, states[row, layout.STATE_VARIANCE]
    )


@inner
def forecast(
    own: None, tables: Floats, slot: int, states: Floats, row: int, k: int
) -> tuple[float, float, float]:
    rho, std = tables[slot, k + 1, layout.LAG_CORRELATION], tables[slot, k + 1, layout.STD]
    score = rho * states[row, layout.BELIEF]
    spread = math.sqrt(_score_variance(rho, states[row, layout.STATE_VARIANCE]))
    response = tables[slot, k + 1, layout.LATER_RESPONSE]
    return std * score, std * spread, tables[slot, k + 1, layout.LATER_MEAN] + response * score


@inner
def _score_variance(rho: float, state_variance: float) -> float:
    return 1 - rho * rho * (1 - state_variance)
