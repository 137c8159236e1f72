"""Normal scores whose past matters through one number.

With independent standard normal innovations ε, and a state x that starts at 0,

    score_k = centre_k + loading_k·x_k + noise_k·ε_k        x_{k+1} = persistence_k·x_k + gain_k·ε_k

Whoever has seen every score knows x. It is scaled to have variance 1 wherever it matters. A hidden
factor, AR(1), MA(1) and ARMA(1, 1) all have this form. If some scores are not seen, the belief
about x is normal, and Kalman's filter gives its mean and its variance, the state variance.
"""

import math
from typing import NamedTuple

import numpy as np

from skpgym._types import Bools, Floats
from skpgym.model.chains.markov_chain import innovation_share

NO_VARIANCE = 1e-14  # A score with less than this, given the past, teaches nothing.
_SECOND_STATE = 1e-7  # In deviations of a score. A smaller one is taken for rounding.


class ScoreChain(NamedTuple):
    """Each has the shape (n,). An item whose weight is certain has the persistence 1."""

    centre: Floats
    loading: Floats
    noise: Floats
    persistence: Floats
    gain: Floats


class Step(NamedTuple):
    """One item, at one state variance. Its score has the mean centre + loading·belief."""

    noise: float
    gain: float
    variance_if_seen: float
    variance_if_unseen: float


def step_at(chain: ScoreChain, k: int, state_variance: float) -> Step:
    _, loading, noise, persistence, gain = (float(column[k]) for column in chain)
    variance = loading**2 * state_variance + noise**2
    unseen = persistence**2 * state_variance + gain**2
    if variance <= NO_VARIANCE:
        return Step(0.0, 0.0, unseen, unseen)
    learnt = (persistence * loading * state_variance + gain * noise) / math.sqrt(variance)
    seen = (persistence * noise - gain * loading) ** 2 * state_variance / variance
    return Step(math.sqrt(variance), learnt, seen, unseen)


def of_factor(share: float, persistence: float, varies: Bools) -> ScoreChain:
    """That of `HiddenFactor`: the factor is a state of which nothing is known at first."""
    ones = np.ones(len(varies))
    loading, noise = math.sqrt(share) * ones, math.sqrt(1 - share) * ones
    hidden = ScoreChain(0 * ones, loading, noise, persistence * ones, 0 * ones)
    return restarted(hidden, varies, 0.0, 1.0, drift=1 - persistence**2)


def of_lag_correlations(lag_correlations: Floats) -> ScoreChain:
    """The state is the score before."""
    innovation = innovation_share(lag_correlations)
    zeros = np.zeros(len(innovation))
    return ScoreChain(zeros, lag_correlations, innovation, lag_correlations, innovation)


def of_cholesky_factor(factor: Floats) -> ScoreChain | None:
    """From that of the correlations, if each block below its diagonal has rank one."""
    n = len(factor)
    loading, persistence, gain = np.zeros((3, n))
    later_loadings = np.zeros(n)
    for k in range(n):
        loading[k] = later_loadings[0]
        block = np.column_stack([later_loadings[1:], factor[k + 1 :, k]])
        if not block[:, 1].any():
            direction = np.array([1.0, 0.0])
        else:
            direction = np.linalg.svd(block, full_matrices=False)[2][0]
        later_loadings = block @ direction
        if np.abs(block - np.outer(later_loadings, direction)).max(initial=0) > _SECOND_STATE:
            return None
        persistence[k], gain[k] = direction
    return ScoreChain(np.zeros(n), loading, factor.diagonal().copy(), persistence, gain)


def restarted(
    chain: ScoreChain, kept: Bools, belief: float, state_variance: float, drift: float = 0.0
) -> ScoreChain:
    """The chain of the scores in `kept`, whose first state is N(belief, `state_variance`).

    `drift` is a variance that the state gains at each item, and that no score shows at once.
    """
    result = np.zeros((5, len(kept)))
    scale = 0.0  # Of the belief's random part.
    for k, is_kept in enumerate(kept.tolist()):
        step = step_at(chain, k, state_variance)
        carried = float(chain.persistence[k]) * scale
        centre = chain.centre[k] + chain.loading[k] * belief
        if is_kept:
            following = math.hypot(carried, step.gain)
            moves = (carried / following, step.gain / following) if following else (0.0, 0.0)
            result[:, k] = centre, chain.loading[k] * scale, step.noise, *moves
            scale, state_variance = following, step.variance_if_seen + drift
        else:
            result[:, k] = centre, 0.0, 0.0, 1.0, 0.0
            scale, state_variance = carried, step.variance_if_unseen + drift
        belief *= float(chain.persistence[k])
    return ScoreChain(*result)


def part(chain: ScoreChain, items: slice | Bools) -> ScoreChain:
    return ScoreChain(*(np.array(column[items]) for column in chain))


def covariance(chain: ScoreChain) -> Floats:
    n = len(chain.centre)
    matrix = np.zeros((n, n))
    with_state = np.zeros(n)  # The covariance of each earlier score with the state.
    variance = 0.0
    for k, (_, loading, noise, persistence, gain) in enumerate(zip(*chain, strict=True)):
        matrix[k, :k] = matrix[:k, k] = loading * with_state[:k]
        matrix[k, k] = loading**2 * variance + noise**2
        with_state[:k] *= persistence
        with_state[k] = persistence * loading * variance + gain * noise
        variance = persistence**2 * variance + gain**2
    return matrix


def total_responses(chain: ScoreChain, slopes: Floats) -> tuple[float, Floats]:
    """How slopes·scores moves with the first state, and with each innovation."""
    responses, later = [], 0.0
    rows = np.column_stack(
        [slopes * chain.noise, chain.gain, slopes * chain.loading, chain.persistence]
    )
    for own, gain, loading, persistence in rows[::-1].tolist():
        responses.append(own + gain * later)
        later = loading + persistence * later
    return later, np.array(responses[::-1])
