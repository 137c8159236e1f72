"""Weights whose scores form a chain, as under a hidden factor: see `model.chains.score_chain`.

A weight less its mean is a series Σ c_m·He_m(score) in Hermite's polynomials, and so is its square.
A later score has some loading a on the state, whose belief is b, with the variance d. Then

    E He_m(score) = a^m·H_m,    where H_0 = 1, H_1 = b and H_{m+1} = b·H_m − m·(1 − d)·H_{m−1}

So every forecast is a short series in the H_m, whatever has been seen.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import factorial

from skpgym._compile import inner, kernel
from skpgym._types import Floats, Ints
from skpgym.envs import layout
from skpgym.model.chains.compiled_score_chain import filtered
from skpgym.model.chains.score_chain import ScoreChain
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.interface.base import CURVE_SCORES
from skpgym.model.laws.structures import is_normal
from skpgym.model.numerics.loss import normal_density

_MOST_TERMS = 36
_NEGLIGIBLE = 5e-7  # A term's deviation, as a share of the weight's own.
_LOGNORMAL_TERMS = (13, 25)  # Enough up to a cv of 0.7, and of 1.2.


class Chain(NamedTuple):
    links: Floats  # Shape (n, 4): each item's loading, noise, persistence and gain.
    series: Floats  # Shape (slots, n, terms, 3): of the shift, its square, and the later shifts.
    scores: Floats  # Shape (n, rows). One is read only when its weight is revealed.


def of_law(law: WeightLaw, rows: int) -> Chain | None:
    """None if the series converges too slowly, as it can where little noise smooths it."""
    chain = law.score_chain
    assert chain is not None
    if chain.centre.any():
        return None
    if is_normal(law):
        zeros, variance = np.zeros(law.n), law.std**2
        terms = np.array([[zeros, law.std, zeros], [variance, zeros, variance]]).T
    else:
        degrees = np.arange(_MOST_TERMS + 1)
        chances = normal_density(CURVE_SCORES) / normal_density(CURVE_SCORES).sum()
        basis = hermevander(CURVE_SCORES, _MOST_TERMS) * chances[:, None] / factorial(degrees)
        shifts = (law.curves - law.mean[:, None]) * (law.std > 0)[:, None]
        terms = np.stack([shifts @ basis, shifts**2 @ basis], axis=2)
        scales = np.where(law.std > 0, law.std, 1)[:, None, None] ** [1, 2]
        sizes = np.abs(terms / scales).max(axis=(0, 2)) * np.sqrt(factorial(degrees))
        count = np.flatnonzero(sizes * np.abs(chain.loading).max() ** degrees > _NEGLIGIBLE)[-1] + 1
        if count >= _MOST_TERMS:
            return None
        terms = terms[:, :count]
    own = _empty(chain, 1, rows, terms.shape[1])
    _fill_series(own, np.zeros(1, np.int64), np.ascontiguousarray(terms[None]))
    return own


def for_lognormal_lists(chain: ScoreChain, rows: int, cv: float) -> Chain:
    """With a slot for each row, which `set_lognormal` fills. `cv` is the highest."""
    return _empty(chain, rows, rows, _LOGNORMAL_TERMS[cv > 0.7])


def set_lognormal(own: Chain, slots: Ints, mean: Floats, std: Floats) -> None:
    _fill_series(own, slots, _lognormal_terms(mean, std, own.series.shape[2]))


def _empty(chain: ScoreChain, slots: int, rows: int, terms: int) -> Chain:
    n = len(chain.centre)
    return Chain(np.column_stack(chain[1:]), np.zeros((slots, n, terms, 3)), np.zeros((n, rows)))


@kernel
def _lognormal_terms(mean: Floats, std: Floats, count: int) -> Floats:
    """exp(σ·z − σ²/2) is Σ σ^m/m!·He_m(z)."""
    terms = np.empty((*mean.shape, count, 2))
    for row in range(len(mean)):
        for k in range(mean.shape[1]):
            mu, variance = mean[row, k], std[row, k] ** 2
            sigma = math.sqrt(math.log1p(variance / mu**2)) if variance else 0.0
            terms[row, k, 0, 0], terms[row, k, 0, 1] = 0.0, variance
            first, second = mu, mu**2 + variance
            for m in range(1, count):
                first *= sigma * (1 / m)
                second *= sigma * (2 / m)
                terms[row, k, m, 0], terms[row, k, m, 1] = first, second - 2 * mu * first
    return terms


@kernel
def _fill_series(own: Chain, slots: Ints, terms: Floats) -> None:
    links, series, _ = own
    n = terms.shape[1]
    for i, slot in enumerate(slots):
        for k in range(n - 1, -1, -1):
            loading = persistence = 1.0
            for m in range(terms.shape[2]):
                later = series[slot, k + 1, m, 0] + series[slot, k + 1, m, 2] if k + 1 < n else 0.0
                series[slot, k, m, 0] = terms[i, k, m, 0] * loading * (m > 0)
                series[slot, k, m, 1] = terms[i, k, m, 1] * loading
                series[slot, k, m, 2] = later * persistence
                loading *= links[k, 0]
                persistence *= links[k, 2]


@inner
def start(own: Chain, row: int) -> None:
    pass


@inner
def learn(
    own: Chain,
    tables: Floats,
    slot: int,
    states: Floats,
    row: int,
    k: int,
    weight: float,
    shown: bool,
) -> None:
    link = own.links[k, 0], own.links[k, 1], own.links[k, 2], own.links[k, 3]
    score = own.scores[k, row] if shown else np.nan
    states[row, layout.BELIEF], states[row, layout.STATE_VARIANCE] = filtered(
        link, states[row, layout.BELIEF], states[row, layout.STATE_VARIANCE], score
    )


@inner
def forecast(
    own: Chain, tables: Floats, slot: int, states: Floats, row: int, k: int
) -> tuple[float, float, float]:
    belief, explained = states[row, layout.BELIEF], 1 - states[row, layout.STATE_VARIANCE]
    shift = square = later = earlier = 0.0
    hermite = 1.0
    for m in range(own.series.shape[2]):
        shift += own.series[slot, k, m, 0] * hermite
        square += own.series[slot, k, m, 1] * hermite
        later += own.series[slot, k, m, 2] * hermite
        earlier, hermite = hermite, belief * hermite - m * explained * earlier
    std = math.sqrt(max(square - shift * shift, 0.0))
    return shift, std, tables[slot, k + 1, layout.LATER_MEAN] + later
