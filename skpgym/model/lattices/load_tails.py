"""The chance that a sum of independent weights with densities passes a level."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from skpgym._compile import kernel
from skpgym._types import Floats, Ints
from skpgym.model.lattices.convolution import LossTables, item_tails, share_out
from skpgym.model.numerics.marginal import CUBIC, NODE, QUADRATIC

_MOST_CELLS = 2**16
_DEPTH = 64  # A weight this many deviations of the load below its mean is clipped there.
_CELLS_TO_A_DEVIATION = 128  # Of a normal load, for which that is good to 1e-7.
_MANY = 16  # Fewer weights leave kinks in the density, and get a finer lattice.
_FADED = 6.0  # A normal transform has fallen to 1e-8 at this frequency, over the deviation.
_PEAK = 2.0  # Of a standardised density. What rises above it counts as an atom.
_PADDING = 6  # Cells past the highest level, which interpolation reads.


def survival_up_to(tables: LossTables, items: Ints, top: float) -> Callable[[Floats], Floats]:
    """P(load > level) for an array of levels, none of which is above `top`."""
    if len(items) == 1:
        return lambda levels: item_tails(tables, items[0], levels)[0].clip(0, 1)
    mean, std = tables.mean[items], tables.std[items]
    first, last = tables.rows[tables.spans[items] - np.arange(2), 0].T
    lows = mean + np.maximum(std * first, -_DEPTH * np.linalg.norm(std))
    spans = mean + std * last - lows
    # Only loads up to the highest level matter, however heavy the upper tails are.
    window = min(top - lows.sum(), spans.sum())
    if window <= 0:
        return lambda levels: np.ones(len(levels))
    finest = _smoothness(tables, items) / _CELLS_TO_A_DEVIATION * min(len(items) / _MANY, 1)
    step = min(max(window / _MOST_CELLS, finest), window / _CELLS_TO_A_DEVIATION)
    cells = int(window / step) + len(items) + _PADDING  # Each weight starts one cell below its low.
    parts = [
        _shared(tables, item, low - step, step, int(min(span / step + 5, cells + 3)))
        for item, low, span in zip(items, lows, spans, strict=True)
    ]
    chances = _convolved(parts, cells)
    chances = np.pad(chances, (0, cells - len(chances)))
    # A point's chance stands for the density there, so its sum is a midpoint rule.
    above = 1 - np.cumsum(chances) - np.diff(chances, append=chances[-1]) / 24
    origin = lows.sum() - step * (len(items) - 0.5)

    def survival(levels: Floats) -> Floats:
        found = _cubic(above, ((levels - origin) / step).clip(1, cells - 3)).clip(0, 1)
        return np.where(levels < lows.sum(), 1, found * (levels < (lows + spans).sum()))

    return survival


def _smoothness(tables: LossTables, items: Ints) -> float:
    """The deviation of a normal law whose transform fades as soon as the load's does; or zero."""
    masses, variances = _smooth_parts(tables, items)
    if not variances.any():
        return 0.0
    deviations = np.sqrt(variances.sum()) * 0.8 ** np.arange(32)
    fading = np.exp(-np.outer((_FADED / deviations) ** 2 / 2, variances))
    logs = np.log(1 - masses + masses * fading + 1e-300).sum(axis=1)
    return float(deviations[logs <= -(_FADED**2) / 2].max(initial=0))


@kernel
def _smooth_parts(tables: LossTables, items: Ints) -> tuple[Floats, Floats]:
    """The chance that is in each density, and the variance of a normal law as concentrated."""
    masses, variances, rows = np.zeros(len(items)), np.zeros(len(items)), tables.rows
    for k, item in enumerate(items):
        squares = 1e-300
        for row in range(tables.spans[item, 0], tables.spans[item, 1] - 1):
            width = rows[row + 1, NODE] - rows[row, NODE]
            mass = min((2 * rows[row, QUADRATIC] + 3 * rows[row, CUBIC]) / width, _PEAK * width)
            masses[k] += mass
            squares += mass * mass / width
        variances[k] = (tables.std[item] * masses[k] ** 2 / squares) ** 2 / (4 * np.pi)
        masses[k] = min(masses[k], 1.0)
    return masses, variances


@kernel
def _shared(tables: LossTables, item: int, first: float, step: float, count: int) -> Floats:
    chances = np.empty(count)
    share_out(tables, item, first, step, chances, count)
    return chances


def _convolved(parts: list[Floats], cells: int) -> Floats:
    """In halves, so that most transforms are short."""
    if len(parts) == 1:
        return parts[0][:cells]
    first, second = _convolved(parts[::2], cells), _convolved(parts[1::2], cells)
    count = len(first) + len(second) - 1
    length = fft.next_fast_len(count, real=True)
    return fft.irfft(fft.rfft(first, length) * fft.rfft(second, length), length)[
        : min(count, cells)
    ]


def _cubic(values: Floats, places: Floats) -> Floats:
    """Through the four nearest values."""
    left = places.astype(np.int64)
    u, (a, b, c, d) = places - left, (values[left + shift] for shift in range(-1, 3))
    return (
        b + u * (c - b) + u * (u - 1) * ((2 - u) * (a - 2 * b + c) + (1 + u) * (b - 2 * c + d)) / 6
    )
