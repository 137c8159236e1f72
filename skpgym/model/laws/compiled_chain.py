"""The recursions along a Markov chain of standard scores that numpy cannot vectorise."""

import numpy as np

from skpgym._compile import kernel
from skpgym._types import Floats


@kernel
def chain_weights(mean: Floats, std: Floats, links: Floats, scores: Floats) -> Floats:
    """Weights from rows of independent standard normal numbers."""
    weights = np.empty(scores.shape)
    fresh = np.empty(len(links))
    for k in range(len(links)):
        fresh[k] = np.sqrt(1 - links[k] ** 2)
    for row in range(len(scores)):
        score = 0.0
        for k in range(len(links)):
            score = links[k] * score + fresh[k] * scores[row, k]
            weights[row, k] = mean[k] + std[k] * score
    return weights


@kernel
def chain_variance(std: Floats, links: Floats) -> float:
    """The variance of the sum of weights with these deviations."""
    variance = carried = 0.0
    for k in range(len(std)):
        carried *= links[k]
        variance += std[k] * (std[k] + 2 * carried)
        carried += std[k]
    return variance
