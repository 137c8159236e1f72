"""Cuts for weights whose normal scores form a chain, such as those under a hidden factor.

Take a standard normal u that is a weighted sum of the scores, and moves with a selection's load as
closely as any can. Each score is then a multiple of u plus a part that is independent of it, so the
means below are integrals in one or two dimensions, however long the list is.
"""

import math

import numpy as np
from scipy.special import ndtr

from skpgym._compile import kernel
from skpgym._types import Floats
from skpgym.model.chains.compiled_score_chain import chain_scores, score_forecasts
from skpgym.model.chains.score_chain import total_responses
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.interface.base import CURVE_SCORES
from skpgym.model.numerics.curves import weight_at, weights_at
from skpgym.model.numerics.loss import normal_density, safety_factor
from skpgym.solvers.static.bounds.cut import Cut

_TERMS = 24  # Of a Hermite series. What they leave out is bounded, and taken off.
_LEVELS = np.linspace(-5, 7, 241)  # Of u, among which an event's is sought. Any level is valid.
_RESTS = np.linspace(-6, 6, 41)  # The part of a score that is independent of u.
_REST_ERROR = 1e-3  # Of the trapezoid rule on those, over the deviation that they explain.
# Of u, from the limit's own level. They are densest there, since each step costs its width.
_OFFSETS = np.sinh(np.linspace(-4.5, 4.5, 181)) / 4
_FLOORS = (1.2, 2.4)  # How far below that level u is held. The first suits weak correlations.


class ScoreCuts:
    def __init__(self, law: WeightLaw) -> None:
        assert law.score_chain is not None
        self._law, self._chain, zero = law, law.score_chain, np.zeros(1)
        self._centres, spreads = (
            one[0] for one in score_forecasts(self._chain, 0, law.n, zero, zero)
        )
        self._spreads = spreads = spreads.clip(1e-150)
        offsets = weights_at(law.curves, self._centres + np.outer(CURVE_SCORES, spreads)) - law.mean
        chances = normal_density(CURVE_SCORES) / normal_density(CURVE_SCORES).sum()
        self._series = (_hermite(CURVE_SCORES) * chances @ offsets)[1:]
        self._left_out = np.sqrt((chances @ offsets**2 - (self._series**2).sum(axis=0)).clip(0))
        # A curve is off by at most about its second difference, even where it jumps.
        self._rough = (
            (chances * (1 + abs(CURVE_SCORES)))[1:-1] @ abs(np.diff(offsets, 2, axis=0)) / 2
        )
        self._at_levels = _hermite(_LEVELS)[1:].T

    def overflow_cut(self, amounts: Floats, capacity: float, most: float) -> Cut:
        """For the event that u passes the level at which these amounts fill the capacity.

        Its chance is at most `most`.
        """
        law, level = self._law, 0.0
        for _ in range(2):
            links = self._correlations(amounts, level)
            terms = self._series * np.cumprod(np.tile(links, (_TERMS, 1)), axis=0)
            # The event's cut is highest where the mean excess, summed from the top, is.
            excess = self._at_levels @ (terms @ amounts) + law.mean @ amounts - capacity
            sums = np.cumsum((excess * normal_density(_LEVELS))[::-1])[::-1]
            level = max(_zero_near(excess, int(sums.argmax())), safety_factor(most))
        chance = float(ndtr(-level))
        moves = _hermite(np.array([level]))[:-1, 0] / np.sqrt(np.arange(1, _TERMS + 1))
        covariances = normal_density(level) * moves @ terms - abs(links) * self._rough
        covariances -= (
            abs(links) ** (_TERMS + 1) * self._left_out * math.sqrt(chance * (1 - chance))
        )
        covariances = np.where(links >= 0, covariances.clip(0), covariances)
        return Cut(chance * law.mean + covariances, chance)

    def limit_cuts(self, amounts: Floats, capacity: float, limit: float) -> list[Cut]:
        """They hold for every selection whose chance of an overflow is at most `limit`.

        Given all but u, let v be the highest u at which the load fits. The overflow's chance is at
        least Q(v), the normal tail, so E Q(v) ≤ limit, while Σ xᵢ E wᵢ(v) ≤ C. For any μ ≥ 0,

            E wᵢ(v) ≥ E min over u of [wᵢ(u) + μ·Q(u)] − μ·limit.

        The minimum is sharper with u held above a floor. Where nothing above it fits, v is the
        lightest point there, and that adds at most overflow / Q(floor) to the capacity. Without a
        floor, such outcomes are left out, which is as if each weight were zero.
        """
        law, level = self._law, min(safety_factor(limit), 7.0)
        links = self._correlations(amounts, level)
        prices = self._slopes(links, level) * links.clip(0) / normal_density(level)
        points = np.unique((level + _OFFSETS).clip(-8, 8))
        floors = np.searchsorted(points, level - np.array(_FLOORS))
        rests = self._spreads * np.sqrt((1 - links**2).clip(0))
        scores = np.array([self._centres, links * self._spreads, rests])
        means = _mean_minima(law.curves, scores, prices, points, ndtr(-points), floors)
        means -= prices * limit + _REST_ERROR * law.std * rests / self._spreads + self._rough
        reliefs = [*(1 / ndtr(-points[floors])), *[0.0] * bool(capacity >= 0)]
        return [Cut(slopes, 1.0, relief) for slopes, relief in zip(means, reliefs, strict=False)]

    def _correlations(self, amounts: Floats, level: float) -> Floats:
        """Of each score with the u that follows the load best, where u is near this level."""
        links = np.zeros(len(amounts))
        for _ in range(2):
            slopes = amounts * self._slopes(links, level) / self._spreads
            _, direction = total_responses(self._chain, slopes)
            direction /= np.linalg.norm(direction) or 1
            links = (chain_scores(self._chain, direction[None])[0] - self._centres) / self._spreads
        return links.clip(-1, 1)

    def _slopes(self, links: Floats, level: float) -> Floats:
        """About each weight's mean slope in its standard score, given that u is at this level."""
        degrees = np.arange(1, 5)[:, None]
        factors = np.sqrt(degrees) * _hermite(np.array([level]))[:4] * links ** (degrees - 1)
        return np.maximum((self._series[:4] * factors).sum(axis=0), 0.1 * self._series[0]).clip(0)


