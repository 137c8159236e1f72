"""Cuts that touch the expected overflow at a selection, for each kind of law.

For any event A, overflow(x) ≥ E[1_A·(w'x − C)], which is linear in x. It is tight at a selection y
when A is the event that y overflows.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.special import ndtr

from skpgym import _checks
from skpgym._types import Floats
from skpgym.model.laws import Empirical, WeightLaw
from skpgym.model.laws.normal import NormalLaw
from skpgym.model.laws.tabulated import TabulatedLaw
from skpgym.model.loss import normal_density

# From a point of the unit cube to (a, p), such that overflow(x) ≥ a'x − p·C for every x.
CutOracle = Callable[[Floats], tuple[Floats, float]]

_FEWEST_CELLS = 2**12
_DAMPING = 1e-3  # Over one window. The transform spans four, so wrap-around is 1e-12.
_MOST_LATTICE_ITEMS = 500


def cut_oracle(law: WeightLaw, capacity: float) -> CutOracle:
    if isinstance(law, NormalLaw):
        return _normal(law, capacity)
    if isinstance(law, Empirical):
        return _scenarios(law.scenarios, capacity)
    assert isinstance(law, TabulatedLaw)
    return _lattice(law, capacity)


def _normal(law: NormalLaw, capacity: float) -> CutOracle:
    """The tangent in the load's mean and deviation, with a linear minorant of the deviation."""
    cov = None if law.independent else law.cov

    def std_slopes(amounts: Floats) -> Floats:
        if cov is not None:
            with_load = cov @ amounts
            variance = with_load @ amounts
            certain = variance <= 1e-14 * (law.std @ amounts) ** 2
            return with_load * (0 if certain else 1 / math.sqrt(variance))
        # The deviation is submodular here, so what each item adds along any order is a minorant
        # (Edmonds). Unlike the plain gradient, it charges for the items that are left out.
        order, slopes = np.lexsort((law.std, -amounts)), np.empty(law.n)
        slopes[order] = np.diff(np.sqrt(np.cumsum(law.std[order] ** 2)), prepend=0)
        return slopes

    def cut(amounts: Floats) -> tuple[Floats, float]:
        slopes = std_slopes(amounts)
        excess, std = float(law.mean @ amounts) - capacity, float(slopes @ amounts)
        z = min(max(excess / std, -40), 40) if std > 0 else math.copysign(40, excess)
        return ndtr(z) * law.mean + normal_density(z) * slopes, float(ndtr(z))

    return cut


def _scenarios(scenarios: Floats, capacity: float) -> CutOracle:
    def cut(amounts: Floats) -> tuple[Floats, float]:
        overflowing = scenarios @ amounts > capacity
        return overflowing @ scenarios / len(scenarios), float(overflowing.mean())

    return cut


def _lattice(law: TabulatedLaw, capacity: float) -> CutOracle:
    """A is the event that the weights, each rounded to a lattice, overflow.

    The rounding only chooses the event. The expectations are of the true weights, so the cut is
    valid, and short of tight by a term of second order in the step.
    """
    _checks.integer("the number of items for exact cuts", law.n, high=_MOST_LATTICE_ITEMS)
    lowest = np.minimum(law._extremes[0], 0)
    window = min(capacity, law._extremes[1].clip(0).sum()) - lowest.sum()
    if window <= 0:
        return lambda amounts: (law.mean, 1.0) if capacity <= 0 else (0 * law.mean, 0.0)
    step = 2.0 ** math.floor(math.log2(window / _FEWEST_CELLS))
    origins = np.floor(lowest / step)
    cells = int(window / step) + law.n + 2
    length, damping = (
        fft.next_fast_len(4 * cells, real=True),
        _DAMPING ** (np.arange(cells) / cells),
    )
    chances, moments = np.empty((2, law.n, length // 2 + 1), np.complex128)
    for item in range(law.n):
        edges = step * (origins[item] + np.arange(cells) + 0.5)
        survival, loss = law._item_tails(item, edges)
        chances[item] = fft.rfft(-np.diff(survival, prepend=1) * damping, length)
        mean_beyond = loss + edges * survival
        moments[item] = fft.rfft(-np.diff(mean_beyond, prepend=law.mean[item]) * damping, length)

    def cut(amounts: Floats) -> tuple[Floats, float]:
        selection = amounts > 0.5
        if not selection.any():
            return law.mean * (capacity < 0), float(capacity < 0)
        last_fitting = min(np.floor(capacity / step) - origins[selection].sum(), cells - 1)
        # By Parseval, a product with this adds up the undamped cells that fit.
        reader = fft.rfft((np.arange(cells) <= last_fitting) / damping, length).conj() / length
        reader[1 : (length + 1) // 2] *= 2
        own, others = chances[selection], moments[selection]
        before, after = np.ones((2, own.shape[1]), np.complex128)
        for k in range(len(own)):
            others[k] *= before
            others[-1 - k] *= after
            before *= own[k]
            after *= own[-1 - k]
        chance = 1 - float((before @ reader).real)
        slopes = law.mean * chance
        slopes[selection] = law.mean[selection] - (others @ reader).real
        return slopes, chance

    return cut
