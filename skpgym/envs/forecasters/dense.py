"""Normal weights with any covariance, all of which are seen."""

from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, vectorised
from skpgym._types import Floats
from skpgym.envs import layout
from skpgym.model.laws import MultivariateNormal


class Dense(NamedTuple):
    responses: Floats  # Row k: how each forecast moves with the innovation of weight k.
    shifts: Floats  # Shape (rows, n): of each forecast from its mean.


def of_law(law: MultivariateNormal, rows: int) -> Dense:
    return Dense(law.cholesky_factor.T.copy(), np.zeros((rows, law.n)))


@inner
def start(own: Dense, row: int) -> None:
    for j in range(own.shifts.shape[1]):
        own.shifts[row, j] = 0.0


@inner
def learn(
    own: Dense,
    tables: Floats,
    slot: int,
    states: Floats,
    row: int,
    k: int,
    weight: float,
    shown: bool,
) -> None:
    if own.responses[k, k] > 0:
        surprise = weight - tables[slot, k + 1, layout.MEAN] - own.shifts[row, k]
        add_scaled(own.shifts[row, k:], surprise / own.responses[k, k], own.responses[k, k:])


@inner
def forecast(
    own: Dense, tables: Floats, slot: int, states: Floats, row: int, k: int
) -> tuple[float, float, float]:
    later = tables[slot, k + 1, layout.LATER_MEAN] + total(own.shifts[row, k + 1 :])
    return own.shifts[row, k], own.responses[k, k], later


@inner
def add_scaled(target: Floats, factor: float, terms: Floats) -> None:
    for j in range(len(target)):
        target[j] += factor * terms[j]


@vectorised
def total(terms: Floats) -> float:
    result = 0.0
    for j in range(len(terms)):
        result += terms[j]
    return result
