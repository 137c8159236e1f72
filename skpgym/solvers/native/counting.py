"""Limits on the number of items, for structures whose maximiser does not know them.

A price on each item is a Lagrange multiplier for the limit: any price gives a valid bound. The best
one is found as the best cut is, from two maximisers that have too many and too few items.
"""

from typing import NamedTuple

import numpy as np

from skpgym._compile import by_type, inner
from skpgym.solvers.native.cuts import copy, cut_value, out_of_time
from skpgym.solvers.native.dense import Dense
from skpgym.solvers.native.markov import Markov
from skpgym.solvers.native.records import Core, Cut, Node, Point
from skpgym.solvers.native.separable import Separable
from skpgym.solvers.native.skewed import Skewed
from skpgym.solvers.native.structure import Structure, maximise

_MAX_PRICES = 16


class Maximum(NamedTuple):
    point: Point  # Of `core.blend`, which keeps to the limits.
    bound: float
    slack: float  # Of `core.pick`, the latest maximiser, to which `bound` belongs.
    price: float


@inner
def _directly(
    structure: Structure, core: Core, node: Node, cut: Cut, price: float, cutoff: float
) -> Maximum:
    point = maximise(structure, core, node, cut)
    copy(core.pick, core.blend, node.size)
    return Maximum(point, cut_value(node, point, cut), 0.0, 0.0)


@inner
def _by_pricing(
    structure: Structure, core: Core, node: Node, cut: Cut, price: float, cutoff: float
) -> Maximum:
    many = few = Point(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    many_count = few_count = 0.0
    too_low, too_high, step = -np.inf, np.inf, 0.0
    for attempt in range(_MAX_PRICES + 1):
        point = maximise(structure, core, node, Cut(cut.t, cut.tail, cut.density, cut.rest, price))
        bound, count = cut_value(node, point, cut) + point.slack, 0.0
        for k in range(node.size):
            count += core.pick[k]
        allowed = min(max(count, node.fewest), node.most)
        surplus = count - (node.most if price > 0 else node.fewest if price < 0 else allowed)
        bound -= price * surplus
        if surplus == 0 or bound <= cutoff:
            break
        last = attempt == _MAX_PRICES or out_of_time(core)
        if surplus > 0:
            many, many_count, too_low = point, count, price
            copy(core.pick, core.blend, node.size)
        else:
            few, few_count, too_high = point, count, price
            copy(core.pick, core.trial, node.size)
        if too_high - too_low == np.inf or many_count <= few_count:
            if last:
                break
            step = 4 * step or _first_step(core, node)
            following = price + (step if surplus > 0 else -step)
            price = 0.0 if following * price < 0 else following  # The limit changes at zero.
            continue
        target = node.most if too_high > 0 else node.fewest
        share = (target - few_count) / (many_count - few_count)
        blended = _between(few, many, share)
        spare = bound - cut_value(node, blended, cut)
        if spare - point.slack <= node.precision or last:
            for k in range(node.size):
                core.blend[k] = core.trial[k] + share * (core.blend[k] - core.trial[k])
            return Maximum(blended, bound, point.slack, price)
        tie = (cut_value(node, many, cut) - cut_value(node, few, cut)) / (many_count - few_count)
        price = min(max(tie, too_low), too_high)
    copy(core.pick, core.blend, node.size)
    return Maximum(point, bound, point.slack, price)


@inner
def _first_step(core: Core, node: Node) -> float:
    total = 0.0
    for k in range(node.size):
        total += abs(core.reward[k])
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
    {Separable: _directly, Skewed: _directly, Markov: _by_pricing, Dense: _by_pricing},
)
