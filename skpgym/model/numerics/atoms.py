"""Weights that take some values with positive chance, and the sums of such weights."""

import functools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from skpgym._types import Floats

# Sums that differ by this share of their terms' size are one sum, rounded in two ways.
ROUNDING = 1e-13
_MOST_PAIRS = 2**21  # Of a sum so far and an atom of the next weight.
_MOST_CELLS = 2**22
_FEW_ATOMS = 3  # So few shifted sums are quicker than a transform.
_MOST_STEPS = 1e9  # To the largest value. With more, any numbers would seem to share a step.


class Atoms(NamedTuple):
    values: Floats  # Ascending.
    chances: Floats


class Sum(NamedTuple):
    """The law of a sum. Each outcome's true value is at most `blur` from its stated one."""

    atoms: Atoms
    blur: float

    def level_exceeded(self, chance: float) -> float:
        """The lowest outcome that the sum exceeds with at most this chance."""
        values, chances = self.atoms
        above = np.append(np.cumsum(chances[:0:-1])[::-1], 0)
        return float(values[np.argmax(above <= chance * (1 + 1e-12))])


def rounding_margin(weights: Floats, capacity: float) -> Floats:
    """A load overflows only if it passes the capacity by this much. Items are on the last axis."""
    return ROUNDING * (np.abs(weights).sum(axis=-1) + abs(capacity))


def common_step(values: Floats) -> float | None:
    """The largest number of which all values are whole multiples, such as 0.1 for decimals."""
    sizes = np.unique(np.abs(values))
    if not len(sizes) or sizes[-1] == 0:
        return None
    largest = step = float(sizes[-1])
    while len(off := sizes[np.abs(sizes - step * np.rint(sizes / step)) > ROUNDING * largest]):
        parts = _denominator(float(off[0]) / step, ROUNDING * largest / step)
        step = largest / (round(largest / step) * parts)
        if largest / step > _MOST_STEPS:
            return None
    return step


def sum_of(weights: list[Atoms]) -> Sum:
    """The sum of independent weights. It has no blur unless its outcomes are too many to list."""
    step = common_step(np.concatenate([[0.0], *(one.values - one.values[0] for one in weights)]))
    span = sum(one.values[-1] - one.values[0] for one in weights)
    listed = _listed_sum(weights)
    if listed is not None:
        return Sum(listed, 0.0)
    if step is not None and span / step <= _MOST_CELLS:
        return Sum(_lattice_sum(weights, step), 0.0)
    step = span / _MOST_CELLS
    return Sum(_lattice_sum(weights, step), len(weights) * step / 2)


def merged(values: Floats, chances: Floats, margin: float = 0.0) -> Atoms:
    """With one atom for values that lie within the margin of each other."""
    order = np.argsort(values, kind="stable")
    values, chances = values[order], chances[order]
    firsts = np.flatnonzero(np.diff(values, prepend=-np.inf) > margin)
    return Atoms(values[firsts], np.add.reduceat(chances, firsts))


def _listed_sum(weights: Iterable[Atoms]) -> Atoms | None:
    total = Atoms(np.zeros(1), np.ones(1))
    size = 0.0
    for weight in weights:
        if len(total.values) * len(weight.values) > _MOST_PAIRS:
            return None
        size += np.abs(weight.values).max()
        values = np.add.outer(weight.values, total.values).ravel()
        chances = np.multiply.outer(weight.chances, total.chances).ravel()
        total = merged(values, chances, ROUNDING * size / 8)
    return total


def _lattice_sum(weights: list[Atoms], step: float) -> Atoms:
    from scipy.signal import fftconvolve

    parts: list[Any] = [
        np.bincount(np.rint((one.values - one.values[0]) / step).astype(np.int64), one.chances)
        for one in weights
    ]
    if max(len(one.values) for one in weights) <= _FEW_ATOMS:
        parts = [functools.reduce(_shifted_sums, sorted(parts, key=len))]
    while len(parts) > 1:  # In pairs, so that few transforms are long.
        parts = [*parts[2:], fftconvolve(parts[0], parts[1])]
    lowest = sum(one.values[0] for one in weights)
    return Atoms(lowest + step * np.arange(len(parts[0]), dtype=np.float64), parts[0].clip(0))


def _shifted_sums(total: Floats, part: Floats) -> Floats:
    result = np.zeros(len(total) + len(part) - 1)
    for shift in np.flatnonzero(part):
        result[shift : shift + len(total)] += part[shift] * total
    return result


def chance_above(weights: list[Atoms], level: float) -> float:
    """Of their sum. Each half is summed apart, since that has far fewer outcomes."""
    (first, blur), (second, more_blur) = sum_of(weights[::2]), sum_of(weights[1::2])
    above = np.append(np.cumsum(second.chances[::-1])[::-1], 0)
    places = np.searchsorted(second.values, level - blur - more_blur - first.values, side="right")
    return min(float(first.chances @ above[places]), 1.0)


def _denominator(ratio: float, tolerance: float) -> int:
    """Of the first fraction within the tolerance in the ratio's continued fraction."""
    earlier, denominator, rest = 0, 1, ratio % 1
    while abs(ratio - round(ratio * denominator) / denominator) > tolerance:
        if rest == 0 or denominator > _MOST_STEPS:
            return int(_MOST_STEPS) + 1
        whole = math.floor(1 / rest)
        earlier, denominator, rest = denominator, whole * denominator + earlier, 1 / rest - whole
    return max(denominator, 2)
