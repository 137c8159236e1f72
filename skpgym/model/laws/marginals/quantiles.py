"""The marginals of a user's independent law, read from the weights that it gives for scores."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy.special import ndtr

from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.model.laws.interface.base import WeightLaw, checks_seen
from skpgym.model.laws.marginals.tabulated import TabulatedLaw
from skpgym.model.numerics.loss import normal_density
from skpgym.model.numerics.marginal import NODE_SCORES, Marginal

_FINENESS = 32
_SCORES = np.linspace(NODE_SCORES[0], NODE_SCORES[-1], _FINENESS * (len(NODE_SCORES) - 1) + 1)
_BISECTIONS = 45
_MOMENT_ERROR = 2e-3  # Of the deviation. Summing over the scores is good to less for steps.


class QuantileLaw(TabulatedLaw):
    """The items of `law` from `first` on."""

    _law: WeightLaw
    _first: int
    _quantiles: Floats  # A row for each of the scores.

    def __init__(self, law: WeightLaw, first: int = 0) -> None:
        quantiles = law.from_scores(np.repeat(_SCORES[:, None], law.n, axis=1))[:, first:]
        self._set_moments(law.mean[first:], law.std[first:])
        self._set(_law=law, _first=first, _quantiles=quantiles)
        self._set(has_atoms=any(map(self._is_discrete, np.flatnonzero(self.std).tolist())))
        chances = normal_density(_SCORES) * (_SCORES[1] - _SCORES[0])
        misses = np.abs(chances @ quantiles - self.mean) - 1e-9 * np.abs(self.mean)
        wrong = (np.diff(quantiles, axis=0) < 0).any(axis=0) | (misses > _MOMENT_ERROR * self.std)
        if wrong.any():
            raise InputError(
                f'{type(law).__name__} states the structure "independent", but its weight '
                f"{first + wrong.argmax()} is not an increasing function of its own score that has "
                "the stated mean: see skpgym.check_law"
            )

    def arguments(self) -> dict[str, Any]:
        return {"law": self._law, "first": self._first}

    def from_scores(self, scores: Floats) -> Floats:
        return self._law.from_scores(np.pad(scores, ((0, 0), (self._first, 0))))[:, self._first :]

    @checks_seen
    def condition(self, seen: Floats) -> WeightLaw:
        return QuantileLaw(self._law, self._first + len(seen))

    def shape_key(self, item: int) -> Hashable:
        return item

    def marginal(self, item: int) -> Marginal:
        quantiles = self._quantiles[:, item]
        moments = self.mean[item], self.std[item]
        if not self._is_discrete(item):
            values, lasts = np.unique(quantiles[::-1], return_index=True)
            scores = _SCORES[::-1][lasts]
            nodes = quantiles[::_FINENESS]
            return Marginal(*moments, nodes, lambda x: ndtr(-np.interp(x, values, scores)), False)
        atoms = np.unique(quantiles)
        above = np.concatenate([[1], ndtr(-self._steps(item, atoms[:-1])), [0]])
        return Marginal(*moments, atoms, lambda x: above[np.searchsorted(atoms, x, "right")], True)

    def _is_discrete(self, item: int) -> bool:
        return bool(np.count_nonzero(np.diff(self._quantiles[:, item])) < len(_SCORES) / 8)

    def _steps(self, item: int, atoms: Floats) -> Floats:
        """The score at which the weight passes each of these."""
        low = np.full(len(atoms), _SCORES[0])
        high = np.full(len(atoms), _SCORES[-1])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            passed = self.from_scores(np.repeat(middle[:, None], self.n, axis=1))[:, item] > atoms
            low = np.where(passed, low, middle)
            high = np.where(passed, middle, high)
        return high
