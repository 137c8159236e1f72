"""Covariances of the time series that the paper names."""

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Floats
from skpgym.errors import InputError

_MOST_LAGS = 100


def arma_correlation(n: int, ar: ArrayLike, ma: ArrayLike) -> Floats:
    """From the stationary covariance of the process's state-space form."""
    from scipy.linalg import solve_discrete_lyapunov, toeplitz

    own, noise = _checks.numbers("ar", ar), _checks.numbers("ma", ma)
    size = _checks.integer("the number of lags", max(len(own), len(noise)), high=_MOST_LAGS) + 1
    step = np.eye(size, k=1)
    step[: len(own), 0] = own
    if np.abs(np.linalg.eigvals(step)).max() > 1 - 1e-9:
        raise InputError(f"ar is {own.tolist()}, for which the process is not stationary")
    loading = np.pad(np.append(1, noise), (0, size - len(noise) - 1))
    with_first = solve_discrete_lyapunov(step, np.outer(loading, loading))[:, 0]
    covariances = np.empty(n)
    for lag in range(n):
        covariances[lag], with_first = with_first[0], step @ with_first
    return toeplitz(covariances / covariances[0])


def accumulated_covariance(n: int, changes: Floats) -> Floats:
    """Of the sums of independent changes, where the change at item k covers items k, k + 1, …"""
    cov = np.zeros((n, n))
    for k in range(n):
        reach = min(len(changes), n - k)
        cov[k : k + reach, k : k + reach] += changes[:reach, :reach]
    return cov
