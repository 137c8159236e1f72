"""Independent weights on a lattice that starts at zero."""

from typing import NamedTuple

import numpy as np

from skpgym._compile import kernel
from skpgym._types import Floats
from skpgym.model.lattices.convolution import LossTables, losses
from skpgym.model.lattices.rounding import Tabulated, binned


class Cells(NamedTuple):
    """Of one weight, less its shift, and with zero in place of any negative value."""

    chances: Floats  # Each value is shared between its cell's two ends, so that its mean is kept.
    roughness: Floats  # E θ(1 − θ) in each cell, where θ is how far into it the value lies.
    mean: float


def clipping(law: Tabulated, shifts: Floats) -> Floats:
    """For each weight less its shift: the chance that it is negative, and its mean once clipped."""
    # An atom at the shift itself is not negative, however it was rounded.
    levels = shifts[:, None] - np.outer(np.abs(law.mean) + law.std, [1e-11, 0])
    tails = np.array([law.item_tails(item, levels[item]) for item in range(law.n)])
    return np.array([1 - tails[:, 0, 0], tails[:, 1, 1]])


def cells_of(law: Tabulated, item: int, shift: float, step: float, count: int) -> Cells:
    loss, integral = _tails(law.loss_tables, item, shift, step, count + 1)
    beyond = (-np.diff(loss) / step).clip(0, 1)
    roughness = (step * (loss[:-1] + loss[1:]) + 2 * np.diff(integral)) / step**2
    return Cells(binned(beyond), roughness.clip(0), loss.item(0))


@kernel
def _tails(
    tables: LossTables, item: int, first: float, step: float, count: int
) -> tuple[Floats, Floats]:
    loss, integral = np.empty(count), np.empty(count)
    for j in range(count):
        _, loss[j], integral[j] = losses(tables, item, first + j * step)
    return loss, integral
