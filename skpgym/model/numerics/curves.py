"""Weights as increasing functions of normal scores, in compiled code.

A curve holds a weight at evenly spaced scores from −8 to 8. It is straight between them, and goes
on straight past its ends, so two points describe a normal weight.
"""

import math

import numpy as np

from skpgym._compile import inner, kernel, not_inlined
from skpgym._types import Floats
from skpgym.model.numerics.compiled_loss import density, loss, tail
from skpgym.model.numerics.loss import normal_loss

FURTHEST_SCORE = 8.0

# A weight whose score is any normal variable is followed at these deviations of that score.
_NODES = np.linspace(-FURTHEST_SCORE, FURTHEST_SCORE, 257)
_SPACING = float(_NODES[1] - _NODES[0])
_NODE_LOSSES = normal_loss(-_NODES, 1)
_CHANCES = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
NODES = len(_NODES)


@inner
def weight_at(curve: Floats, score: float) -> float:
    position = (score + FURTHEST_SCORE) * ((len(curve) - 1) / (2 * FURTHEST_SCORE))
    left = min(max(int(position), 0), len(curve) - 2)
    return curve[left] + (position - left) * (curve[left + 1] - curve[left])


@inner
def score_of(curve: Floats, weight: float) -> float:
    """NaN for a weight that is certain or was not seen. An atom gets the mean of its scores."""
    last = len(curve) - 1
    if curve[0] == curve[last] or math.isnan(weight):
        return np.nan
    if last == 1:
        return FURTHEST_SCORE * (2 * (weight - curve[0]) / (curve[1] - curve[0]) - 1)
    spacing = 2 * FURTHEST_SCORE / last
    low = _count_below(curve, weight)
    if 0 < low <= last and curve[low] > weight:
        position = low - (curve[low] - weight) / (curve[low] - curve[low - 1])
        return position * spacing - FURTHEST_SCORE
    high = _count_below(curve, np.nextafter(weight, np.inf))
    if high - low < 2:
        return min(low, last) * spacing - FURTHEST_SCORE
    a, b = low * spacing - FURTHEST_SCORE, (high - 1) * spacing - FURTHEST_SCORE
    chance = tail(a) - tail(b) if a > 0 else tail(-b) - tail(-a)
    return (density(a) - density(b)) / chance


@inner
def _count_below(ascending: Floats, level: float) -> int:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < level else (low, middle)
    return low


@not_inlined
def moments(curve: Floats, centre: float, spread: float) -> tuple[float, float]:
    """The weight's mean and deviation, where its score is normal with these."""
    middle = weight_at(curve, centre)
    if len(curve) == 2 or spread == 0:
        return middle, abs(weight_at(curve, centre + spread) - middle)
    first = second = 0.0
    for i in range(NODES):
        distance = weight_at(curve, centre + spread * _NODES[i]) - middle
        first += _CHANCES[i] * distance
        second += _CHANCES[i] * distance * distance
    return middle + first, math.sqrt(max(second - first * first, 0.0))


@not_inlined
def fill_losses(
    curve: Floats, centre: float, spread: float, levels: Floats, scratch: Floats, out: Floats
) -> float:
    """E max(weight − level, 0) for each level. Returns the mean. `scratch` is (2, NODES).

    It is exact for the weight that is straight between the nodes, and so convex in the level.
    """
    if len(curve) == 2 or spread == 0:
        mean, std = moments(curve, centre, spread)
        for j in range(len(levels)):
            out[j] = loss(mean - levels[j], std)
        return mean
    weights, beyond = scratch[0], scratch[1]
    for i in range(NODES):
        beyond[i] = weight_at(curve, centre + spread * _NODES[i])
    weights[0] = beyond[0]
    for i in range(1, NODES):  # Chords lie above a convex curve, by this much on average.
        bend = beyond[i - 1] - 2 * beyond[i] + beyond[i + 1] if i + 1 < NODES else 0.0
        ceiling = beyond[min(i + 1, NODES - 1)]
        weights[i] = max(min(beyond[i] - bend / 12, ceiling), weights[i - 1])
    beyond[NODES - 1] = 0.0
    for i in range(NODES - 2, -1, -1):
        slope = (weights[i + 1] - weights[i]) / _SPACING
        beyond[i] = beyond[i + 1] + slope * (_NODE_LOSSES[i] - _NODE_LOSSES[i + 1])
    for j in range(len(levels)):
        level = levels[j]
        if level <= weights[0]:
            out[j] = beyond[0] + weights[0] - level
        elif level >= weights[NODES - 1]:
            out[j] = 0.0
        else:
            i = _count_below(weights, level)
            slope = (weights[i] - weights[i - 1]) / _SPACING
            passed = _NODES[i] - (weights[i] - level) / slope
            out[j] = beyond[i] + slope * (loss(-passed, 1.0) - _NODE_LOSSES[i])
    return beyond[0] + weights[0]


@kernel
def weights_at(curves: Floats, scores: Floats) -> Floats:
    """Column k of `scores` is read on curve k."""
    weights = np.empty(scores.shape)
    for k in range(scores.shape[1]):
        for row in range(len(scores)):
            weights[row, k] = weight_at(curves[k], scores[row, k])
    return weights


@kernel
def scores_of(curves: Floats, weights: Floats) -> Floats:
    scores = np.empty(weights.shape)
    for k in range(weights.shape[1]):
        for row in range(len(weights)):
            scores[row, k] = score_of(curves[k], weights[row, k])
    return scores


@kernel
def moments_at(curves: Floats, centres: Floats, spreads: Floats) -> Floats:
    """Shape (2, rows, items): means and deviations."""
    result = np.empty((2, *centres.shape))
    for k in range(centres.shape[1]):
        for row in range(len(centres)):
            found = moments(curves[k], centres[row, k], spreads[row, k])
            result[0, row, k], result[1, row, k] = found
    return result


@kernel
def losses_at(
    curve: Floats, centres: Floats, spreads: Floats, levels: Floats
) -> tuple[Floats, Floats]:
    """One item's losses and its mean, for each centre. `levels` has one row, or one for each."""
    losses = np.empty((len(centres), levels.shape[1]))
    means = np.empty(len(centres))
    scratch = np.empty((2, NODES))
    for row in range(len(centres)):
        own = levels[min(row, len(levels) - 1)]
        means[row] = fill_losses(curve, centres[row], spreads[row], own, scratch, losses[row])
    return losses, means
