"""The chance of an overflow where some independent weights have atoms and others a density."""

import numpy as np
from scipy import fft

from skpgym._types import Floats, Ints
from skpgym.model.lattices.convolution import LossTables, item_tails
from skpgym.model.lattices.rounding import shared
from skpgym.model.numerics.atoms import Atoms

_CELLS = 2**16
_DEPTH = 64  # A weight this many deviations of the load below its mean is clipped there.


def chance_above(tables: LossTables, smooth: Ints, atoms: Atoms, capacity: float) -> float:
    """P(load > capacity), for the sum of these atoms and the items `smooth`, which have densities.

    The atoms only move the level that the others must exceed, so they are never blurred.
    """
    return float(atoms.chances @ _survival(tables, smooth, capacity - atoms.values).clip(0, 1))


def _survival(tables: LossTables, items: Ints, levels: Floats) -> Floats:
    if len(items) == 1:
        return item_tails(tables, items[0], levels)[0]
    mean = tables.mean[items]
    std = tables.std[items]
    first, last = tables.rows[tables.spans[items] - np.arange(2), 0].T
    lows = mean + np.maximum(std * first, -_DEPTH * np.linalg.norm(std))
    highs = mean + std * last
    survival = (levels <= lows.sum()).astype(np.float64)
    inside = (levels > lows.sum()) & (levels < highs.sum())
    if not inside.any():
        return survival
    # Only loads up to the highest level matter, however heavy the upper tails are.
    step = (levels[inside].max() - lows.sum()) / (_CELLS - 2)
    offsets = step * np.arange(_CELLS + 1)
    parts = []
    for item, low, high in zip(items, lows, highs, strict=True):
        count = int(min((high - low) / step + 3, _CELLS + 1))
        parts.append(shared(item_tails(tables, item, low + offsets[:count])[1], step))
    chances = _convolved(parts)
    chances = np.pad(chances, (0, _CELLS - len(chances)))
    edges = lows.sum() + offsets[:-1] + step / 2
    survival[inside] = np.interp(levels[inside], edges, 1 - np.cumsum(chances))
    return survival


def _convolved(parts: list[Floats]) -> Floats:
    """In halves, so that most transforms are short."""
    if len(parts) == 1:
        return parts[0]
    first, second = _convolved(parts[::2]), _convolved(parts[1::2])
    count = len(first) + len(second) - 1
    length = fft.next_fast_len(count, real=True)
    return fft.irfft(fft.rfft(first, length) * fft.rfft(second, length), length)[
        : min(count, _CELLS)
    ]
