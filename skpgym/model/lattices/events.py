"""Events in independent weights that are rounded to a lattice, and exact means on those events.

The rounding only chooses the event. The expectations are of the true weights, so a cut is valid,
and short of tight by a term of second order in the step.
"""

import math

import numpy as np
from scipy import fft

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.model.lattices.rounding import Tabulated, binned, readers_of

_FEWEST_CELLS = 2**12
_DAMPING = 1e-3  # Over one window. The transform spans four, so wrap-around is 1e-12.
MOST_ITEMS = 500


class Lattice:
    """`most` caps the probability of a cut's event; below 1, loads past the capacity matter."""

    def __init__(self, law: Tabulated, capacity: float, most: float = 1.0) -> None:
        _checks.integer("the number of items for exact cuts", law.n, high=MOST_ITEMS)
        self._law = law
        self._capacity = capacity
        self._most = most
        lowest = np.minimum(law.extremes[0], 0)
        top = capacity
        if most < 1:  # By Cantelli's inequality, no selection needs more capacity than this.
            spread = np.linalg.norm(law.std) * math.sqrt((1 - most) / most)
            top = max(capacity, float(law.mean.clip(0).sum() + spread))
        window = min(top, law.extremes[1].clip(0).sum()) - lowest.sum()
        window = window if window > 0 else float(np.abs(law.extremes).max()) or 1.0
        self._step = step = 2.0 ** math.floor(math.log2(window / _FEWEST_CELLS))
        self._origins = np.floor(lowest / step)
        cells = int(window / step) + law.n + 2
        self._length = length = fft.next_fast_len(4 * cells, real=True)
        self._damping = damping = _DAMPING ** (np.arange(cells) / cells)
        self._chances, self._moments = np.empty((2, law.n, length // 2 + 1), np.complex128)
        for item in range(law.n):
            edges = step * (self._origins[item] + np.arange(cells) + 0.5)
            survival, loss = law.item_tails(item, edges)
            self._chances[item] = fft.rfft(binned(survival) * damping, length)
            means = -np.diff(loss + edges * survival, prepend=law.mean[item])
            self._moments[item] = fft.rfft(means * damping, length)

    def cut(self, amounts: Floats) -> tuple[Floats, float]:
        """Each weight's mean on the event that the rounded load overflows, and its chance."""
        law, selection = self._law, amounts > 0.5
        if not selection.any():
            chance = self._most * (self._capacity < 0)
            return law.mean * chance, chance
        own = self._chances[selection]
        others = self._moments[selection]
        before, after = np.ones((2, own.shape[1]), np.complex128)
        for k in range(len(own)):
            others[k] *= before
            others[-1 - k] *= after
            before *= own[k]
            after *= own[-1 - k]
        fitting = self._fitting(selection, self._capacity).astype(np.float64)
        if self._most < 1:  # The lightest loads fit too, and part of the next, as needed.
            masses = self._masses(before)
            missing = 1 - self._most - (np.cumsum(masses) - masses)
            fitting = np.maximum(fitting, (missing / np.maximum(masses, 1e-300)).clip(0, 1))
        reader = readers_of(fitting, self._damping, self._length)
        chance = 1 - float((before @ reader).real)
        slopes = law.mean * chance
        slopes[selection] = law.mean[selection] - (others @ reader).real
        return slopes, chance

    def least_chance(self, selection: Bools) -> float:
        """A quick lower bound on the overflow probability, which allows for all the rounding."""
        fitting = self._fitting(selection, self._capacity + selection.sum() * self._step / 2)
        if fitting.all():  # Loads past the lattice may fit too.
            return 0.0
        return 1 - float(self._masses(self._chances[selection].prod(axis=0)) @ fitting) - 1e-7

    def _fitting(self, selection: Bools, level: float) -> Bools:
        last = np.floor(level / self._step) - self._origins[selection].sum()
        return np.arange(len(self._damping)) <= last

    def _masses(self, transform: np.ndarray) -> Floats:
        return fft.irfft(transform, self._length)[: len(self._damping)] / self._damping
