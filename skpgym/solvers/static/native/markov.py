"""Markov weights: the cut's value is maximised over whole items, by a recursion along the chain.

That keeps the bound as tight as for independent weights, where a relaxation to fractions of
items would spread the load evenly and understate its variance.
"""

from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, not_inlined
from skpgym._types import Floats, Ints
from skpgym.solvers.static.common.constraints import FREE, IN, Statuses
from skpgym.solvers.static.native.cuts import fill_gains, picked_point, variance_price
from skpgym.solvers.static.native.data import STEPS, Cut, Node, Point, Workspace
from skpgym.solvers.static.native.hulls import Hull, best_row, extend, shear, thin, trim, worth

# Hulls are thinned to fit these, which limits the time of one node as well as the memory.
_POINTS_PER_SWEEP = 2**18
_NARROWEST, _WIDEST = 16, 512  # Points of a hull. Fewer loosen the bound, and more slow every node.

# Columns of `Markov.free`.
_STD, _LINK, _LEAST_CARRY, _MOST_CARRY = range(4)
_FORWARD, _BACKWARD = 0, 1  # The two sweeps.


class Markov(NamedTuple):
    std: Floats
    lag_correlations: Floats
    free: Floats  # A row for each free item; its correlation is with the free item before it.
    points: Floats  # (direction, row, 2)
    hulls: Ints  # (direction, steps taken, start and end)
    slack: Floats  # (direction,): what thinning may have cost.


