"""Independent weights that are not normal. A subclass only describes its marginals."""

import math
from abc import abstractmethod
from collections.abc import Callable, Hashable
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from skpgym import _checks
from skpgym._types import Bools, Floats, Ints
from skpgym.errors import InputError
from skpgym.model.laws.gaussian.normal import Normal
from skpgym.model.laws.interface.base import checked_moments, checks_load
from skpgym.model.laws.interface.independent_base import IndependentLaw
from skpgym.model.numerics.atoms import (
    Atoms,
    Sum,
    chance_above,
    common_step,
    rounding_margin,
    sum_of,
)
from skpgym.model.numerics.marginal import NODE_SCORES, Marginal, atoms_of, tabulate

if TYPE_CHECKING:
    from skpgym.model.lattices.convolution import LossTables
    from skpgym.model.numerics.quantile_table import QuantileTable

_MOST_ITEMS_BY_TABLE = 1_000
_NEARLY_NORMAL = 0.98  # The correlation of a weight with its normal score.
STANDARD_NORMAL = Marginal(0.0, 1.0, NODE_SCORES, lambda x: ndtr(-x), discrete=False)


class TabulatedLaw(IndependentLaw):
    structure = "independent"

    @abstractmethod
    def shape_key(self, item: int) -> Hashable:
        """A key that is equal for items whose laws differ only in location and scale.

        Laws with atoms may share a key only if they are the same.
        """

    @abstractmethod
    def marginal(self, item: int) -> Marginal:
        """The law of an item with variance, at any location and scale."""

    @cached_property
    def _tabulation(self) -> tuple["LossTables", Floats]:
        """The loss tables, and each standardised weight's two Hermite coefficients."""
        from skpgym.model.lattices.convolution import LossTables

        spans = np.zeros((self.n, 2), np.int64)
        hermite = np.zeros((self.n, 2))
        first_with: dict[Hashable, int] = {}
        tables, length = [np.empty((0, 6))], 0
        for item in np.flatnonzero(self.std).tolist():
            twin = first_with.setdefault(self.shape_key(item), item)
            if twin == item:
                table, hermite[item] = tabulate(self.marginal(item))
                tables.append(table)
                spans[item] = length, length + len(table)
                length += len(table)
            spans[item] = spans[twin]
            hermite[item] = hermite[twin]
        rows = np.concatenate(tables)
        mean = self.mean.copy()
        std = self.std.copy()
        return LossTables(rows, spans, mean, std, self._lattice_unit()), hermite

    def draw(self, scores: Floats) -> Floats:
        from skpgym.model.numerics.quantile_table import read

        table = self._quantile_table
        return self.from_scores(scores) if table is None else read(table, scores, self.from_scores)

    @cached_property
    def _quantile_table(self) -> "QuantileTable | None":
        from skpgym.model.numerics.quantile_table import quantile_table

        if self.n > _MOST_ITEMS_BY_TABLE or not self.is_built_in:
            return None
        try:
            return quantile_table(self.from_scores, self.std, self.atoms)
        except InputError:  # Too many atoms to list.
            return None

    @property
    def loss_tables(self) -> "LossTables":
        return self._tabulation[0]

    @property
    def hermite_coefficients(self) -> Floats:
        return self._tabulation[1]

    @property
    def is_nearly_normal(self) -> bool:
        linear = self.hermite_coefficients[self.std > 0, 0]
        return not self.has_atoms and bool((linear > _NEARLY_NORMAL).all())

    def _lattice_unit(self) -> float:
        """A step that has every atom on its lattice, or else 1."""
        if not self.has_atoms:
            return 1.0
        values = [one.values for one in self.atoms if one is not None and len(one.values) > 1]
        return common_step(np.concatenate([[0.0], *values])) or 1.0

    @cached_property
    def atoms(self) -> list[Atoms | None]:
        atoms = super().atoms
        by_shape: dict[Hashable, Atoms | None] = {}
        for item in np.flatnonzero(self.std).tolist() if self.has_atoms else ():
            shape = self.shape_key(item)
            if shape not in by_shape:
                by_shape[shape] = atoms_of(self.marginal(item))
            atoms[item] = by_shape[shape]
        return atoms

    def _split_load(self, selection: Bools) -> tuple[list[Atoms], Ints]:
        """The atoms of the selected weights that have no density, and the other selected items."""
        items = np.flatnonzero(selection)
        atoms = [self.atoms[item] for item in items]
        smooth = items[np.array([one is None for one in atoms], np.bool_)]
        return [one for one in atoms if one is not None], smooth

    @checks_load
    def overflow_probability(self, selection: Bools, capacity: float) -> float:
        """Where outcomes are too many to list, those too near the capacity to tell count too."""
        atoms, smooth = self._split_load(selection)
        if len(smooth):
            return self._survival(sum_of(atoms), smooth, capacity)(capacity)
        margin = rounding_margin(np.abs(self.mean[selection]) + self.std[selection], capacity)
        return chance_above(atoms, capacity + float(margin))

    def load_exceeded(self, selection: Bools, chance: float) -> float:
        from scipy.optimize import brentq

        atoms, smooth = self._split_load(selection)
        total = sum_of(atoms)
        if not len(smooth):
            return total.level_exceeded(chance)
        mean, std = float(self.mean[selection].sum()), float(np.linalg.norm(self.std[selection]))
        odds = math.sqrt(chance / (1 - chance))  # Cantelli's inequality brackets the answer.
        low, high = mean - 1.01 * std * odds, mean + 1.01 * std / odds + total.blur
        for _ in range(2):  # The second lattice ends near the level, and so can be finer.
            survival, leeway = self._survival(total, smooth, high), 1e-10 * (high - low)
            if survival(high) >= chance:
                break
            level = brentq(lambda x, f=survival: f(x) - chance, low, high, xtol=leeway)
            high = min(level + 1e-3 * (high - low), high)
        else:
            return float(level + leeway)
        return high

    def _survival(self, total: Sum, smooth: Ints, top: float) -> Callable[[float], float]:
        """Up to `top`. The atoms only move the level that the others must pass, so stay sharp."""
        from skpgym.model.lattices.load_tails import survival_up_to

        shifts = total.atoms.values + total.blur
        above = survival_up_to(self.loss_tables, smooth, top - shifts.min())
        return lambda level: float(total.atoms.chances @ above(level - shifts))

    def item_tails(self, item: int, levels: Floats) -> Floats:
        """P(weight > level) and E max(weight − level, 0), for each level."""
        from skpgym.model.lattices.convolution import item_tails

        return item_tails(self.loss_tables, item, np.array(levels, np.float64))

    def item_loss(self, item: int, levels: Floats) -> Floats:
        return self.item_tails(item, levels)[1]

    @checks_load
    def expected_overflow(self, selection: Bools, capacity: float) -> float:
        from skpgym.model.lattices.convolution import exact_overflow

        return exact_overflow(self.loss_tables, selection.copy(), capacity)

    def normal_approximation(self) -> Normal:
        return Normal(self.mean, self.std)


