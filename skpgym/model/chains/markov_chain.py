"""Arithmetic on Markov chains of standard scores (see `lag_correlations`), all O(n)."""

import numpy as np

from skpgym._types import Floats


def lag_correlations_from(rho: Floats, std: Floats) -> Floats:
    """Those of a chain in which items k and k + 1 have correlation `rho[k]`."""
    lag_correlations = np.ones(len(std))
    varying = np.flatnonzero(std > 0)
    if len(varying) > 1:
        lag_correlations[varying[1:]] = np.multiply.reduceat(rho[: varying[-1]], varying[:-1])
    lag_correlations[varying[:1]] = 0
    return lag_correlations


def covariance(std: Floats, lag_correlations: Floats) -> Floats:
    n = len(std)
    correlation = np.eye(n)
    for k in range(1, n):
        correlation[k, :k] = correlation[:k, k] = lag_correlations[k] * correlation[k - 1, :k]
    return correlation * np.outer(std, std)


def last_score(mean: Floats, std: Floats, seen: Floats) -> Floats:
    """The standard score of the latest seen weight that has variance, for each row of `seen`."""
    for k in reversed(range(seen.shape[1])):
        if std[k] > 0:
            return (seen[:, k] - mean[k]) / std[k]
    return np.zeros(len(seen))


def innovation_share(lag_correlation: np.ndarray | float) -> Floats:
    """The deviation of a score, given the one before."""
    return np.sqrt(1 - np.square(lag_correlation))


def next_moments(
    mean: float, std: float, lag_correlation: float, last_scores: Floats
) -> tuple[Floats, float]:
    """A weight's mean given each score of the item before, and its deviation given that."""
    return mean + std * lag_correlation * last_scores, std * float(
        innovation_share(lag_correlation)
    )


def remainder(std: Floats, lag_correlations: Floats, k: int) -> tuple[Floats, Floats, Floats]:
    """The chain of items k, k + 1, … once the earlier weights are known.

    Returns each mean's response to the last score, and the new deviations and correlations.
    """
    reach = np.cumprod(lag_correlations[k:])
    unexplained = innovation_share(reach)
    new_lag_correlations = np.zeros(len(reach))
    np.divide(
        lag_correlations[k + 1 :] * unexplained[:-1],
        unexplained[1:],
        out=new_lag_correlations[1:],
        where=unexplained[1:] > 0,
    )
    return std[k:] * reach, std[k:] * unexplained, new_lag_correlations.clip(-1, 1)
