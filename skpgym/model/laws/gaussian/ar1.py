"""Normal weights whose correlation falls with the distance between items."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.errors import InputError
from skpgym.model.chains import markov_chain
from skpgym.model.laws.gaussian.normal import NormalLaw, check_dense_size
from skpgym.model.laws.interface.base import checked_moments, checks_seen


class AR1Normal(NormalLaw):
    """Normal weights with cov[i, j] = rho^|i − j| · std[i] · std[j].

    No n × n matrix is built unless you ask for `cov`.

    Args:
        mean, std: each weight's mean and standard deviation.
        rho: one number in [−1, 1], or n − 1 of them: the correlation of each item with the next.

    >>> AR1Normal(mean=[10, 10, 10], std=[2, 2, 2], rho=0.5).condition([14]).mean
    array([12., 11.])
    """

    rho: float | Floats
    _lag_correlations: Floats

    def __init__(self, mean: ArrayLike, std: ArrayLike, rho: ArrayLike) -> None:
        mean, std = checked_moments(mean, std)
        many = isinstance(rho, list | tuple) or np.ndim(rho) > 0
        rho = _checks.numbers("rho", rho, ndim=int(many))
        _checks.require("rho", rho, np.abs(rho) <= 1, "be between -1 and 1")
        if many and len(rho) != len(mean) - 1:
            raise InputError(f"rho has length {len(rho)}, but must have length {len(mean) - 1}")
        lag_correlations = markov_chain.lag_correlations_from(
            np.broadcast_to(rho, len(mean) - 1), std
        )
        self._set(
            mean=mean, std=std, rho=rho if many else float(rho), _lag_correlations=lag_correlations
        )

    @property
    def lag_correlations(self) -> Floats:
        return self._lag_correlations

    def arguments(self) -> dict[str, Any]:
        return {"mean": self.mean, "std": self.std, "rho": self.rho}

    @property
    def cov(self) -> Floats:
        check_dense_size(self.n)
        return markov_chain.covariance(self.std, self._lag_correlations)

    def from_scores(self, scores: Floats) -> Floats:
        from skpgym.model.chains.compiled_markov_chain import chain_weights

        return chain_weights(self.mean, self.std, self._lag_correlations, scores)

    def _load_variance(self, selection: Bools) -> float:
        from skpgym.model.chains.compiled_markov_chain import chain_variance

        return chain_variance(self.std * selection, self._lag_correlations)

    def forecast(self, seen: Floats) -> tuple[Floats, Floats]:
        rows, k = seen.shape
        mean, std = np.empty((2, rows, self.n - k))
        for known, group in self._by_known_length(seen):
            response, deviations, _ = markov_chain.remainder(
                self.std, self._lag_correlations, known
            )
            scores = markov_chain.last_score(self.mean, self.std, seen[group, :known])
            mean[group] = self.mean[k:] + np.outer(scores, response[k - known :])
            std[group] = deviations[k - known :]
        return mean, std

    def next_moments(self, seen: Floats) -> tuple[Floats, Floats]:
        k: int = seen.shape[1]
        scores = markov_chain.last_score(self.mean, self.std, seen)
        if np.isnan(scores).any():
            return super().next_moments(seen)
        mean, std = markov_chain.next_moments(
            self.mean[k], self.std[k], self._lag_correlations[k], scores
        )
        return mean, np.full(len(seen), std)

    def later_total(self, seen: Floats) -> Floats:
        k = seen.shape[1]
        score = markov_chain.last_score(self.mean, self.std, seen)
        if np.isnan(score).any():
            return super().later_total(seen)
        response = self.std[k + 1 :] @ np.cumprod(self._lag_correlations[k:])[1:]
        return self.mean[k + 1 :].sum() + response * score

    @checks_seen
    def condition(self, seen: Floats) -> "AR1Normal":
        ((known, _),) = self._by_known_length(seen[None])
        _, std, lag_correlations = markov_chain.remainder(self.std, self._lag_correlations, known)
        skipped = len(seen) - known
        return AR1Normal(
            self.forecast(seen[None])[0][0], std[skipped:], lag_correlations[skipped + 1 :]
        )

    def _by_known_length(self, seen: Floats) -> list[tuple[int, slice | Bools]]:
        """Only the latest seen weight with variance matters. Group the rows by where that is."""
        k = seen.shape[1]
        if not np.isnan(markov_chain.last_score(self.mean, self.std, seen)).any():
            return [(k, slice(None))]
        lengths = ((~np.isnan(seen) & (self.std[:k] > 0)) * np.arange(1, k + 1)).max(axis=1)
        return [(int(length), lengths == length) for length in np.unique(lengths)]
