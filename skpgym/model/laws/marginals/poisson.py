"""Poisson weights."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, pdtr, pdtrc

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.model.laws.interface.base import checked_mean, checks_load
from skpgym.model.laws.marginals.tabulated import TabulatedLaw
from skpgym.model.numerics.atoms import ROUNDING
from skpgym.model.numerics.marginal import Marginal

_MAX_MEAN = 1e8


class Poisson(TabulatedLaw):
    """Independent Poisson weights.

    Args:
        mean: each weight's mean.
    """

    has_atoms = is_poisson = True

    def __init__(self, mean: ArrayLike) -> None:
        mean = checked_mean(mean)
        rule = f"be between 0 and {_MAX_MEAN:g} for Poisson"
        _checks.require("mean", mean, (mean >= 0) & (mean <= _MAX_MEAN), rule)
        self._set_moments(mean, np.sqrt(mean))

    def arguments(self) -> dict[str, Any]:
        return {"mean": self.mean}

    def shape_key(self, item: int) -> Hashable:
        return self.mean[item]

    def marginal(self, item: int) -> Marginal:
        mean, std = self.mean[item], self.std[item]
        atoms = np.arange(max(np.floor(mean - 8 * std), 0), mean + 8 * std + 16)
        return Marginal(mean, std, atoms, lambda x: pdtrc(np.floor(x), mean), discrete=True)

    def from_scores(self, scores: Floats) -> Floats:
        return self.quantiles(self.mean, scores)

    @staticmethod
    def quantiles(mean: Floats, scores: Floats) -> Floats:
        """Start from the Cornish–Fisher quantile, and walk to the exact one."""
        scores = scores.clip(-8, 8)
        guess = mean + np.sqrt(mean) * scores + (scores**2 - 1) / 6
        counts = np.round(guess).clip(0)
        chances = ndtr(scores)
        while (low := pdtr(counts, mean) < chances).any():
            counts += low
        while (high := (counts > 0) & (pdtr((counts - 1).clip(0), mean) >= chances)).any():
            counts -= high
        return counts

    @checks_load
    def expected_overflow(self, selection: Bools, capacity: float) -> float:
        """A sum of Poisson weights is Poisson."""
        mean = float(self.mean[selection].sum())
        whole = math.floor(capacity)
        at_least, above = (pdtrc(float(k), mean) if k >= 0 else 1.0 for k in (whole - 1, whole))
        return max(float(mean * at_least - capacity * above), 0.0)

    @checks_load
    def overflow_probability(self, selection: Bools, capacity: float) -> float:
        whole = np.floor(capacity + ROUNDING * abs(capacity))
        return float(pdtrc(whole, self.mean[selection].sum())) if whole >= 0 else 1.0

    def load_exceeded(self, selection: Bools, chance: float) -> float:
        from scipy.stats import poisson

        mean = self.mean[selection].sum()
        return float(poisson.isf(chance, mean)) if mean else 0.0
