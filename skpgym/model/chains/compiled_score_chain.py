"""Drawing from a chain of scores, and filtering it, for many rows at once."""

import math

import numpy as np

from skpgym._compile import inner, kernel
from skpgym._types import Floats
from skpgym.model.chains.score_chain import NO_VARIANCE, ScoreChain


@kernel
def chain_scores(chain: ScoreChain, innovations: Floats) -> Floats:
    scores = np.empty(innovations.shape)
    for row in range(len(scores)):
        state = 0.0
        for k in range(innovations.shape[1]):
            innovation = innovations[row, k]
            scores[row, k] = (
                chain.centre[k] + chain.loading[k] * state + chain.noise[k] * innovation
            )
            state = chain.persistence[k] * state + chain.gain[k] * innovation
    return scores


@inner
def filtered(
    link: tuple[float, float, float, float], mean: float, state_variance: float, score: float
) -> tuple[float, float]:
    """One step of Kalman's filter. The score is measured from its centre; NaN if not seen."""
    loading, noise, persistence, gain = link
    variance = loading * loading * state_variance + noise * noise
    if math.isnan(score) or variance <= NO_VARIANCE:
        return persistence * mean, persistence * persistence * state_variance + gain * gain
    shift = (
        (persistence * loading * state_variance + gain * noise)
        / variance
        * (score - loading * mean)
    )
    left = (persistence * noise - gain * loading) ** 2 / variance
    return persistence * mean + shift, state_variance * left


@kernel
def beliefs(chain: ScoreChain, scores: Floats) -> tuple[Floats, Floats]:
    """The state's mean and variance after these first scores, of which NaN is one not seen."""
    means, state_variances = np.empty(len(scores)), np.empty(len(scores))
    for row in range(len(scores)):
        mean = state_variance = 0.0
        for k in range(scores.shape[1]):
            link = chain.loading[k], chain.noise[k], chain.persistence[k], chain.gain[k]
            mean, state_variance = filtered(
                link, mean, state_variance, scores[row, k] - chain.centre[k]
            )
        means[row], state_variances[row] = mean, state_variance
    return means, state_variances


@kernel
def score_forecasts(
    chain: ScoreChain, first: int, count: int, means: Floats, state_variances: Floats
) -> tuple[Floats, Floats]:
    """The means and deviations of `count` scores from `first` on, at each belief."""
    centres, spreads = np.empty((len(means), count)), np.empty((len(means), count))
    for row in range(len(means)):
        mean, state_variance = means[row], state_variances[row]
        for j in range(count):
            k = first + j
            centres[row, j] = chain.centre[k] + chain.loading[k] * mean
            spreads[row, j] = math.sqrt(
                chain.loading[k] ** 2 * state_variance + chain.noise[k] ** 2
            )
            mean *= chain.persistence[k]
            state_variance = chain.persistence[k] ** 2 * state_variance + chain.gain[k] ** 2
    return centres, spreads
