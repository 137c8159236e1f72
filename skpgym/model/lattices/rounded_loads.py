"""Lower bounds on the overflow of every selection at once, by meeting in the middle.

Independent weights are rounded down to a lattice. The load's law is listed for each choice from one
half of the items and from the other, and one matrix product then pairs them all.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from skpgym._types import Bools, Floats
from skpgym.model.lattices.rounding import Tabulated, binned, shifts_of

_CELLS = 1024
_SLACK = 1e-6  # For the error of the law's tables, as a chance and as a share of the capacity.


class _Loads(NamedTuple):
    """A row for each choice."""

    chances: Floats  # Of each lattice point up to the capacity.
    # The mean, less that of the negative parts that were cut off; and the chance of such a part.
    totals: Floats


def least_overflows(
    law: Tabulated, capacity: float, required: Bools, kinds: list[list[int]]
) -> tuple[Floats, Floats]:
    """The chance and the mean of the overflow, by each kind's count. The last runs fastest."""
    shifts = shifts_of(law, required)
    room = capacity - shifts.sum()
    sizes = np.cumprod([1, *(len(kind) + 1 for kind in kinds)])
    if room <= 0:
        return np.zeros(sizes[-1]), np.zeros(sizes[-1])
    step = room / (_CELLS - 0.5)
    first = second = _Loads(np.eye(1, _CELLS), np.zeros((1, 2)))
    for item in np.flatnonzero(required).tolist():
        first = _added(first, _rounded(law, item, shifts[item], step))
    for kind, size in zip(kinds, sizes, strict=False):
        weight = _rounded(law, kind[0], 0.0, step)
        if size * size < sizes[-1]:
            first = _with_copies(first, weight, len(kind))
        else:
            second = _with_copies(second, weight, len(kind))
    # Given that the first half is at point j: the chance that both fit, and the room they leave.
    fits = second.chances.cumsum(axis=1)
    left = step * (fits.cumsum(axis=1) - fits / 2)
    mean, negative = (
        np.add.outer(a, b) for a, b in zip(first.totals.T, second.totals.T, strict=True)
    )
    chance = 1 - first.chances @ fits[:, ::-1].T - negative
    overflow = mean - room + first.chances @ left[:, ::-1].T
    return chance.ravel() - _SLACK, overflow.ravel() - _SLACK * room


def _rounded(law: Tabulated, item: int, shift: float, step: float) -> _Loads:
    """Zero in place of a negative value. Past the last cell, a value is kept as it is."""
    above, loss = law.item_tails(item, shift + step * np.arange(_CELLS + 1))
    mean = step * above[1:].sum() + loss[-1]
    cut_off = loss[0] - (law.mean[item] - shift)
    negative = 1 - law.item_tails(item, np.array([shift - 1e-9 * step]))[0][0]
    return _Loads(binned(above[1:])[None], np.array([[mean - cut_off, negative]]))


def _added(loads: _Loads, weight: _Loads) -> _Loads:
    spectra = fft.rfft(loads.chances, 2 * _CELLS) * fft.rfft(weight.chances, 2 * _CELLS)
    return _Loads(fft.irfft(spectra)[:, :_CELLS], loads.totals + weight.totals)


def _with_copies(loads: _Loads, weight: _Loads, most: int) -> _Loads:
    by_count = [loads]
    for _ in range(most):
        by_count.append(_added(by_count[-1], weight))
    return _Loads(
        *(np.stack(part, 1).reshape(-1, part[0].shape[1]) for part in zip(*by_count, strict=True))
    )
