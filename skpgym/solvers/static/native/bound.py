"""The search for the cut that gives a node its lowest bound.

Every cut gives a valid bound (see `cuts`), so nothing here needs to converge. The bound is the
upper envelope of one curve in t for each selection. Two maximisers bracket the lowest point: the
next cut is where the higher of their two curves is lowest.
"""

import math
from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, not_inlined
from skpgym.solvers.static.native.counting import maximise_within_count
from skpgym.solvers.static.native.cuts import (
    chord,
    copy,
    cut_at,
    cut_value,
    out_of_time,
    steepening,
)
from skpgym.solvers.static.native.data import Cut, Node, Point, Workspace
from skpgym.solvers.static.native.structure import Structure

_FURTHEST_T = 12.0  # In deviations. The normal tail beyond it is below 1e-32.
_MAX_CUTS = 40  # Every cut is valid, so this only ends a search that rounding keeps from settling.


class Relaxation(NamedTuple):
    bound: float
    cut: Cut  # The latest one, to which `workspace.pick` belongs.
    cut_bound: float  # That cut's own bound.
    slack: float
    heavy_share: float  # The relaxed optimum mixes `workspace.heavy` and `workspace.light`.
    std: float  # Of that mixture.
    interval_error: float  # About what the bound would lose if the deviation were known.


@not_inlined
def relax(
    structure: Structure, workspace: Workspace, node: Node, t: float, stride: float, cutoff: float
) -> Relaxation:
    """Start at t. Until the lowest point is bracketed, move by at most a growing `stride`."""
    left, right = -np.inf, np.inf
    bound = np.inf
    cut = cut_at(max(t, node.steepest.t), node.limit)
    price = 0.0
    light = heavy = Point(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for attempt in range(_MAX_CUTS + 1):
        point, cut_bound, slack, price = maximise_within_count(
            structure, workspace, node, cut, price, cutoff
        )
        bound = min(bound, cut_bound)
        if bound <= cutoff:
            return Relaxation(bound, cut, cut_bound, slack, 0.0, 0.0, 0.0)
        if _overshoot(node, point, cut.t) > 0:
            right = cut.t
        else:
            left = cut.t
        if right == cut.t or right == np.inf:
            heavy = point
            copy(workspace.blend, workspace.heavy, node.size)
        if left == cut.t or left == -np.inf:
            light = point
            copy(workspace.blend, workspace.light, node.size)
        following = _lowest_cut(node, light, heavy, left, right, cut)
        lowest = max(cut_value(node, light, following), cut_value(node, heavy, following))
        enough = (
            node.precision if lowest <= cutoff else max(node.precision, 0.05 * (lowest - cutoff))
        )
        last = attempt == _MAX_CUTS or out_of_time(workspace)
        if cut_value(node, point, cut) - lowest <= enough or last:
            break
        if right - left == np.inf and abs(following.t - cut.t) > stride:
            following = cut_at(cut.t + math.copysign(stride, following.t - cut.t), node.limit)
            stride *= 4
        cut = following
    under = _overshoot(node, light, following.t)
    over = _overshoot(node, heavy, following.t)
    share = min(max(under / (under - over), 0.0), 1.0) if over > under else 0.0
    variance = light.variance + share * (heavy.variance - light.variance)
    std = math.sqrt(max(variance, 0.0))
    error = cut.density * (std - chord(node, variance))
    if node.high > 0:  # This part is zero for normal weights.
        unlike_normal = abs(point.spread - chord(node, point.variance)) + abs(cut.t * point.skew)
        error += (
            2 * (1 - node.low / node.high) * (cut.density * unlike_normal + cut.rest * point.rest)
        )
    return Relaxation(bound, cut, cut_bound, slack, share, std, node.cost * error)


@inner
def mixture(workspace: Workspace, k: int, heavy_share: float) -> float:
    """How much of free item k the relaxed optimum holds."""
    return workspace.light[k] + heavy_share * (workspace.heavy[k] - workspace.light[k])


@inner
def _overshoot(node: Node, point: Point, t: float) -> float:
    """Has the sign of the slope of the point's curve at t."""
    return point.excess + max(t, node.limit.score) * point.spread


@inner
def _own_cut(node: Node, point: Point, left: float, right: float) -> Cut:
    """Where in [left, right] the point's curve is lowest."""
    if point.spread > 0:
        t = -point.excess / point.spread
    else:
        t = -np.inf if point.excess > 0 else np.inf
    if t < node.limit.score:  # It breaks the limit, so each rise of the multiplier lowers it.
        t = -np.inf
    return cut_at(min(max(t, left), right), node.limit)


@inner
def _lowest_cut(node: Node, light: Point, heavy: Point, left: float, right: float, cut: Cut) -> Cut:
    """Where in [left, right] the higher of the two curves is lowest."""
    left = max(
        left, node.steepest.t if node.limit.score > -np.inf else -_FURTHEST_T, node.steepest.t
    )
    right = max(min(right, max(_FURTHEST_T, node.limit.score)), left)
    lead = Point(
        heavy.reward - light.reward,
        heavy.excess - light.excess,
        0.0,
        heavy.spread - light.spread,
        heavy.skew - light.skew,
        heavy.rest - light.rest,
        0.0,
    )
    upper = _own_cut(node, light, left, right)
    if cut_value(node, lead, upper) <= 0:
        return upper
    lower = _own_cut(node, heavy, left, right)
    if cut_value(node, lead, lower) >= 0:
        return lower
    left, right = lower.t, upper.t
    if not left <= cut.t <= right:
        cut = lower if cut.t < left else upper
    for _ in range(60):  # Newton's method for the crossing, kept inside a bracket.
        difference = cut_value(node, lead, cut)
        if abs(difference) <= 0.25 * node.precision:
            break
        left, right = (left, cut.t) if difference > 0 else (cut.t, right)
        slope = node.cost * steepening(cut, node.limit) * _overshoot(node, lead, cut.t)
        t = cut.t - difference / slope
        if t == cut.t:
            break
        cut = cut_at(t if left < t < right else 0.5 * (left + right), node.limit)
    return cut
