"""The linear functions that bound the profit from above.

For every t, and for a deviation S = √V in [low, high],

    L(M, S) ≥ (1 − Φ(t))·(M − C) + φ(t)·S          (a tangent of a convex function)
    S ≥ (V + low·high) / (low + high)              (a chord of a concave one)

so profit ≤ reward − c·((1 − Φ(t))·(M − C) + φ(t)·chord(V)), which is linear in M and V.

If capacity can be bought, the cost of buying and overflowing together is the maximum over those t
alone whose slope c·(1 − Φ(t)) is at most the net price.

A limit on the overflow probability is M + z·S ≤ C. With the chord for S it is linear too, and a
multiplier λ adds λ·(1, z) to the slopes of the tangent at z. Those cuts take the place of the
tangents below z: the lower t is, the higher is λ.
"""

import math

from skpgym._compile import inner, vectorised
from skpgym._types import Floats
from skpgym.model.numerics.compiled_loss import density, tail
from skpgym.solvers.static.native.data import LAST_STEP, STEPS, Cut, Limit, Node, Point, Workspace


@inner
def cut_at(t: float, limit: Limit) -> Cut:
    z = max(t, limit.score)
    small, height = tail(abs(z)), density(z)
    rest = math.sqrt(max(small * (1 - small) - height * height * (1 + z * z / 2), 0.0))
    multiplier = limit.multiplier * math.expm1(z - t) if t < z else 0.0
    return Cut(t, (small if z > 0 else 1 - small) + multiplier, height + multiplier * z, rest, 0.0)


@inner
def steepening(cut: Cut, limit: Limit) -> float:
    """How fast the slope in the mean load rises as t falls."""
    return limit.multiplier * math.exp(limit.score - cut.t) if cut.t < limit.score else cut.density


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
def fill_gains(workspace: Workspace, node: Node, cut: Cut) -> None:
    """What each free item adds to the cut's value if it is the only one picked."""
    per_mean = node.cost * cut.tail
    per_variance = variance_price(node, cut)
    for k in range(node.size):
        charge = per_mean * workspace.mean[k] + per_variance * workspace.variance[k]
        workspace.gain[k] = workspace.reward[k] - charge
    for k in range(node.size if cut.price else 0):
        workspace.gain[k] -= cut.price * workspace.counted[k]
    workspace.work[STEPS] += 50 + node.size


@vectorised
def totals(workspace: Workspace, node: Node, amounts: Floats) -> tuple[float, float, float]:
    """Reward, excess and variance, leaving out covariances between free items."""
    reward = excess = variance = 0.0
    for k in range(node.size):
        reward += amounts[k] * workspace.reward[k]
        excess += amounts[k] * workspace.mean[k]
        variance += amounts[k] * workspace.variance[k]
    return node.reward + reward, node.excess + excess, node.variance + variance


@inner
def picked_point(workspace: Workspace, node: Node, covariance: float, slack: float) -> Point:
    """The totals of `workspace.pick`, given what covariances between free items add."""
    reward, excess, variance = totals(workspace, node, workspace.pick)
    variance += covariance
    return Point(reward, excess, variance, chord(node, variance), 0.0, 0.0, slack)


@inner
def copy(source: Floats, target: Floats, size: int) -> None:
    for k in range(size):
        target[k] = source[k]


@inner
def out_of_time(workspace: Workspace) -> bool:
    return workspace.work[STEPS] > workspace.work[LAST_STEP]
