"""The recursions along a Markov chain of standard scores that numpy cannot vectorise."""

import numpy as np

from skpgym._compile import kernel
from skpgym._types import Floats


@kernel
def chain_weights(mean: Floats, std: Floats, lag_correlations: Floats, scores: Floats) -> Floats:
    """Weights from rows of independent standard normal numbers."""
    weights = np.empty(scores.shape)
    innovation_std = np.empty(len(lag_correlations))
    for k in range(len(lag_correlations)):
        innovation_std[k] = np.sqrt(1 - lag_correlations[k] ** 2)
    for row in range(len(scores)):
        score = 0.0
        for k in range(len(lag_correlations)):
            score = lag_correlations[k] * score + innovation_std[k] * scores[row, k]
            weights[row, k] = mean[k] + std[k] * score
    return weights


@kernel
def chain_variance(std: Floats, lag_correlations: Floats) -> float:
    """The variance of the sum of weights with these deviations."""
    variance = carried = 0.0
    for k in range(len(std)):
        carried *= lag_correlations[k]
        variance += std[k] * (std[k] + 2 * carried)
        carried += std[k]
    return variance


@kernel
def correlated_scores(rho: Floats, innovations: Floats) -> Floats:
    """AR(1) scores, where each row has its own correlation."""
    scores = innovations.copy()
    for row in range(len(scores)):
        share = np.sqrt(1 - rho[row] ** 2)
        for k in range(1, scores.shape[1] if rho[row] else 0):
            scores[row, k] = rho[row] * scores[row, k - 1] + share * innovations[row, k]
    return scores