class PositiveLaw(TabulatedLaw):
    """A family of positive weights in which the coefficient of variation fixes the shape."""

    _cv: Floats  # 1 for a weight without variance.

    def __init__(self, mean: ArrayLike, std: ArrayLike) -> None:
        mean, std = checked_moments(mean, std)
        kind = type(self).__name__
        _checks.require(
            "mean", mean, (mean > 0) | ((mean == 0) & (std == 0)), f"be positive for {kind}"
        )
        cv = np.divide(std, mean, out=np.ones(len(mean)), where=std > 0)
        rule = f"be 0, or between 1e-6 and 30 times the mean for {kind}"
        _checks.require("std", std, (cv >= 1e-6) & (cv <= 30), rule)
        self._set_moments(mean, std)
        self._set(_cv=cv)

    def arguments(self) -> dict[str, Any]:
        return {"mean": self.mean, "std": self.std}

    def shape_key(self, item: int) -> Hashable:
        return f"{self._cv[item]:.12e}"

    def from_scores(self, scores: Floats) -> Floats:
        return self.mean * np.where(self.std > 0, self.unit_quantiles(self._cv, scores), 1)

    def marginal(self, item: int) -> Marginal:
        cv = self._cv[item]
        nodes = self.unit_quantiles(cv, NODE_SCORES)
        return Marginal(1.0, cv, nodes, lambda x: self._unit_survival(cv, x), discrete=False)

    @staticmethod
    @abstractmethod
    def unit_quantiles(cv: Floats, scores: Floats) -> Floats:
        """Of the law with mean 1, at the probabilities of these normal scores."""

    @staticmethod
    @abstractmethod
    def _unit_survival(cv: float, levels: Floats) -> Floats: ...


def normal_loss_tables(mean: Floats, std: Floats) -> "LossTables":
    from skpgym.model.lattices.convolution import LossTables

    rows = _standard_normal_table()
    return LossTables(rows, np.tile([0, len(rows)], (len(mean), 1)), mean.copy(), std.copy(), 1.0)


@cache
def _standard_normal_table() -> Floats:
    return tabulate(STANDARD_NORMAL)[0]
