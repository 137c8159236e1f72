"""How often a plan overflows, if its forecasts miss as those of the log's own past did."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, ndtri

from skpgym._text import chance
from skpgym._types import Bools, Floats
from skpgym.model.estimates import Estimate
from skpgym.model.instance import Instance
from skpgym.planning.fits.learned import LearnedFit
from skpgym.planning.risk import counted_share
from skpgym.solvers.static.solution import Solution

_LISTS = 4000  # That are drawn. Their interval goes by the number that share no case.
_MOST_CELLS = 2**20
_LATELY = 300  # Cases. A change in those would be lost among the older ones.
_FEWEST_LISTS = 10
_MARGIN = 1.25  # A smaller excess over the stated chance is not worth a warning.


class Replayed(NamedTuple):
    cases: int
    overflow: Estimate

    def breaks(self, promised: float) -> bool:
        return self.overflow.ci.low > promised and self.overflow.mean > _MARGIN * promised

    def __str__(self) -> str:
        low, high = self.overflow.ci
        return (
            f"with the errors that this fit made on the log's last {self.cases:,} cases, the plan "
            f"goes over {chance(self.overflow.mean)} of the time ({low:.1%} to {high:.1%})"
        )


class TrackRecord(NamedTuple):
    fit: LearnedFit
    family: str
    is_fitted: Bools
    # Of each item's deviation, the share that is not an allowance for the other items of its key.
    own_shares: Floats

    def replayed(self, instance: Instance, solution: Solution, promised: float) -> Replayed | None:
        """None where the log is too short to tell."""
        scores = self._scores()
        found = [self._on(scores[-count:], instance, solution) for count in (len(scores), _LATELY)]
        return next((one for one in found if one and one.breaks(promised)), found[0])

    def warn_if_broken(self, instance: Instance, solution: Solution, promised: float) -> None:
        replayed = self.replayed(instance, solution, promised)
        if replayed is not None and replayed.breaks(promised):
            warnings.warn(
                f"the log's own past says that a risk of {chance(promised)} will not hold: "
                f"{replayed}. Set a lower limit, or fit only the cases that are like today's",
                stacklevel=3,
            )

    def _scores(self) -> Floats:
        """Where each case fell in the law that it had been forecast, as a normal score."""
        weights, (mean, variance, _) = self.fit.replay
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio, square = weights / mean, variance / mean**2
            scores = (np.log(ratio) + np.log1p(square) / 2) / np.sqrt(np.log1p(square))
            if self.family == "normal":
                scores = (ratio - 1) / np.sqrt(square)
            elif self.family == "gamma":
                scores = ndtri(gammainc(1 / square, ratio / square))
        return scores[~np.isnan(scores)].clip(-8, 8)

    def _on(self, scores: Floats, instance: Instance, solution: Solution) -> Replayed | None:
        """Each list takes a run of consecutive cases, so that a slow day stays slow."""
        chosen = np.flatnonzero(solution.selection & self.is_fitted)
        if not len(chosen) or len(scores) < _FEWEST_LISTS * len(chosen):
            return None
        rng, count = np.random.default_rng(0), min(_LISTS, _MOST_CELLS // instance.n + 1)
        places = rng.permuted(np.tile(np.arange(len(chosen)), (count, 1)), axis=1)
        places += rng.integers(len(scores) - len(chosen) + 1, size=(count, 1))
        drawn = rng.standard_normal((count, instance.n))
        drawn[:, chosen] = scores[places] * self.own_shares[chosen]
        loads = instance.weights.without_correlation().from_scores(drawn) @ solution.selection
        capacities = instance.capacity + solution.purchase
        share = np.mean(loads > capacities + instance.capacity_std * rng.standard_normal(count))
        lists = len(scores) // len(chosen)
        return Replayed(len(scores), counted_share(float(share) * lists, lists))
