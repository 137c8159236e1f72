"""The cuts that each kind of law has at a point of the unit cube."""

import math

import numpy as np

from skpgym._types import Floats
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.gaussian.normal import MAX_DENSE_ITEMS
from skpgym.model.laws.structures import is_factor, is_normal, is_scenarios
from skpgym.model.numerics.atoms import rounding_margin
from skpgym.model.numerics.loss import safety_factor
from skpgym.solvers.static.bounds.cut import Cut
from skpgym.solvers.static.bounds.overflow_cuts import cut_oracle, deviation_slopes
from skpgym.solvers.static.bounds.score_cuts import ScoreCuts
from skpgym.solvers.static.common.request import Request


class CutSource:
    """Those of one request.

    Attributes:
        seconds: the nominal time of one call of `at`.
    """

    def __init__(self, request: Request) -> None:
        instance, self._limit = request.instance, request.constraints.limit
        law, self._instance = instance.weights, instance
        self._scores = self._oracle = None
        self.seconds = 1e-3 + 1e-5 * law.n
        if is_scenarios(law) or is_normal(law):
            self._oracle = cut_oracle(instance, None)
        elif law.n <= MAX_DENSE_ITEMS + 1:  # With the shock of a random capacity.
            self._scores = ScoreCuts(law)
            self.seconds += 4e-5 * law.n * (self._limit is not None)

    def first(self) -> list[Cut]:
        """Jensen's inequality; and under a limit, the most that the overflow can be."""
        law, limit = self._instance.weights, self._limit
        cuts = [Cut(law.mean, 1.0)]
        if limit is not None:
            # By the inequalities of Cauchy and of Cantelli, overflow ≤ odds·deviation.
            odds, shares = math.sqrt(limit / (1 - limit)), _shares_of_variance(law)
            filled = np.clip(self._instance.capacity / (law.mean.clip(0).sum() or 1), 0.1, 1)
            typical = math.sqrt(filled * shares.sum()) or 1e-150
            cuts.append(Cut(-odds * shares / (2 * typical), 0.0, -1.0, odds * typical / 2))
        return cuts

    def at(self, amounts: Floats, purchase: float = 0.0) -> list[Cut]:
        capacity, limit = self._instance.capacity, self._limit
        most = self._instance.objective.break_even_chance
        if self._oracle is not None:
            law, cuts = self._instance.weights, [Cut(*self._oracle(amounts))]
            if limit is not None and is_normal(law):
                margin = float(rounding_margin(law.mean, capacity))
                slopes = law.mean + safety_factor(limit) * deviation_slopes(law)(amounts)
                cuts.append(Cut(slopes, 1.0, 0.0, margin))
            return cuts
        if self._scores is None:
            return []
        if limit is None:
            return [self._scores.overflow_cut(amounts, capacity, most)]
        return [
            self._scores.overflow_cut(amounts, capacity + purchase, most),
            *self._scores.limit_cuts(amounts, capacity, limit),
        ]


def _shares_of_variance(law: WeightLaw) -> Floats:
    """A load's variance is at most the sum of its items' shares."""
    if law.independent:
        return law.std**2
    if is_factor(law):
        from skpgym.model.chains.score_chain import covariance

        # Weights are no more correlated than their scores (Gebelein, 1941).
        scores = np.abs(covariance(law.score_chain))
        scaled = law.std / np.sqrt(scores.diagonal().clip(1e-300))
        return scaled * (scores @ scaled)
    return law.std * law.std.sum()
