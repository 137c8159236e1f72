"""Normal weights with any covariance, of which some stay hidden.

Each row grows its own Cholesky factor, by one column for each weight that it sees.
"""

import math
from typing import NamedTuple

import numpy as np

from skpgym._compile import inner
from skpgym._types import Floats, Ints
from skpgym.envs import layout
from skpgym.envs.forecasters.dense import add_scaled, total
from skpgym.model.laws.gaussian.normal import NormalLaw

_NO_VARIANCE = 1e-11  # As a share of the weight's own.


class DenseWithGaps(NamedTuple):
    cov: Floats
    responses: Floats  # Shape (rows, n, n): the columns, of which `counts` are in use.
    counts: Ints
    shifts: Floats  # Shape (rows, n): of each forecast from its mean.
    explained: Floats  # The same for the variance that each weight has lost.


def of_law(law: NormalLaw, rows: int) -> DenseWithGaps:
    responses, counts = np.zeros((rows, law.n, law.n)), np.zeros(rows, np.int64)
    return DenseWithGaps(law.cov.copy(), responses, counts, *np.zeros((2, rows, law.n)))


@inner
def start(own: DenseWithGaps, row: int) -> None:
    own.counts[row] = 0
    for j in range(len(own.cov)):
        own.shifts[row, j] = own.explained[row, j] = 0.0


@inner
def learn(
    own: DenseWithGaps,
    tables: Floats,
    slot: int,
    states: Floats,
    row: int,
    k: int,
    weight: float,
    shown: bool,
) -> None:
    variance = own.cov[k, k] - own.explained[row, k]
    if not shown or variance <= _NO_VARIANCE * own.cov[k, k]:
        return
    column = own.responses[row, own.counts[row], k:]
    for j in range(len(column)):
        column[j] = own.cov[k, k + j]
    for earlier in range(own.counts[row]):
        add_scaled(column, -own.responses[row, earlier, k], own.responses[row, earlier, k:])
    own.counts[row] += 1
    scale = 1 / math.sqrt(variance)
    innovation = (weight - tables[slot, k + 1, layout.MEAN] - own.shifts[row, k]) * scale
    for j in range(len(column)):
        column[j] *= scale
        own.shifts[row, k + j] += innovation * column[j]
        own.explained[row, k + j] += column[j] * column[j]


@inner
def forecast(
    own: DenseWithGaps, tables: Floats, slot: int, states: Floats, row: int, k: int
) -> tuple[float, float, float]:
    later = tables[slot, k + 1, layout.LATER_MEAN] + total(own.shifts[row, k + 1 :])
    return own.shifts[row, k], math.sqrt(max(own.cov[k, k] - own.explained[row, k], 0.0)), later
