"""Forecasts of normal scores with any correlations, from those that happen to have been seen."""

import math

import numpy as np

from skpgym._compile import kernel
from skpgym._types import Floats

_NO_VARIANCE = 1e-11


@kernel
def regressions(correlations: Floats, scores: Floats, count: int) -> tuple[Floats, Floats]:
    """The means and deviations of the next `count` scores. NaN is a score that was not seen.

    Each row has its own Cholesky factor, of which only the seen scores' columns are needed.
    """
    rows, k = scores.shape
    centres, spreads = np.empty((rows, count)), np.empty((rows, count))
    items = np.empty(k + count, np.int64)
    columns = np.empty((k, k + count))
    means, variances = np.empty(k + count), np.empty(k + count)
    for row in range(rows):
        size = 0
        for item in range(k + count):
            if item >= k or not math.isnan(scores[row, item]):
                items[size], means[size], variances[size] = item, 0.0, correlations[item, item]
                size += 1
        for j in range(size - count):
            column = columns[j]
            for i in range(j, size):
                column[i] = correlations[items[j], items[i]]
            for earlier in range(j):
                factor = columns[earlier, j]
                for i in range(j, size):
                    column[i] -= factor * columns[earlier, i]
            scale = 1 / math.sqrt(column[j]) if column[j] > _NO_VARIANCE else 0.0
            innovation = (scores[row, items[j]] - means[j]) * scale
            for i in range(j, size):
                column[i] *= scale
                means[i] += column[i] * innovation
                variances[i] -= column[i] * column[i]
        for j in range(count):
            centres[row, j] = means[size - count + j]
            spreads[row, j] = math.sqrt(max(variances[size - count + j], 0.0))
    return centres, spreads