def build(std: Floats, lag_correlations: Floats) -> Markov:
    n = len(std)
    rows = (n + 3) * min(max(_POINTS_PER_SWEEP // n, _NARROWEST), _WIDEST)
    hulls = np.empty((2, n + 1, 2), np.int64)
    points = np.empty((2, rows, 2))
    return Markov(
        std.copy(), lag_correlations.copy(), np.empty((n + 1, 4)), points, hulls, np.empty(2)
    )


@inner
def prepare(
    structure: Markov, status: Statuses, workspace: Workspace, size: int
) -> tuple[float, float, float]:
    std = structure.std
    lag_correlations = structure.lag_correlations
    free = structure.free
    fixed = 0.0
    carry = 0.0
    lag_correlation = 0.0
    k = 0
    for i in range(len(status)):
        carry *= lag_correlations[i]
        lag_correlation *= lag_correlations[i]
        if status[i] == IN:
            fixed += std[i] * (std[i] + 2 * carry)
            carry += std[i]
        elif status[i] == FREE:
            workspace.variance[k] = std[i] * (std[i] + 2 * carry)
            free[k, _STD] = std[i]
            free[k, _LINK] = lag_correlation
            lag_correlation, k = 1.0, k + 1
    free[size, _LINK] = carry = 0.0
    for i in range(len(status) - 1, -1, -1):
        if status[i] == IN:
            carry += std[i]
        elif status[i] == FREE:
            k -= 1
            workspace.variance[k] += 2 * std[i] * carry
        carry *= lag_correlations[i]
    least = most = fixed
    low_carry = high_carry = 0.0
    for k in range(size):
        low_carry, high_carry = _scaled(low_carry, high_carry, free[k, _LINK])
        least += min(workspace.variance[k] + 2 * free[k, _STD] * low_carry, 0.0)
        most += max(workspace.variance[k] + 2 * free[k, _STD] * high_carry, 0.0)
        high_carry += free[k, _STD]
    return fixed, least, most


@inner
def maximise(structure: Markov, workspace: Workspace, node: Node, cut: Cut) -> Point:
    fill_gains(workspace, node, cut)
    price = 2 * variance_price(node, cut)
    _sweep(structure, workspace, node, price, _BACKWARD)
    points = structure.points[_BACKWARD]
    free = structure.free
    carry = 0.0
    for k in range(node.size):
        carry *= free[k, _LINK]
        std = free[k, _STD]
        onward = price * free[k + 1, _LINK]
        rest = _hull(structure, _BACKWARD, node.size - 1 - k)
        row = best_row(points, rest, (rest.start + rest.end) // 2, onward * carry)
        leave = worth(points, row, onward * carry)
        row = best_row(points, rest, row, onward * (carry + std))
        take = workspace.gain[k] - price * std * carry + worth(points, row, onward * (carry + std))
        workspace.pick[k] = 1.0 if take > leave else 0.0
        carry += workspace.pick[k] * std
    point = picked_point(
        workspace, node, covariance(structure, workspace, node, workspace.pick), 0.0
    )
    # The recursion's maximum plus its slack is a bound, whatever the pick made of it.
    maximum = points[_hull(structure, _BACKWARD, node.size).start, 1]
    slack = max(
        maximum + structure.slack[_BACKWARD] - _pick_value(structure, workspace, node, price), 0
    )
    return Point(point.reward, point.excess, point.variance, point.spread, 0.0, 0.0, slack)


@inner
def flip_losses(
    structure: Markov, workspace: Workspace, node: Node, cut: Cut, slack: float
) -> None:
    """Join the hulls on both sides of each item, with the item forced against its pick."""
    price = 2 * variance_price(node, cut)
    _sweep(structure, workspace, node, price, _FORWARD)
    before = structure.points[_FORWARD]
    after = structure.points[_BACKWARD]
    free = structure.free
    bound = _pick_value(structure, workspace, node, price) + slack
    for k in range(node.size):
        std, own = (0.0, 0.0) if workspace.pick[k] else (free[k, _STD], workspace.gain[k])
        head = _hull(structure, _FORWARD, k)
        rest = _hull(structure, _BACKWARD, node.size - 1 - k)
        best, row = -np.inf, rest.start
        for i in range(head.start, head.end):
            carry = free[k, _LINK] * before[i, 0]
            onward = price * free[k + 1, _LINK] * (carry + std)
            row = best_row(after, rest, row, onward)
            best = max(best, before[i, 1] + own - price * std * carry + worth(after, row, onward))
        workspace.flip_loss[k] = max(bound - best - structure.slack[0] - structure.slack[1], 0.0)


@inner
def covariance(structure: Markov, workspace: Workspace, node: Node, amounts: Floats) -> float:
    total = carry = 0.0
    for k in range(node.size):
        carry *= structure.free[k, _LINK]
        std = amounts[k] * structure.free[k, _STD]
        total += 2 * std * carry
        carry += std
    return total


@inner
def fill_cross(structure: Markov, workspace: Workspace, node: Node) -> None:
    free, carry = structure.free, 0.0
    for k in range(node.size):
        carry *= free[k, _LINK]
        workspace.cross[k] = 2 * free[k, _STD] * carry
        carry += workspace.trial[k] * free[k, _STD]
    carry = 0.0
    for k in range(node.size - 1, -1, -1):
        workspace.cross[k] += 2 * free[k, _STD] * carry
        carry = (carry + workspace.trial[k] * free[k, _STD]) * free[k, _LINK]


@inner
def comparable(structure: Markov, first: int, second: int) -> bool:
    return structure.std[first] == 0 and structure.std[second] == 0


@inner
def _pick_value(structure: Markov, workspace: Workspace, node: Node, price: float) -> float:
    value = -0.5 * price * covariance(structure, workspace, node, workspace.pick)
    for k in range(node.size):
        value += workspace.pick[k] * workspace.gain[k]
    return value


@not_inlined
def _sweep(
    structure: Markov, workspace: Workspace, node: Node, price: float, direction: int
) -> None:
    """Build the hull of every prefix (forward) or every suffix (backward) of the free items."""
    size = node.size
    free = structure.free
    points = structure.points[direction]
    low = high = 0.0
    for step in range(size):  # The range of carries that can arrive from the other side.
        k = step if direction == _BACKWARD else size - 1 - step
        low, high = _scaled(low, high, free[k + 1 - direction, _LINK])
        free[k, _LEAST_CARRY] = low
        free[k, _MOST_CARRY] = high
        high += free[k, _STD]
    widest = min(len(points) // (size + 3), _WIDEST)
    fine = node.precision / size
    points[0, 0] = points[0, 1] = slack = 0.0
    hull = Hull(0, 1)
    for step in range(size + 1):
        structure.hulls[direction, step, 0], structure.hulls[direction, step, 1] = hull
        if step == size:
            break
        k = size - 1 - step if direction == _BACKWARD else step
        start = hull.end
        lag_correlation = free[k + direction, _LINK]
        std, gain = free[k, _STD], workspace.gain[k]
        lowest = price * free[k, _LEAST_CARRY]
        highest = price * free[k, _MOST_CARRY]
        least, most = _scaled(
            points[hull.start, 0], points[hull.end - 1, 0], price * lag_correlation
        )
        always = gain >= std * (most + highest)
        # Most items are taken, or left, whatever the others do.
        if always or gain <= std * (least + lowest):
            hull = shear(points, hull, start, lag_correlation, always * std, always * gain, price)
            hull = trim(points, hull, lowest, highest)
            continue
        hull = trim(
            points, extend(points, hull, start, lag_correlation, std, gain, price), lowest, highest
        )
        tolerance = fine
        hull, lost = thin(points, hull, start, tolerance)
        slack += lost
        while hull.end - hull.start > widest:
            tolerance = max(4 * tolerance, 1e-15 * abs(points[start + 1, 1]), 1e-300)
            hull, lost = thin(points, hull, start, tolerance)
            slack += lost
    structure.slack[direction] = slack
    workspace.work[STEPS] += 20 * hull.end


@inner
def _hull(structure: Markov, direction: int, steps: int) -> Hull:
    return Hull(structure.hulls[direction, steps, 0], structure.hulls[direction, steps, 1])


@inner
def _scaled(low: float, high: float, factor: float) -> tuple[float, float]:
    return min(factor * low, factor * high), max(factor * low, factor * high)
