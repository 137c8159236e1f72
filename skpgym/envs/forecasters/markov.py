"""Independent and AR(1) weights. The belief is about the standard score of the item before."""

import math
from typing import NamedTuple

from skpgym._compile import inner
from skpgym._types import Floats
from skpgym.envs import layout


class Markov(NamedTuple):
    """All that it needs is in the tables and the episodes' states."""


@inner
def start(own: Markov, row: int) -> None:
    pass


@inner
def learn(
    own: Markov,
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
    states[row, layout.DOUBT] = blind * _score_variance(rho, states[row, layout.DOUBT])


@inner
def forecast(
    own: Markov, tables: Floats, slot: int, states: Floats, row: int, k: int
) -> tuple[float, float, float]:
    rho, std = tables[slot, k + 1, layout.LAG_CORRELATION], tables[slot, k + 1, layout.STD]
    score = rho * states[row, layout.BELIEF]
    spread = math.sqrt(_score_variance(rho, states[row, layout.DOUBT]))
    response = tables[slot, k + 1, layout.LATER_RESPONSE]
    return std * score, std * spread, tables[slot, k + 1, layout.LATER_MEAN] + response * score


@inner
def _score_variance(rho: float, doubt: float) -> float:
    return 1 - rho * rho * (1 - doubt)
