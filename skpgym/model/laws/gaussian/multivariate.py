"""Normal weights with any covariance matrix."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.errors import InputError
from skpgym.model.chains import markov_chain, score_chain
from skpgym.model.chains.score_chain import ScoreChain
from skpgym.model.laws.gaussian import time_series
from skpgym.model.laws.gaussian.ar1 import AR1Normal
from skpgym.model.laws.gaussian.normal import NormalLaw, check_dense_size
from skpgym.model.laws.interface.base import WeightLaw, checked_mean, checked_moments, checks_seen

# All tolerances apply to correlations, so they do not depend on the units.
_ROUNDING = 1e-9
_MARKOV_MATCH = 1e-12
_NO_INNOVATION = 1e-7


class MultivariateNormal(NormalLaw):
    """Normal weights with any covariance matrix.

    The matrix may be singular. A diagonal or Markov matrix is recognised, and is then treated
    as fast as `Normal` or `AR1Normal`.

    Args:
        mean: each weight's mean.
        cov: their covariance matrix, which must be symmetric and positive semidefinite.

    >>> MultivariateNormal([10, 20], [[4, -2], [-2, 4]]).condition([12]).mean
    array([19.])
    """

    _cov: Floats
    _chain: AR1Normal | None

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        mean = checked_mean(mean)
        check_dense_size(len(mean))
        cov = _checked_covariance(cov, len(mean))
        std = np.sqrt(cov.diagonal())
        markov = _as_chain(mean, std, cov)
        if markov is None:
            _check_semidefinite(correlation(cov))
        lag_correlations = None if markov is None else markov.lag_correlations
        self._set(mean=mean, std=std, _cov=cov, _chain=markov, _lag_correlations=lag_correlations)

    @classmethod
    def arma(
        cls, mean: ArrayLike, std: ArrayLike, *, ar: ArrayLike = (), ma: ArrayLike = ()
    ) -> "MultivariateNormal":
        """Weights whose standard scores follow a stationary AR, MA or ARMA process.

        Up to scale, z[k] = ar[0]·z[k − 1] + … + e[k] + ma[0]·e[k − 1] + …

        >>> MultivariateNormal.arma([9, 9, 9], [1, 1, 1], ma=[0.5]).cov[0].round(6)
        array([1. , 0.4, 0. ])
        """
        mean, std = checked_moments(mean, std)
        check_dense_size(len(mean))
        return cls(mean, time_series.arma_correlation(len(mean), ar, ma) * np.outer(std, std))

    @classmethod
    def mmfe(cls, mean: ArrayLike, updates: ArrayLike) -> "MultivariateNormal":
        """Weights under the martingale model of forecast evolution (Heath and Jackson, 1994).

        `mean` is the first forecast. At each item, the forecasts of it and of the next H − 1 items
        change by a normal vector with the H × H covariance `updates`, and its own is then its
        weight. Policies see the weights, not the changes.
        """
        mean = checked_mean(mean)
        matrix = _checks.numbers("updates", updates, ndim=2)
        check_dense_size(len(mean))
        try:
            changes = cls(np.zeros(len(matrix)), matrix).cov
        except InputError as error:
            raise InputError(f"updates is not a covariance matrix: {error}") from None
        return cls(mean, time_series.accumulated_covariance(len(mean), changes))

    def arguments(self) -> dict[str, Any]:
        return {"mean": self.mean, "cov": self._cov}

    @property
    def cov(self) -> Floats:
        return self._cov

    @cached_property
    def cholesky_factor(self) -> Floats:
        """Lower triangular L with LL' = cov. Column k is the innovation that weight k brings."""
        return self.std[:, None] * _triangular_factor(correlation(self._cov))

    @cached_property
    def score_chain(self) -> ScoreChain | None:
        if self._chain is not None:
            return self._chain.score_chain
        scale = np.where(self.std > 0, self.std, 1)
        return score_chain.of_cholesky_factor(self.cholesky_factor / scale[:, None])

    @cached_property
    def _whitener(self) -> Floats:
        """Lower triangular W such that W(weights − mean) is the innovations, or else zeros."""
        from scipy.linalg import solve_triangular

        innovation = np.flatnonzero(self.cholesky_factor.diagonal())
        block = np.ix_(innovation, innovation)
        whitener = np.zeros((self.n, self.n))
        whitener[block] = solve_triangular(
            self.cholesky_factor[block], np.eye(len(innovation)), lower=True
        )
        return whitener

    @cached_property
    def _regressions(self) -> tuple[Floats, Floats]:
        """Row k: the regression of weight k, and of the total after it, on earlier weights."""
        later = np.cumsum(self.cholesky_factor[::-1], axis=0)[::-1] - self.cholesky_factor
        return np.tril(self.cholesky_factor, -1) @ self._whitener, np.tril(
            later, -1
        ) @ self._whitener

    def from_scores(self, scores: Floats) -> Floats:
        if self._chain is not None:
            return self._chain.from_scores(scores)
        # Unlike a BLAS product, this rounds each row the same way in a batch of any size.
        return self.mean + np.einsum("rj,ij->ri", scores, self.cholesky_factor)

    def _load_variance(self, selection: Bools) -> float:
        return float(selection @ self._cov @ selection)

    def forecast(self, seen: Floats) -> tuple[Floats, Floats]:
        if self._chain is not None:
            return self._chain.forecast(seen)
        if np.isnan(seen).any():
            return self._forecast_past_gaps(seen, self.n - seen.shape[1])
        k = seen.shape[1]
        innovation = (seen - self.mean[:k]) @ self._whitener[:k, :k].T
        mean = self.mean[k:] + innovation @ self.cholesky_factor[k:, :k].T
        return mean, np.broadcast_to(
            np.linalg.norm(self.cholesky_factor[k:, k:], axis=1), mean.shape
        )

    def next_moments(self, seen: Floats) -> tuple[Floats, Floats]:
        if self._chain is not None:
            return self._chain.next_moments(seen)
        if np.isnan(seen).any():
            mean, std = self._forecast_past_gaps(seen, 1)
            return mean[:, 0], std[:, 0]
        k = seen.shape[1]
        mean = self.mean[k] + (seen - self.mean[:k]) @ self._regressions[0][k, :k]
        return mean, np.full(len(seen), self.cholesky_factor[k, k])

    def later_total(self, seen: Floats) -> Floats:
        if self._chain is not None:
            return self._chain.later_total(seen)
        if np.isnan(seen).any():
            return super().later_total(seen)
        k = seen.shape[1]
        return self.mean[k + 1 :].sum() + (seen - self.mean[:k]) @ self._regressions[1][k, :k]

    def _forecast_past_gaps(self, seen: Floats, count: int) -> tuple[Floats, Floats]:
        """Of the next `count` weights, where some earlier ones were not seen."""
        from skpgym.model.chains.compiled_score_chain import score_forecasts
        from skpgym.model.laws.gaussian.compiled_regression import regressions

        k = seen.shape[1]
        if (chain := self.score_chain) is not None:
            centres, spreads = score_forecasts(chain, k, count, *self.beliefs(seen))
        else:
            centres, spreads = regressions(self._correlations, self.scores_of(seen), count)
        items = slice(k, k + count)
        return self.mean[items] + self.std[items] * centres, self.std[items] * spreads

    @cached_property
    def _correlations(self) -> Floats:
        return correlation(self._cov)

    def remaining_cov(self, k: int) -> Floats:
        """The covariance of items k, k + 1, … once the earlier weights are known."""
        return self.cholesky_factor[k:, k:] @ self.cholesky_factor[k:, k:].T if k else self._cov

    @checks_seen
    def condition(self, seen: Floats) -> WeightLaw:
        if self._chain is not None:
            return self._chain.condition(seen)
        if np.isnan(seen).any():  # An item whose weight was not seen might as well not exist.
            kept = np.append(np.flatnonzero(~np.isnan(seen)), np.arange(len(seen), self.n))
            shorter = MultivariateNormal(self.mean[kept], self._cov[np.ix_(kept, kept)])
            return shorter.condition(seen[~np.isnan(seen)])
        return MultivariateNormal(self.forecast(seen[None])[0][0], self.remaining_cov(len(seen)))


