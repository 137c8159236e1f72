"""The summaries of the past, and how they move from one item to the next.

With s the summaries, which are independent standard normal numbers, and ε the innovation,

    score = centre + loadings·s + noise·ε        s' = carried·s + response·ε

They are the principal components of the shifts in the remaining forecasts. The next item and the
total count extra, because decisions turn on those.
"""

from typing import NamedTuple

import numpy as np

from skpgym._types import Floats
from skpgym.model.chains import score_chain
from skpgym.model.laws import MultivariateNormal, WeightLaw
from skpgym.model.laws.gaussian.multivariate import correlation
from skpgym.model.laws.structures import is_factor, is_normal, normal_form, scenarios_of

SUMMARIES = 3  # Each is an axis of the tables, and a fourth would leave too few points on each.
_TRACKED = 8  # A component that is dropped from these can never come back.
# What summaries must keep beside each later weight. The next item is decided first.
_NEXT_ITEM, _TOTAL = 1.5, 0.5
_NEGLIGIBLE = 0.02  # A shift in the forecasts, as a share of a typical deviation.


class Stage(NamedTuple):
    """Of one item. Summaries past the first `kept` are zero."""

    kept: int
    projection: Floats  # From the shifts in the scores of this and the later items, to s.
    loadings: Floats
    noise: float
    carried: Floats
    response: Floats


class Summaries:
    """`stages` has one entry for each item. `most` limits the number of summaries."""

    def __init__(self, law: WeightLaw, most: int = SUMMARIES) -> None:
        self._law = law
        self._scores = None if law.independent else _law_of_scores(law)
        if self._scores is None:
            self.centres = np.zeros(law.n)
            nothing = np.zeros(SUMMARIES)
            alone = Stage(0, np.zeros((0, 0)), nothing, 1.0, np.outer(nothing, nothing), nothing)
            self.stages = [alone] * law.n
        else:
            self.centres = self._scores.mean
            self.stages = _stages(self._scores, law.std, most)

    @property
    def can_settle(self) -> bool:
        """Whether the earlier weights can give the last one away."""
        if self._scores is None or self._law.structure is None:
            return False
        return bool(self._scores.cholesky_factor[-1, -1] < 1e-5)

    def outlook(self, seen: Floats) -> tuple[Floats, Floats, Floats]:
        """The next score's mean and deviation, and the summaries after it if it is no surprise."""
        rows = len(seen)
        if self._scores is None:
            return np.zeros(rows), np.ones(rows), np.zeros((rows, SUMMARIES))
        means, deviations = self._scores.forecast(self._scores_of(seen))
        return means[:, 0].copy(), deviations[:, 0].copy(), self._projected(means[:, 1:])

    def after(self, seen: Floats) -> Floats:
        """Shape (rows, 3): the summaries after these weights."""
        if self._scores is None or seen.shape[1] == self._law.n:
            return np.zeros((len(seen), SUMMARIES))
        return self._projected(self._scores.forecast(self._scores_of(seen))[0])

    def _scores_of(self, seen: Floats) -> Floats:
        k = seen.shape[1]
        return np.where(self._law.std[:k] > 0, self._law.scores_of(seen), self.centres[:k])

    def _projected(self, means: Floats) -> Floats:
        summaries = np.zeros((len(means), SUMMARIES))
        if (k := self._law.n - means.shape[1]) < self._law.n:
            stage = self.stages[k]
            summaries[:, : stage.kept] = (means - self.centres[k:]) @ stage.projection
        return summaries


def _law_of_scores(law: WeightLaw) -> MultivariateNormal:
    """Exact for normal weights and a hidden factor. For others it is fitted to a sample."""
    if is_normal(law):
        return MultivariateNormal(np.zeros(law.n), correlation(normal_form(law).cov))
    if is_factor(law):
        varies = np.outer(law.std > 0, law.std > 0)
        chain = law.score_chain
        return MultivariateNormal(chain.centre, score_chain.covariance(chain) * varies)
    scores = np.nan_to_num(law.scores_of(scenarios_of(law).scenarios)) * (law.std > 0)
    scores -= scores.mean(axis=0)
    return MultivariateNormal(np.zeros(law.n), correlation(scores.T @ scores))


def _stages(scores: MultivariateNormal, std: Floats, most: int) -> list[Stage]:
    factor, n = scores.cholesky_factor, scores.n
    least = _NEGLIGIBLE * float(np.sqrt(np.mean(std**2)))
    stages = []
    loadings = np.zeros((n, 0))  # Of the remaining scores on the tracked components.
    count, projection = 0, np.zeros((n, 0))
    for k in range(n):
        own = np.zeros(SUMMARIES)
        own[:count] = loadings[0, :count]
        noise = float(np.sqrt(max(scores.std[k] ** 2 - own @ own, factor[k, k] ** 2)))
        block = np.column_stack([loadings[1:], factor[k + 1 :, k]])
        weighed = _weighed(block, std[k + 1 :])
        _, sizes, turn = np.linalg.svd(weighed, full_matrices=False)
        following = min(int(np.count_nonzero(sizes > least)), most)
        carried, response = np.zeros((SUMMARIES, SUMMARIES)), np.zeros(SUMMARIES)
        carried[:following, :count] = turn[:following, :count]
        response[:following] = turn[:following, -1]
        stages.append(Stage(count, projection, own, noise, carried, response))
        loadings, count = block @ turn[:_TRACKED].T, following
        directions = weighed @ turn[:count].T / sizes[:count] ** 2
        projection = _NEXT_ITEM * np.eye(n - k - 1, 1) * directions[-2] + _TOTAL * directions[-1]
        projection = std[k + 1 :, None] * (directions[:-2] + projection)
    return stages


def _weighed(block: Floats, std: Floats) -> Floats:
    """The shifts in the weights, and then those of the next one and of the total once more."""
    shifts = std[:, None] * block
    return np.vstack([shifts, _NEXT_ITEM * shifts[:1].sum(axis=0), _TOTAL * shifts.sum(axis=0)])
