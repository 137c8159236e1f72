"""Refining a programme's grid until its value settles."""

from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

import numpy as np

from skpgym._types import Floats
from skpgym.model.instance import Instance

FEWEST_LEVELS = 3  # One small move could be chance, so two must be seen.
HURRIED = 0.04  # The effort that leaves about a second. A programme then refuses what needs more.
_LEAST_SCALE = 1e-3  # Of a typical item's value: below this, a tolerance stops being relative.


class _Solved(Protocol):
    value: float
    error: float


Solved = TypeVar("Solved", bound=_Solved)


def allowed_error(item_values: Floats, value: float, tolerance: float) -> float:
    """A relative tolerance as an amount. It keeps a meaning for a value at or near zero."""
    return tolerance * max(abs(value), _LEAST_SCALE * float(np.median(np.abs(item_values))))


def settling_error(values: list[float], shrinking: float) -> float:
    """That of the last of ever finer results, each of whose moves may be so many times smaller."""
    if len(values) < FEWEST_LEVELS:
        return np.inf
    coarse, middle, fine = values[-3:]
    return max(abs(fine - middle), abs(middle - coarse) / shrinking)


def refined(
    instance: Instance,
    levels: Iterable[Callable[[], Solved]],
    tolerance: float,
    shrinking: float,
    unseen_error: float = 0.0,
) -> Solved:
    """Solve one level after another, until one is within the tolerance or none is left.

    `unseen_error` is one that all levels share, so that their moves cannot show it.
    """
    values: list[float] = []
    programme = None
    for solve in levels:
        programme = None  # Frees the coarser tables before the finer ones are filled.
        programme = solve()
        values.append(programme.value)
        programme.error = settling_error(values, shrinking) + unseen_error
        if programme.error <= allowed_error(instance.values, programme.value, tolerance):
            break
    assert programme is not None
    return programme