def correlation(cov: Floats) -> Floats:
    """The correlation matrix, with a zero row and column for a weight without variance."""
    std = np.sqrt(cov.diagonal())
    scale = np.where(std > 0, std, 1)
    return cov / np.outer(scale, scale)


def _checked_covariance(data: ArrayLike, n: int) -> Floats:
    cov = _checks.numbers("cov", data, ndim=2)
    if cov.shape != (n, n):
        raise InputError(f"cov has shape {cov.shape}, but there are {n} items")
    _checks.require("cov", cov, (cov >= 0) | ~np.eye(n, dtype=bool), "not be a negative variance")
    std = np.sqrt(cov.diagonal())
    largest = np.outer(std, std)
    rule = "be at most the product of the two deviations in size (positive semidefinite)"
    _checks.require("cov", cov, np.abs(cov) <= largest * (1 + _ROUNDING), rule)
    symmetric = np.abs(cov - cov.T) <= _ROUNDING * largest
    _checks.require("cov", cov, symmetric, "equal its mirror entry: the matrix is not symmetric")
    return (cov + cov.T) / 2


def _check_semidefinite(matrix: Floats) -> None:
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < -_ROUNDING:
        raise InputError(
            "cov is indefinite, but must be positive semidefinite: "
            f"its correlation matrix has the eigenvalue {smallest:.3g}"
        )


def _as_chain(mean: Floats, std: Floats, cov: Floats) -> AR1Normal | None:
    """The same law as a chain, if the matrix is Markov."""
    varying = np.flatnonzero(std > 0)
    before, after = varying[:-1], varying[1:]
    rho = np.ones(len(mean) - 1)
    rho[after - 1] = (cov[before, after] / (std[before] * std[after])).clip(-1, 1)
    rho = np.where(1 - np.abs(rho) < 1e-14, np.sign(rho), rho)
    candidate = AR1Normal(mean, std, rho)
    mismatch = np.abs(markov_chain.covariance(std, candidate.lag_correlations) - cov)
    return candidate if (mismatch <= _MARKOV_MATCH * np.outer(std, std)).all() else None


def _triangular_factor(matrix: Floats) -> Floats:
    """A Cholesky factor that survives singular matrices, with a zero column for each lost rank."""
    try:
        factor = np.linalg.cholesky(matrix).astype(np.float64)
        if factor.diagonal().min() > 1e-4:
            return factor
    except np.linalg.LinAlgError:
        pass
    # Elimination would amplify rounding here; orthogonalising the rows of a square root does not.
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    kept = eigenvalues > 1e-14 * len(matrix)
    root = eigenvectors[:, kept] * np.sqrt(eigenvalues[kept])
    directions = np.zeros_like(root)
    for k, row in enumerate(root):
        for _ in range(2):  # The second pass removes the first one's rounding.
            row = row - directions[:k].T @ (directions[:k] @ row)
        length = np.linalg.norm(row)
        if length > _NO_INNOVATION:
            directions[k] = row / length
    return np.tril(root @ directions.T)
