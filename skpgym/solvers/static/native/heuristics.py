"""Good selections near a node's relaxed optimum."""

import math

import numpy as np

from skpgym._compile import inner, not_inlined
from skpgym.solvers.static.common.constraints import Statuses
from skpgym.solvers.static.native.bound import Relaxation, mixture
from skpgym.solvers.static.native.cuts import totals
from skpgym.solvers.static.native.data import Cut, Node, Workspace
from skpgym.solvers.static.native.incumbent import Incumbent, offer_trial
from skpgym.solvers.static.native.structure import Structure, fill_cross

_PAIR_LEADERS = 6  # Few, since each is paired with every other item.


@not_inlined
def offer_roundings(
    structure: Structure,
    workspace: Workspace,
    node: Node,
    status: Statuses,
    best: Incumbent,
    relaxed: Relaxation,
    thorough: bool,
) -> None:
    """Round the relaxed optimum to about its own load, and improve that by exchanges."""
    missing = 0.0
    for k in range(node.size):
        amount = mixture(workspace, k, relaxed.heavy_share)
        workspace.trial[k] = 1.0 if amount > 0.5 else 0.0
        missing += (amount - workspace.trial[k]) * workspace.mean[k]
    offer_trial(structure, workspace, node, status, best)
    changed = False
    for k in range(node.size):
        if 0 < mixture(workspace, k, relaxed.heavy_share) < 1:
            change = (1 - 2 * workspace.trial[k]) * workspace.mean[k]
            if abs(missing - change) < abs(missing):
                workspace.trial[k] = 1 - workspace.trial[k]
                missing -= change
                changed = True
    if changed:
        offer_trial(structure, workspace, node, status, best)
    for _ in range(3 if thorough else 1):
        if not _exchange(structure, workspace, node, relaxed.cut, _PAIR_LEADERS if thorough else 0):
            break
        offer_trial(structure, workspace, node, status, best)


@not_inlined
def _exchange(
    structure: Structure, workspace: Workspace, node: Node, cut: Cut, leaders: int
) -> bool:
    """Flip the best item of `workspace.trial`, or the best pair with one of the cheapest flips.

    Moves are judged by the cut's value, less a model of the error in the cut.
    """
    fill_cross(structure, workspace, node)
    _, excess, variance = totals(workspace, node, workspace.trial)
    for k in range(node.size):
        variance += 0.5 * workspace.trial[k] * workspace.cross[k]
    std = math.sqrt(max(variance, 0.0))
    score = max(cut.t, node.limit.score)
    per_variance = 0.5 / std if std > 0 else 0.0
    for k in range(node.size):
        sign = 1 - 2 * workspace.trial[k]
        widening = per_variance * (workspace.variance[k] + workspace.cross[k])
        overflow = cut.tail * workspace.mean[k] + cut.density * widening
        workspace.cross[k] = sign * (workspace.reward[k] - node.cost * overflow)
        workspace.shift[k] = sign * (workspace.mean[k] + score * widening)
    gains = workspace.cross
    overshoot = excess + score * std
    bend = node.cost * cut.density * per_variance if std > 0 and score == cut.t else 1e100
    best = -_cut_error(node, cut, bend, overshoot)
    first = -1
    second = -1
    leader, own_gain, own_shift = -1, 0.0, 0.0
    for _ in range(min(leaders, node.size - 1) + 1):
        for k in range(node.size):
            error = _cut_error(node, cut, bend, overshoot + own_shift + workspace.shift[k])
            if own_gain + gains[k] - error > best:
                best = own_gain + gains[k] - error
                first = leader
                second = k
        leader = _cheapest(workspace, node.size)
        own_gain = gains[leader]
        own_shift = workspace.shift[leader]
        gains[leader] = -np.inf
    for k in (first, second):
        if k >= 0:
            workspace.trial[k] = 1 - workspace.trial[k]
    return second >= 0


@inner
def _cut_error(node: Node, cut: Cut, bend: float, overshoot: float) -> float:
    """Quadratic near the point of tangency, and never above the error for a certain load."""
    certain = node.cost * max((node.steepest.tail - cut.tail) * overshoot, -cut.tail * overshoot)
    return min(bend * overshoot * overshoot, certain)


@inner
def _cheapest(workspace: Workspace, size: int) -> int:
    choice = 0
    for k in range(size):
        if workspace.cross[k] > workspace.cross[choice]:
            choice = k
    return choice