def _hermite(points: Floats) -> Floats:
    """The orthonormal polynomials of the degrees 0 to `_TERMS`, as rows."""
    rows = [np.ones(len(points)), points]
    for degree in range(1, _TERMS):
        rows.append((points * rows[-1] - math.sqrt(degree) * rows[-2]) / math.sqrt(degree + 1))
    return np.array(rows)


def _zero_near(excess: Floats, place: int) -> float:
    if place and excess[place - 1] < 0 < excess[place]:
        return float(np.interp(0, excess[place - 1 : place + 1], _LEVELS[place - 1 : place + 1]))
    return _LEVELS.item(place)


@kernel
def _mean_minima(
    curves: Floats,
    scores: Floats,
    prices: Floats,
    points: Floats,
    tails: Floats,
    floors: np.ndarray,
) -> Floats:
    """A row for each floor, and one for none. `scores` has the centres, and the two loadings."""
    chances = np.exp(-(_RESTS**2) / 2) / np.exp(-(_RESTS**2) / 2).sum()
    means = np.zeros((len(floors) + 1, len(curves)))
    for i in range(len(curves)):
        curve, loading, price = curves[i], scores[1, i], prices[i]
        for rest in range(len(_RESTS)):
            centre = scores[0, i] + scores[2, i] * _RESTS[rest]
            lowest, upper, floor = np.inf, weight_at(curve, centre + loading * points[-1]), 0
            for j in range(len(points) - 2, -1, -1):
                # Over a cell, the weight is least at one of its ends, and the tail at the upper.
                lower = weight_at(curve, centre + loading * points[j])
                lowest, upper = min(lowest, min(lower, upper) + price * tails[j + 1]), lower
                if floor < len(floors) and j == floors[floor]:
                    means[floor, i] += chances[rest] * lowest
                    floor += 1
            means[-1, i] += chances[rest] * min(lowest, price * tails[0])
    return means
