"""Limits on the number of items, for structures whose maximiser does not know them.

A price on each item is a Lagrange multiplier for the limit: any price gives a valid bound. The best
one is found as the best cut is, from two maximisers that have too many and too few items.
"""

from typing import NamedTuple

import numpy as np

from skpgym._compile import by_type, inner
from skpgym.solvers.static.native.cuts import copy, cut_value, out_of_time
from skpgym.solvers.static.native.data import Cut, Node, Point, Workspace
from skpgym.solvers.static.native.dense import Dense
from skpgym.solvers.static.native.markov import Markov
from skpgym.solvers.static.native.separable import Separable
from skpgym.solvers.static.native.skewed import Skewed
from skpgym.solvers.static.native.structure import Structure, maximise

_MAX_PRICES = 16  # Every price gives a valid bound, so the search for the best may stop early.


class Maximum(NamedTuple):
    point: Point  # Of `workspace.blend`, which keeps to the limits.
    bound: float
    slack: float  # Of `workspace.pick`, the latest maximiser, to which `bound` belongs.
    price: float


@inner
def _directly(
    structure: Structure, workspace: Workspace, node: Node, cut: Cut, price: float, cutoff: float
) -> Maximum:
    point = maximise(structure, workspace, node, cut)
    copy(workspace.pick, workspace.blend, node.size)
    return Maximum(point, cut_value(node, point, cut), 0.0, 0.0)


@inner
def _by_pricing(
    structure: Structure, workspace: Workspace, node: Node, cut: Cut, price: float, cutoff: float
) -> Maximum:
    many = few = Point(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    many_count = few_count = 0.0
    too_low, too_high, step = -np.inf, np.inf, 0.0
    for attempt in range(_MAX_PRICES + 1):
        point = maximise(
            structure, workspace, node, Cut(cut.t, cut.tail, cut.density, cut.rest, price)
        )
        bound = cut_value(node, point, cut) + point.slack
        count = 0.0
        for k in range(node.size):
            count += workspace.pick[k] * workspace.counted[k]
        allowed = min(max(count, node.fewest), node.most)
        surplus = count - (node.most if price > 0 else node.fewest if price < 0 else allowed)
        bound -= price * surplus
        if surplus == 0 or bound <= cutoff:
            break
        last = attempt == _MAX_PRICES or out_of_time(workspace)
        if surplus > 0:
            many, many_count, too_low = point, count, price
            copy(workspace.pick, workspace.blend, node.size)
        else:
            few, few_count, too_high = point, count, price
            copy(workspace.pick, workspace.trial, node.size)
        if too_high - too_low == np.inf or many_count <= few_count:
            if last:
                break
            step = 4 * step or _first_step(workspace, node)
            following = price + (step if surplus > 0 else -step)
            price = 0.0 if following * price < 0 else following  # The limit changes at zero.
            continue
        target = node.most if too_high > 0 else node.fewest
        share = (target - few_count) / (many_count - few_count)
        blended = _between(few, many, share)
        spare = bound - cut_value(node, blended, cut)
        if spare - point.slack <= node.precision or last:
            for k in range(node.size):
                workspace.blend[k] = workspace.trial[k] + share * (
                    workspace.blend[k] - workspace.trial[k]
                )
            return Maximum(blended, bound, point.slack, price)
        tie = (cut_value(node, many, cut) - cut_value(node, few, cut)) / (many_count - few_count)
        price = min(max(tie, too_low), too_high)
    copy(workspace.pick, workspace.blend, node.size)
    return Maximum(point, bound, point.slack, price)


@inner
def _first_step(workspace: Workspace, node: Node) -> float:
    total = 0.0
    for k in range(node.size):
        total += abs(workspace.reward[k])
    return 0.03 * total / node.size + node.precision


@inner
def _between(a: Point, b: Point, share: float) -> Point:
    return Point(
        a.reward + share * (b.reward - a.reward),
        a.excess + share * (b.excess - a.excess),
        a.variance + share * (b.variance - a.variance),
        a.spread + share * (b.spread - a.spread),
        0.0,
        0.0,
        0.0,
    )


maximise_within_count = by_type(
    "maximise_within_count",
    __name__,
    {Separable: _directly, Skewed: _directly, Markov: _by_pricing, Dense: _by_pricing},
)
