"""The first-order loss of the normal law, on arrays."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from skpgym._types import Floats


def normal_density(z: ArrayLike) -> Floats:
    return np.exp(-0.5 * np.square(z)) / np.sqrt(2 * np.pi)


def normal_loss(excess: ArrayLike, std: ArrayLike) -> Floats:
    """E max(X, 0) for a normal X with mean `excess` and deviation `std`, which may be zero.

    With z = |excess| / std this is max(excess, 0) + std·(φ(z) − z·(1 − Φ(z))).

    >>> float(normal_loss(0, 1).round(6)), float(normal_loss(3, 0))
    (0.398942, 3.0)
    """
    std = np.asarray(std)
    z = np.minimum(np.abs(excess), 40 * std) / np.where(std > 0, std, 1)
    return np.maximum(excess, 0) + std * (normal_density(z) - z * ndtr(-z))


def normal_survival(excess: ArrayLike, std: float) -> Floats:
    """P(X > 0) for the same X."""
    return ndtr(np.divide(excess, std)) if std > 0 else np.greater(excess, 0).astype(np.float64)


def safety_factor(chance: float) -> float:
    """The standard score that is exceeded with this chance. It stays finite at 0 and at 1."""
    return min(max(-float(ndtri(chance)), -40.0), 40.0)
