"""Good selections near a node's relaxed optimum."""

import math

import numpy as np

from skpgym._compile import bulky, inner
from skpgym.solvers.native.bound import Relaxation, mixture
from skpgym.solvers.native.cuts import totals
from skpgym.solvers.native.incumbent import Incumbent, offer_trial
from skpgym.solvers.native.records import Core, Cut, Node, Statuses
from skpgym.solvers.native.structure import Structure, fill_cross

_PAIR_LEADERS = 6


@bulky
def offer_roundings(
    structure: Structure,
    core: Core,
    node: Node,
    status: Statuses,
    best: Incumbent,
    relaxed: Relaxation,
    thorough: bool,
) -> None:
    """Round the relaxed optimum to about its own load, and improve that by exchanges."""
    missing = 0.0
    for k in range(node.size):
        amount = mixture(core, k, relaxed.heavy_share)
        core.trial[k] = 1.0 if amount > 0.5 else 0.0
        missing += (amount - core.trial[k]) * core.mean[k]
    offer_trial(structure, core, node, status, best)
    changed = False
    for k in range(node.size):
        if 0 < mixture(core, k, relaxed.heavy_share) < 1:
            change = (1 - 2 * core.trial[k]) * core.mean[k]
            if abs(missing - change) < abs(missing):
                core.trial[k] = 1 - core.trial[k]
                missing -= change
                changed = True
    if changed:
        offer_trial(structure, core, node, status, best)
    for _ in range(3 if thorough else 1):
        if not _exchange(structure, core, node, relaxed.cut, _PAIR_LEADERS if thorough else 0):
            break
        offer_trial(structure, core, node, status, best)


@bulky
def _exchange(structure: Structure, core: Core, node: Node, cut: Cut, leaders: int) -> bool:
    """Flip the best item of `core.trial`, or the best pair with one of the cheapest flips in it.

    Moves are judged by the cut's value, less a model of the error in the cut.
    """
    fill_cross(structure, core, node)
    _, excess, variance = totals(core, node, core.trial)
    for k in range(node.size):
        variance += 0.5 * core.trial[k] * core.cross[k]
    std = math.sqrt(max(variance, 0.0))
    per_variance = 0.5 / std if std > 0 else 0.0
    for k in range(node.size):
        sign, widening = 1 - 2 * core.trial[k], per_variance * (core.variance[k] + core.cross[k])
        overflow = cut.tail * core.mean[k] + cut.density * widening
        core.cross[k] = sign * (core.reward[k] - node.cost * overflow)
        core.shift[k] = sign * (core.mean[k] + cut.t * widening)
    gains, overshoot = core.cross, excess + cut.t * std
    bend = node.cost * cut.density * per_variance if std > 0 else 1e100
    best, first, second = -_cut_error(node, cut, bend, overshoot), -1, -1
    leader, own_gain, own_shift = -1, 0.0, 0.0
    for _ in range(min(leaders, node.size - 1) + 1):
        for k in range(node.size):
            error = _cut_error(node, cut, bend, overshoot + own_shift + core.shift[k])
            if own_gain + gains[k] - error > best:
                best, first, second = own_gain + gains[k] - error, leader, k
        leader = _cheapest(core, node.size)
        own_gain, own_shift, gains[leader] = gains[leader], core.shift[leader], -np.inf
    for k in (first, second):
        if k >= 0:
            core.trial[k] = 1 - core.trial[k]
    return second >= 0


@inner
def _cut_error(node: Node, cut: Cut, bend: float, overshoot: float) -> float:
    """Quadratic near the point of tangency, and never above the error for a certain load."""
    certain = node.cost * max((node.steepest.tail - cut.tail) * overshoot, -cut.tail * overshoot)
    return min(bend * overshoot * overshoot, certain)


@inner
def _cheapest(core: Core, size: int) -> int:
    choice = 0
    for k in range(size):
        if core.cross[k] > core.cross[choice]:
            choice = k
    return choice
