"""Drawing from a chain of scores, and filtering it, for many rows at once."""

import math

import numpy as np

from skpgym._compile import inner, kernel
from skpgym._types import Floats
from skpgym.model.laws.score_chain import NO_VARIANCE, ScoreChain


@kernel
def chain_scores(chain: ScoreChain, innovations: Floats) -> Floats:
    scores = np.empty(innovations.shape)
    for row in range(len(scores)):
        state = 0.0
        for k in range(innovations.shape[1]):
            news = innovations[row, k]
            scores[row, k] = chain.centre[k] + chain.loading[k] * state + chain.noise[k] * news
            state = chain.persistence[k] * state + chain.gain[k] * news
    return scores


@inner
def filtered(
    link: tuple[float, float, float, float], mean: float, doubt: float, score: float
) -> tuple[float, float]:
    """One step of Kalman's filter. The score is measured from its centre; NaN if not seen."""
    loading, noise, persistence, gain = link
    variance = loading * loading * doubt + noise * noise
    if math.isnan(score) or variance <= NO_VARIANCE:
        return persistence * mean, persistence * persistence * doubt + gain * gain
    shift = (persistence * loading * doubt + gain * noise) / variance * (score - loading * mean)
    left = (persistence * noise - gain * loading) ** 2 / variance
    return persistence * mean + shift, doubt * left


@kernel
def beliefs(chain: ScoreChain, scores: Floats) -> tuple[Floats, Floats]:
    """The state's mean and variance after these first scores, of which NaN is one not seen."""
    means, doubts = np.empty(len(scores)), np.empty(len(scores))
    for row in range(len(scores)):
        mean = doubt = 0.0
        for k in range(scores.shape[1]):
            link = chain.loading[k], chain.noise[k], chain.persistence[k], chain.gain[k]
            mean, doubt = filtered(link, mean, doubt, scores[row, k] - chain.centre[k])
        means[row], doubts[row] = mean, doubt
    return means, doubts


@kernel
def score_forecasts(
    chain: ScoreChain, first: int, count: int, means: Floats, doubts: Floats
) -> tuple[Floats, Floats]:
    """The means and deviations of `count` scores from `first` on, at each belief."""
    centres, spreads = np.empty((len(means), count)), np.empty((len(means), count))
    for row in range(len(means)):
        mean, doubt = means[row], doubts[row]
        for j in range(count):
            k = first + j
            centres[row, j] = chain.centre[k] + chain.loading[k] * mean
            spreads[row, j] = math.sqrt(chain.loading[k] ** 2 * doubt + chain.noise[k] ** 2)
            mean *= chain.persistence[k]
            doubt = chain.persistence[k] ** 2 * doubt + chain.gain[k] ** 2
    return centres, spreads
