"""Arithmetic on Markov chains of standard scores (see `WeightLaw._links`), all O(n)."""

import numpy as np

from skpgym._types import Floats


def links_from_neighbours(rho: Floats, std: Floats) -> Floats:
    """The links of a chain in which items k and k + 1 have correlation `rho[k]`."""
    links = np.ones(len(std))
    varying = np.flatnonzero(std > 0)
    if len(varying) > 1:
        links[varying[1:]] = np.multiply.reduceat(rho[: varying[-1]], varying[:-1])
    links[varying[:1]] = 0
    return links


def covariance(std: Floats, links: Floats) -> Floats:
    n = len(std)
    correlation = np.eye(n)
    for k in range(1, n):
        correlation[k, :k] = correlation[:k, k] = links[k] * correlation[k - 1, :k]
    return correlation * np.outer(std, std)


def last_score(mean: Floats, std: Floats, seen: Floats) -> Floats:
    """The standard score of the latest seen weight that has variance, for each row of `seen`."""
    for k in reversed(range(seen.shape[1])):
        if std[k] > 0:
            return (seen[:, k] - mean[k]) / std[k]
    return np.zeros(len(seen))


def remainder(std: Floats, links: Floats, k: int) -> tuple[Floats, Floats, Floats]:
    """The chain of items k, k + 1, … once the earlier weights are known.

    Returns each mean's response to the last score, and the new deviations and links.
    """
    reach = np.cumprod(links[k:])
    unexplained = np.sqrt(1 - reach**2)
    new_links = np.zeros(len(reach))
    np.divide(
        links[k + 1 :] * unexplained[:-1],
        unexplained[1:],
        out=new_links[1:],
        where=unexplained[1:] > 0,
    )
    return std[k:] * reach, std[k:] * unexplained, new_links.clip(-1, 1)
