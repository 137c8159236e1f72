"""Independent weights that may not turn up."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from skpgym import _checks
from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.model.laws.interface.base import WeightLaw, checks_seen
from skpgym.model.laws.marginals.tabulated import TabulatedLaw
from skpgym.model.numerics.marginal import Marginal


class NoShows(TabulatedLaw):
    """Each weight is that of `sizes` with its chance, and otherwise zero."""

    has_atoms = True
    sizes: TabulatedLaw
    chances: Floats

    def __init__(self, sizes: WeightLaw, chances: ArrayLike) -> None:
        if not isinstance(sizes, TabulatedLaw) or (sizes.extremes[0] < 0).any():
            raise InputError("weights that may not turn up must be independent and never negative")
        shows = _checks.numbers("chances", chances, length=sizes.n)
        _checks.require("chances", shows, (shows >= 0) & (shows <= 1), "be between 0 and 1")
        self._set(sizes=sizes, chances=shows)
        self._set_moments(
            shows * sizes.mean, np.sqrt(shows * (sizes.std**2 + (1 - shows) * sizes.mean**2))
        )

    def arguments(self) -> dict[str, Any]:
        return {"sizes": self.sizes, "chances": self.chances}

    @checks_seen
    def condition(self, seen: Floats) -> "NoShows":
        return NoShows(self.sizes.condition(seen), self.chances[len(seen) :])

    def from_scores(self, scores: Floats) -> Floats:
        beyond = ndtr(-scores) / self.chances.clip(1e-300)
        own = np.where(self.chances < 1, -ndtri(beyond.clip(1e-300, 1 - 1e-15)), scores)
        return np.where((beyond < 1) | (self.chances == 1), self.sizes.from_scores(own), 0.0)

    def shape_key(self, item: int) -> Hashable:
        sizes = self.sizes
        shape = sizes.shape_key(item) if sizes.std[item] else None
        return shape, sizes.mean[item], sizes.std[item], self.chances[item]

    def marginal(self, item: int) -> Marginal:
        chance, mean, std = self.chances[item], self.sizes.mean[item], self.sizes.std[item]
        moments = self.mean[item], self.std[item]
        if not std:
            return Marginal(
                *moments,
                np.array([0, mean]),
                lambda x: np.where(x < 0, 1, chance * (x < mean)),
                True,
            )
        own = self.sizes.marginal(item)
        scale = std / own.std
        shift = mean - scale * own.mean

        def survival(levels: Floats) -> Floats:
            above = chance * own.survival(np.maximum((levels - shift) / scale, 1e-300))
            return np.where(levels < 0, 1, above)

        return Marginal(
            *moments, np.append(0, (shift + scale * own.nodes).clip(0)), survival, own.discrete
        )
