"""The linear functions that bound the profit from above.

For every t, and for a deviation S = √V in [low, high],

    L(M, S) ≥ (1 − Φ(t))·(M − C) + φ(t)·S          (a tangent of a convex function)
    S ≥ (V + low·high) / (low + high)              (a chord of a concave one)

so profit ≤ reward − c·((1 − Φ(t))·(M − C) + φ(t)·chord(V)), which is linear in M and V.

If capacity can be bought, the cost of buying and overflowing together is the maximum over those t
alone whose slope c·(1 − Φ(t)) is at most the net price.
"""

import math

from skpgym._compile import inner, vectorised
from skpgym._types import Floats
from skpgym.model.compiled_loss import density, tail
from skpgym.solvers.native.records import LAST_STEP, STEPS, Core, Cut, Node, Point


@inner
def cut_at(t: float) -> Cut:
    small, height = tail(abs(t)), density(t)
    rest = math.sqrt(max(small * (1 - small) - height * height * (1 + t * t / 2), 0.0))
    return Cut(t, small if t > 0 else 1 - small, height, rest, 0.0)


@inner
def chord(node: Node, variance: float) -> float:
    return (variance + node.low * node.high) / (node.low + node.high) if node.high > 0 else 0.0


@inner
def variance_price(node: Node, cut: Cut) -> float:
    return node.cost * cut.density / (node.low + node.high) if node.high > 0 else 0.0


@inner
def cut_value(node: Node, point: Point, cut: Cut) -> float:
    spread = cut.density * (point.spread + cut.t * point.skew) - cut.rest * point.rest
    return point.reward - node.cost * (cut.tail * point.excess + spread)


@vectorised
def fill_gains(core: Core, node: Node, cut: Cut) -> None:
    """What each free item adds to the cut's value if it is the only one picked."""
    per_mean, per_variance = node.cost * cut.tail, variance_price(node, cut)
    for k in range(node.size):
        charge = per_mean * core.mean[k] + per_variance * core.variance[k] + cut.price
        core.gain[k] = core.reward[k] - charge
    core.work[STEPS] += 50 + node.size


@vectorised
def totals(core: Core, node: Node, amounts: Floats) -> tuple[float, float, float]:
    """Reward, excess and variance, leaving out covariances between free items."""
    reward = excess = variance = 0.0
    for k in range(node.size):
        reward += amounts[k] * core.reward[k]
        excess += amounts[k] * core.mean[k]
        variance += amounts[k] * core.variance[k]
    return node.reward + reward, node.excess + excess, node.variance + variance


@inner
def picked_point(core: Core, node: Node, covariance: float, slack: float) -> Point:
    """The totals of `core.pick`, given what covariances between free items add to its variance."""
    reward, excess, variance = totals(core, node, core.pick)
    variance += covariance
    return Point(reward, excess, variance, chord(node, variance), 0.0, 0.0, slack)


@inner
def copy(source: Floats, target: Floats, size: int) -> None:
    for k in range(size):
        target[k] = source[k]


@inner
def out_of_time(core: Core) -> bool:
    return core.work[STEPS] > core.work[LAST_STEP]
