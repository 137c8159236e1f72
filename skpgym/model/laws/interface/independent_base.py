"""What all laws of independent weights share."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np

from skpgym._types import Floats
from skpgym.model.lattices.rounding import shared
from skpgym.model.laws.interface.base import BuiltInLaw, WeightLaw, checks_seen
from skpgym.model.numerics.atoms import Atoms, common_step


class IndependentLaw(BuiltInLaw):
    """Independent weights: what was seen says nothing about what is to come."""

    def _set_moments(self, mean: Floats, std: Floats) -> None:
        self._set(mean=mean, std=std, _lag_correlations=np.where(std > 0, 0.0, 1.0))
        if self.is_built_in:
            self._set(independent=True)

    def without_correlation(self) -> Self:
        return self

    @checks_seen
    def condition(self, seen: Floats) -> WeightLaw:
        kind: Any = next(one for one in type(self).__mro__ if getattr(one, "is_built_in", False))
        return kind(**{name: data[len(seen) :] for name, data in kind.arguments(self).items()})

    def forecast(self, seen: Floats) -> tuple[Floats, Floats]:
        rows, k = seen.shape
        shape = (rows, self.n - k)
        return np.broadcast_to(self.mean[k:], shape), np.broadcast_to(self.std[k:], shape)

    def later_total(self, seen: Floats) -> Floats:
        return np.full(len(seen), self.mean[seen.shape[1] + 1 :].sum())

    def next_loss(self, seen: Floats, levels: Floats) -> Floats:
        return self.item_loss(seen.shape[1], levels.ravel()).reshape(levels.shape)

    @cached_property
    def atoms(self) -> list[Atoms | None]:
        """Of each weight; None for one with a density."""
        return [
            None if std else Atoms(np.array([mean]), np.ones(1))
            for mean, std in zip(self.mean.tolist(), self.std.tolist(), strict=True)
        ]

    @cached_property
    def atoms_step(self) -> float | None:
        """A step whose lattice holds every value that the weights can take."""
        values = [one.values for one in self.atoms if one is not None]
        return common_step(np.concatenate(values)) if len(values) == self.n else None

    def lattice_chances(self, item: int, step: float, first: int, last: int) -> Floats:
        """The probabilities of first·step, …, last·step for one weight, clipped to that range.

        A weight between two points is shared between them so that its mean is kept.
        """
        loss = self.item_loss(item, step * np.arange(first, last + 1, dtype=np.float64))
        return shared(loss, step, with_rest=True)

    @abstractmethod
    def item_loss(self, item: int, levels: Floats) -> Floats:
        """E max(weight − level, 0) of one item, for each level."""
