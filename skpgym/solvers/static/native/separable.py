"""Independent weights: the cut's value is a sum over items, so each is picked on its own gain."""

import math
from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, vectorised
from skpgym._types import Floats
from skpgym.model.numerics.compiled_loss import loss
from skpgym.solvers.static.common.constraints import IN, Statuses
from skpgym.solvers.static.native.cuts import fill_gains, picked_point
from skpgym.solvers.static.native.data import Cut, Node, Point, Workspace


class Separable(NamedTuple):
    variance: Floats
    threshold: Floats  # One entry: the price of a place in the knapsack, under the latest cut.


def build(std: Floats) -> Separable:
    return Separable(np.square(std), np.empty(1))


@inner
def prepare(
    structure: Separable, status: Statuses, workspace: Workspace, size: int
) -> tuple[float, float, float]:
    fixed = free = 0.0
    for i in range(len(status)):
        fixed += structure.variance[i] * (status[i] == IN)
    for k in range(size):
        workspace.variance[k] = structure.variance[workspace.item[k]]
        free += workspace.variance[k]
    return fixed, fixed, fixed + free


@inner
def localise(structure: object, status: Statuses, node: Node) -> None:
    pass


@inner
def maximise(structure: Separable, workspace: Workspace, node: Node, cut: Cut) -> Point:
    fill_gains(workspace, node, cut)
    structure.threshold[0] = pick_best(workspace, node)
    return picked_point(workspace, node, 0.0, 0.0)


@inner
def pick_best(workspace: Workspace, node: Node) -> float:
    """Pick the best gains, as many as the node allows. Returns a gain that separates the picks."""
    count = _pick_above(workspace, node.size, 0.0)
    if node.fewest <= count <= node.most:
        return 0.0
    wanted = min(max(count, node.fewest), node.most)
    threshold = _ranked_gain(workspace, node.size, max(wanted - 1, 0))
    count = _pick_above(workspace, node.size, threshold)
    for k in range(node.size):
        if count < wanted and workspace.gain[k] == threshold and workspace.counted[k]:
            workspace.pick[k] = 1.0
            count += 1
    return threshold


@inner
def flip_losses(
    structure: Separable, workspace: Workspace, node: Node, cut: Cut, slack: float
) -> None:
    # The threshold is a Lagrange multiplier for the number of items.
    for k in range(node.size):
        workspace.flip_loss[k] = abs(
            workspace.gain[k] - structure.threshold[0] * workspace.counted[k]
        )


@inner
def covariance(structure: Separable, workspace: Workspace, node: Node, amounts: Floats) -> float:
    return 0.0


@inner
def fill_cross(structure: Separable, workspace: Workspace, node: Node) -> None:
    for k in range(node.size):
        workspace.cross[k] = 0.0


@inner
def trial_overflow(
    structure: object,
    workspace: Workspace,
    node: Node,
    status: Statuses,
    excess: float,
    variance: float,
    allowed: float,
) -> float:
    """The same for every structure of normal weights."""
    std = math.sqrt(variance)
    steepest, limit = node.steepest, node.limit
    if limit.can_buy and excess + max(steepest.t, limit.score) * std > 0:
        return steepest.tail * excess + steepest.density * std
    if limit.score > -np.inf and excess + limit.score * std > (-limit.margin if std else 0.0):
        return np.inf
    return loss(excess, std)


@inner
def comparable(structure: Separable, first: int, second: int) -> bool:
    return True


@inner
def can_split(structure: object, node: Node) -> bool:
    return node.high - node.low > 1e-9 * node.high


@vectorised
def _pick_above(workspace: Workspace, size: int, threshold: float) -> int:
    """The threshold is for the counted items, whose number it returns."""
    count = 0.0
    for k in range(size):
        counted = workspace.counted[k]
        workspace.pick[k] = pick = 1.0 if workspace.gain[k] > threshold * counted else 0.0
        count += pick * counted
    return int(count)


@inner
def _ranked_gain(workspace: Workspace, size: int, rank: int) -> float:
    """The gain with `rank` others ahead of it, by a quickselect that does not branch on data."""
    pool = workspace.trial
    for k in range(size):
        pool[k] = workspace.gain[k] if workspace.counted[k] else -np.inf
    while True:
        a = pool[0]
        b = pool[size // 2]
        c = pool[size - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        above = below = 0
        for k in range(size):
            above += pool[k] > pivot
            below += pool[k] < pivot
        if above <= rank < size - below:
            return pivot
        side = 1.0 if rank < above else -1.0
        rank -= 0 if rank < above else size - below
        kept = 0
        for k in range(size):
            gain = pool[k]
            pool[kept] = gain
            kept += side * gain > side * pivot
        size = kept
