"""What a wrong choice would have cost in the decisions that a player faced."""

import numpy as np

from skpgym._types import Floats

_BINS_TO_A_DOUBLING = 4
_BINS = 256  # Stakes from 2^−32 to 2^32 units are told apart.


class Stakes:
    """Their counts and sums by size, and the worst mistake that was made.

    Args:
        unit: a typical amount, so that the bins do not depend on the currency.
    """

    def __init__(self, unit: float) -> None:
        self._unit = unit or 1.0
        self._counts, self._sums = np.zeros((2, _BINS))
        self._worst = 0.0

    def add(self, stakes: Floats, losses: Floats) -> None:
        """What each action would have given up, and what those that were taken did."""
        stakes = stakes.ravel("K")
        stakes = stakes[(stakes > 0) & (stakes < np.inf)]
        bins = self._bins(stakes)
        self._counts += np.bincount(bins, minlength=_BINS)
        self._sums += np.bincount(bins, stakes, minlength=_BINS)
        self._worst = max(self._worst, float(losses.max(initial=0)))

    def __add__(self, other: "Stakes") -> "Stakes":
        both = Stakes(self._unit)
        both._counts, both._sums = self._counts + other._counts, self._sums + other._sums
        both._worst = max(self._worst, other._worst)
        return both

    def unseen_slip(self) -> float:
        """The mean stake of the decisions that had more at stake than the worst mistake.

        None of those went wrong. If each slips with the same chance, the slips among them are a
        rare event that has not come up, and this is its mean cost.
        """
        first = self._bins(np.array([self._worst]))[0] + 1 if self._worst else 0
        count = self._counts[first:].sum()
        return float(self._sums[first:].sum() / count) if count else self._worst

    def _bins(self, stakes: Floats) -> np.ndarray:
        places = _BINS_TO_A_DOUBLING * (np.log2(stakes) - np.log2(self._unit)) + _BINS // 2
        return places.clip(0, _BINS - 1).astype(np.int64)
