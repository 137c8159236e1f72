"""The tails of a load under a hidden factor, from its Laplace transform.

Given the factor the weights are independent, so their transforms multiply, and the factor's drift
between two items is one matrix product. A smooth load needs only a few dozen frequencies, however
long the list is. It is inverted as a Fourier series, whose last terms are faded out.
"""

import math
from typing import NamedTuple

import numpy as np

from skpgym._compile import kernel
from skpgym._types import Floats
from skpgym.model.numerics.curves import weights_at

_REACH = 7.0  # Of the factor and of the scores.
_DAMPING = 21.0  # Over one period, so that the next adds 1e-9 of itself.
_FREQUENCY = 16.0  # The highest at first, over the load's deviation.
_FADING = (
    16  # The power in the exponent of the filter. It leaves the lower half of the terms alone.
)
_GROWTH = 1.3
_TOLERANCE = 2e-6  # Of the chance, and of the overflow over the load's deviation.
_CLEARLY = 10  # Times the last change.
_MOST_WORK, _WORK_AN_ITEM = 2e8, 4e7  # Products. The recursion is quicker than more would be.


class Factor(NamedTuple):
    """Score k is centre + loading·f_k + noise·e_k, with standard normal f_k and e_k."""

    centre: Floats
    loading: Floats
    noise: Floats
    link: Floats  # The correlation of f_k with the one before. The first is 1.


def load_tails(
    curves: Floats, factor: Factor, mean: Floats, std: Floats, levels: Floats, limit: float
) -> Floats | None:
    """Shape (2, levels): P(load > level) and E max(load − level, 0). None if that is too hard.

    A chance that is clearly above `limit` is not refined any further.
    """
    spreads = np.hypot(factor.loading, factor.noise)
    lows = weights_at(curves, (factor.centre - _REACH * spreads)[None])[0]
    rooms, deviation = levels - lows.sum(), _deviation(factor, std / spreads)
    if rooms.max() <= 0 or not factor.noise.all():
        return None
    period, fineness, before = 2 * rooms.max() + deviation, 1.0, None
    # The transform turns with the factor as fast as the load does, and with a score as its weight.
    state_step = np.sqrt(1 - factor.link[abs(factor.link) < 1] ** 2).min(initial=0.25)
    state_step = min(state_step, float((factor.noise / (factor.loading + 1e-300)).min()))
    score_step = min(0.1 * deviation / std.max(), 0.4, float((factor.noise / spreads).min()))
    while True:
        terms = math.ceil(_FREQUENCY * fineness * period / (2 * math.pi * deviation)) + 8
        sizes = [2 * math.ceil(_REACH * fineness / step) + 1 for step in (state_step, score_step)]
        products = sizes[1] + sizes[0] * (abs(factor.link) < 1).any()
        if 2 * terms * sizes[0] * products > _WORK_AN_ITEM + _MOST_WORK / len(curves):
            return None
        rates = (_DAMPING + 2j * math.pi * np.arange(terms)) / period
        states, scores = (np.linspace(-_REACH, _REACH, size) for size in sizes)
        weights = weights_at(curves, factor.centre + np.outer(scores, spreads))
        # A curve's chords lie a little above it, which would add up over a long list.
        weights += mean - lows - _normal_rows(scores, np.zeros(1), 1.0) @ weights
        transform = _transform(weights.T.copy(), factor, rates, states, scores)
        tails = _inverted(transform, rates, rooms.clip(0), period)
        error = np.inf if before is None else (abs(tails - before).T / [1, deviation]).max()
        if error <= _TOLERANCE or tails[0].min() > limit + _CLEARLY * max(error, 100 * _TOLERANCE):
            return np.array([tails[0].clip(0, 1), (tails[1] + mean.sum() - levels).clip(0)])
        fineness, before = fineness * _GROWTH, tails


def _deviation(factor: Factor, slopes: Floats) -> float:
    """Of the load, were each weight its score times its slope."""
    variance = carried = 0.0
    for own, link in zip((slopes * factor.loading).tolist(), factor.link.tolist(), strict=True):
        carried *= link
        variance += own * (own + 2 * carried)
        carried += own
    return math.sqrt(max(variance, 0) + float(((slopes * factor.noise) ** 2).sum()))


def _transform(
    weights: Floats, factor: Factor, rates: np.ndarray, states: Floats, scores: Floats
) -> np.ndarray:
    """E exp(−rate·load), for each rate. Each weight is a row, with its value at each score."""
    carried = np.outer(_normal_rows(states, np.zeros(1), 1.0), np.ones(len(rates), complex))
    last_link = last_share = math.nan  # Most items can use the matrices of the one before.
    for own, _, loading, noise, link in zip(weights, *factor, strict=True):
        if abs(link) < 1:
            if link != last_link:
                drift, last_link = _normal_rows(states, link * states, 1 - link**2).T, link
            carried = (drift @ carried.view(np.float64)).view(complex)
        elif link < 0:
            carried = carried[::-1].copy()
        spread = math.hypot(loading, noise)
        if not abs(loading / spread - last_share) < 1e-12:
            last_share = loading / spread
            given_state = _normal_rows(scores, last_share * states, 1 - last_share**2)
        carried *= (given_state @ _exponentials(own, rates).view(np.float64)).view(complex)
    return carried.sum(axis=0)


def _normal_rows(nodes: Floats, centres: Floats, variance: float) -> Floats:
    rows = np.exp(-((nodes - centres[:, None]) ** 2 / (2 * variance)).clip(max=200))
    return rows / rows.sum(axis=1, keepdims=True)


@kernel
def _exponentials(weights: Floats, rates: np.ndarray) -> np.ndarray:
    """The rates are evenly spaced, so each row is a geometric sequence."""
    terms = np.empty((len(weights), len(rates)), np.complex128)
    for row, weight in enumerate(weights):
        term, turn = np.exp(-rates[0] * weight), np.exp((rates[0] - rates[1]) * weight)
        for j in range(len(rates)):
            terms[row, j], term = term, term * turn
    return terms


def _inverted(transform: np.ndarray, rates: np.ndarray, rooms: Floats, period: float) -> Floats:
    """P(load > room), and the mean of the room that is left unused."""
    weights = 2 * np.exp(-30 * (np.arange(len(rates)) / len(rates)) ** _FADING) / period
    weights[0] /= 2
    terms = np.exp(np.outer(rooms, rates)) * (weights * transform / rates)
    return np.array([1 - terms.sum(axis=1).real, (terms @ (1 / rates)).real])
