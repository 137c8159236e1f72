"""Weights given by a table of scenarios."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from skpgym import _checks
from skpgym._types import Bools, Floats, Ints
from skpgym.model.laws.gaussian.multivariate import MultivariateNormal
from skpgym.model.laws.gaussian.normal import Normal, check_dense_size
from skpgym.model.laws.interface.base import (
    MAX_ITEMS,
    BuiltInLaw,
    WeightLaw,
    checks_load,
    checks_seen,
)
from skpgym.model.laws.marginals.tabulated import TabulatedLaw
from skpgym.model.numerics.atoms import rounding_margin
from skpgym.model.numerics.marginal import Marginal


class _Table(BuiltInLaw):
    scenarios: Floats
    has_atoms = True

    def __init__(self, scenarios: ArrayLike) -> None:
        table = _checks.numbers("scenarios", scenarios, ndim=2)
        _checks.integer("the number of scenarios", len(table), low=1)
        _checks.integer("the number of items", table.shape[1], low=1, high=MAX_ITEMS)
        mean, std = _moments(table)
        self._set(scenarios=table, mean=mean, std=std, _lag_correlations=None)

    def arguments(self) -> dict[str, Any]:
        return {"scenarios": self.scenarios}

    def _positions(self, scores: Floats) -> Ints:
        count = len(self.scenarios)
        return np.minimum((ndtr(scores) * count).astype(np.int64), count - 1)


class Empirical(_Table):
    """The rows of `scenarios` are the equally likely outcomes of all weights.

    A sequential policy may therefore rule out the rows that disagree with a weight it has seen.
    If all rows differ in the first item, that weight gives the whole future away, and sequential
    results flatter the policy: fit a smooth law to such data. A weight that no remaining row has
    rules out nothing.

    Args:
        scenarios: a table with a row for each outcome and a column for each item.

    >>> Empirical([[1, 5], [1, 7], [2, 9]]).condition([1]).mean
    array([6.])
    """

    structure = "scenarios"
    shock_std = 0.0  # Of a last, normal weight that the scenarios leave out: see `capacity_shock`.

    def without_correlation(self) -> "EmpiricalMarginals":
        return EmpiricalMarginals(self.scenarios)

    def normal_approximation(self) -> MultivariateNormal:
        check_dense_size(self.n)
        deviations = self.scenarios - self.mean
        return MultivariateNormal(self.mean, deviations.T @ deviations / len(deviations))

    def from_scores(self, scores: Floats) -> Floats:
        return self.scenarios[self._positions(scores[:, 0])]

    @checks_load
    def expected_overflow(self, selection: Bools, capacity: float) -> float:
        return float(np.maximum(self.scenarios @ selection - capacity, 0).mean())

    @checks_load
    def overflow_probability(self, selection: Bools, capacity: float) -> float:
        weights = self.scenarios[:, selection]
        return float(np.mean(weights.sum(axis=1) - capacity > rounding_margin(weights, capacity)))

    def load_exceeded(self, selection: Bools, chance: float) -> float:
        return float(np.quantile(self.scenarios @ selection, 1 - chance, method="inverted_cdf"))

    @checks_seen
    def condition(self, seen: Floats) -> WeightLaw:
        rest = Empirical(self.scenarios[self._agreeing(seen), len(seen) :])
        return rest if rest.std.any() else Normal(rest.mean, rest.std)

    def forecast(self, seen: Floats) -> tuple[Floats, Floats]:
        groups, which = self.groups(seen)
        moments = np.array([_moments(self.scenarios[rows, seen.shape[1] :]) for rows in groups])
        return moments[which, 0], moments[which, 1]

    def next_loss(self, seen: Floats, levels: Floats) -> Floats:
        groups, which = self.groups(seen)
        losses = np.empty(levels.shape)
        for group, rows in enumerate(groups):
            own = which == group
            outcomes = self.scenarios[rows, seen.shape[1]]
            losses[own] = (outcomes - levels[own][..., None]).clip(0).mean(axis=-1)
        return losses

    def groups(self, seen: Floats) -> tuple[list[Ints], Ints]:
        """The sets of scenarios that agree with the rows of `seen`, and which one each row has."""
        places: dict[bytes, int] = {}
        by_history: dict[bytes, int] = {}
        for history in seen:
            if (key := history.tobytes()) not in by_history:
                by_history[key] = places.setdefault(self._agreeing(history).tobytes(), len(places))
        which = np.array([by_history[history.tobytes()] for history in seen], np.int64)
        return [np.frombuffer(rows, np.int64) for rows in places], which

    def _agreeing(self, seen: Floats) -> Ints:
        rows = np.arange(len(self.scenarios), dtype=np.int64)
        for item in np.flatnonzero(~np.isnan(seen)).tolist():
            agreeing = rows[self.scenarios[rows, item] == seen[item]]
            rows = agreeing if len(agreeing) else rows
            if len(rows) == 1:
                break
        return rows


class EmpiricalMarginals(TabulatedLaw, _Table):
    """Each weight is drawn from its own column of `scenarios`, independently of the others."""

    def __init__(self, scenarios: ArrayLike) -> None:
        super().__init__(scenarios)
        self._set_moments(self.mean, self.std)

    @checks_seen
    def condition(self, seen: Floats) -> "EmpiricalMarginals":
        return EmpiricalMarginals(self.scenarios[:, len(seen) :])

    def shape_key(self, item: int) -> Hashable:
        return np.sort(self.scenarios[:, item]).tobytes()

    def marginal(self, item: int) -> Marginal:
        atoms = np.sort(self.scenarios[:, item])

        def survival(levels: Floats) -> Floats:
            return 1 - np.searchsorted(atoms, levels, side="right") / len(atoms)

        return Marginal(self.mean[item], self.std[item], atoms, survival, discrete=True)

    def from_scores(self, scores: Floats) -> Floats:
        return np.take_along_axis(np.sort(self.scenarios, axis=0), self._positions(scores), axis=0)


def _moments(table: Floats) -> tuple[Floats, Floats]:
    """Measured from the first row, so that a constant column has no variance at all."""
    offsets = table - table[0]
    return table[0] + offsets.mean(axis=0), offsets.std(axis=0)
