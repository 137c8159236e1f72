"""Inequalities that keep the overflow probability within a limit."""

import math
from typing import NamedTuple

import numpy as np

from skpgym import _clock
from skpgym._types import Bools, Floats
from skpgym.model.lattices.events import Lattice
from skpgym.model.laws.structures import is_normal, is_tabulated, normal_form
from skpgym.model.numerics.loss import safety_factor
from skpgym.solvers.static.bounds.overflow_cuts import deviation_slopes
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.request import Request
from skpgym.solvers.static.mip.overflow import weight_unit

_CLEARLY = 1e-4  # A violation that a MIP solver cannot put down to its tolerance.
# Shares of the limit. A normal fit understates a heavy tail, by any factor.
_TIGHTENINGS = (1, 0.7, 0.4, 0.1, 1e-3, 1e-8)
_START_NODES = 300  # A start need not be proved, and good ones come in the first nodes.


class Inequality(NamedTuple):
    """factors'x ≤ most."""

    factors: Floats
    most: float


class LimitCuts:
    def __init__(self, request: Request, limit: float) -> None:
        self._request = request
        self._limit = limit
        law = request.instance.weights
        self._slopes = deviation_slopes(law) if is_normal(law) else None
        self._lattice = Lattice(law, request.instance.capacity) if is_tabulated(law) else None
        self._verdicts: dict[bytes, bool] = {}

    def allows(self, selection: Bools) -> bool:
        key = selection.tobytes()
        if key not in self._verdicts:
            refuted = self._refuted(selection)
            self._verdicts[key] = not refuted and self._request.keeps_to_limit(selection)
        return self._verdicts[key]

    def tangent(self, amounts: Floats) -> Inequality | None:
        """A tangent of mean + z·deviation ≤ capacity, if that is violated.

        For normal weights this is the limit itself. For others, Cantelli's inequality gives a
        negative z, and the deviation is taken from above.
        """
        law = self._request.instance.weights
        capacity = self._request.instance.capacity
        if self._slopes is not None:
            factors = law.mean + safety_factor(self._limit) * self._slopes(amounts)
        else:
            factors = law.mean
            odds = math.sqrt(self._limit / (1 - self._limit))
            if law.independent and (std := math.sqrt(law.std**2 @ amounts.clip(0))):
                factors = factors - odds * law.std**2 / (2 * std)
                capacity = capacity + odds * std / 2
            else:
                factors = factors - odds * law.std
        cut = Inequality(factors / weight_unit(law), capacity / weight_unit(law))
        return cut if cut.factors @ amounts > cut.most + _CLEARLY * max(abs(cut.most), 1) else None

    def cover(self, selection: Bools) -> tuple[Inequality, Bools]:
        """An inequality that this refused selection violates, and a lighter one to try instead.

        Adding a weight that is never negative cannot help. So such items are dropped for as long
        as the rest is still refused, and not all of what is left may be in again.
        """
        law = self._request.instance.weights
        constraints = self._request.constraints
        monotone = (law.extremes[0] >= 0) & (self._slopes is None)
        core = selection.copy()
        for item in np.argsort(law.mean, kind="stable"):
            if core[item] and monotone[item] and constraints.free[item]:
                core[item] = False
                core[item] = not self._refuted(core)
        factors = np.where(core, 1.0, np.where(monotone, 0.0, -1.0))
        rewards = np.where(
            core & constraints.free, self._request.instance.objective.rewards, np.inf
        )
        lighter = core.copy()
        lighter[rewards.argmin()] &= np.isinf(rewards.min())
        return Inequality(factors, core.sum() - 1.0), lighter

    def _refuted(self, selection: Bools) -> bool:
        """Quick, and True only if the selection breaks the limit."""
        if self._lattice is None:
            return not self._request.keeps_to_limit(selection)
        return self._lattice.least_chance(selection) > self._limit


def offer_cautious_starts(request: Request, best: Best) -> None:
    """Offer the normal approximation's answers under ever tighter limits, until one is safe."""
    from skpgym.solvers.static.native.exact import NativeSearch

    normal = request.instance.replace(weights=normal_form(request.instance.weights))
    for tightening in _TIGHTENINGS:
        constraints = request.constraints._replace(
            limit=(request.constraints.limit or 0) * tightening
        )
        outcome = NativeSearch(
            request._replace(instance=normal, constraints=constraints), _START_NODES
        ).run()
        best.offer(outcome.selection)
        if request.keeps_to_limit(outcome.selection) or _clock.now() >= request.deadline:
            return
