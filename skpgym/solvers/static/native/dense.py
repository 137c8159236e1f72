"""Any covariance: the cut's value is bounded through a concave relaxation to fractions of items.

The covariance is split as D + Q, with D diagonal and Q positive semidefinite. On whole items
x'Dx is linear, so only Q is relaxed. The relaxed value is concave, hence its tangent plane at any
point is a bound, however far the ascent has come.
"""

from typing import NamedTuple

import numpy as np

from skpgym import _clock
from skpgym._compile import inner
from skpgym._types import Floats, Ints
from skpgym.model.laws.gaussian.multivariate import correlation
from skpgym.solvers.static.common.constraints import IN, Statuses
from skpgym.solvers.static.native.cuts import fill_gains, picked_point, variance_price
from skpgym.solvers.static.native.data import STEPS, Cut, Node, Point, Workspace

_MAX_SWEEPS = 60  # Every point gives a valid bound, so a slow descent may stop early.
_MAX_ASCENT_STEPS = 4_000_000  # Limits the time of one node.
_SPLITTING_SPEED = 8e9  # n³ a second.


class Dense(NamedTuple):
    cov: Floats
    curvature: Floats  # The diagonal of Q.
    twin: Ints  # Items with the same entry have the same covariances with all others.
    block: Floats  # Q among the free items.
    product: Floats  # block @ pick


def build(cov: Floats, deadline: float) -> Dense:
    """If splitting the matrix would take over half the time that is left, D is zero."""
    n = len(cov)
    hurried = n**3 / _SPLITTING_SPEED > max(deadline - _clock.now(), 0) / 2 + 0.03
    curvature = cov.diagonal() * (1.0 if hurried else 1 - _private_shares(correlation(cov)))
    return Dense(cov.copy(), curvature, _twins(cov), np.empty((n, n)), np.empty(n))


def _private_shares(matrix: Floats) -> Floats:
    """A large share of each variance that can go to D. For a factor model, about its noise."""
    shares = np.zeros(len(matrix))
    varying = np.flatnonzero(matrix.diagonal())
    try:
        inverse_root = np.linalg.inv(np.linalg.cholesky(matrix[np.ix_(varying, varying)]))
    except np.linalg.LinAlgError:
        return shares
    precision = inverse_root.T @ inverse_root
    if 0 < precision.trace() < 1e6 * len(matrix):
        largest = np.linalg.eigvalsh(correlation(precision))[-1]
        shares[varying] = (1 - 1e-6) / (largest * precision.diagonal())
    return shares


def _twins(cov: Floats) -> Ints:
    twin = np.arange(len(cov))
    first_with: dict[bytes, int] = {}
    for i, row in enumerate(np.sort(cov, axis=1)):
        j = first_with.setdefault(row.tobytes(), i)
        differs = cov[i] != cov[j]
        differs[[i, j]] = cov[i, i] != cov[j, j]
        twin[i] = i if differs.any() else j
    return twin


@inner
def prepare(
    structure: Dense, status: Statuses, workspace: Workspace, size: int
) -> tuple[float, float, float]:
    cov = structure.cov
    product = structure.product
    n = len(status)
    for i in range(n):
        product[i] = 0.0
    for i in range(n):
        if status[i] == IN:
            _add_row(product, cov[i], 1.0, n)
    fixed = 0.0
    for i in range(n):
        fixed += product[i] * (status[i] == IN)
    least = most = fixed
    for k in range(size):
        i = workspace.item[k]
        workspace.variance[k] = cov[i, i] + 2 * product[i]
        row = structure.block[k]
        negative = 0.0
        positive = 0.0
        for j in range(size):
            row[j] = cov[i, workspace.item[j]]
            negative += min(row[j], 0.0)
            positive += max(row[j], 0.0)
        least += min(workspace.variance[k] + negative, 0.0)
        most += max(2 * product[i] + positive, 0.0)
        row[k] = structure.curvature[i]
    for k in range(size):
        product[k] = workspace.pick[k] = 0.0
    workspace.work[STEPS] += n * n // 4 + size * size
    return fixed, least, most


@inner
def maximise(structure: Dense, workspace: Workspace, node: Node, cut: Cut) -> Point:
    fill_gains(workspace, node, cut)
    price = variance_price(node, cut)
    slack = np.inf
    steps = 0
    for _ in range(_MAX_SWEEPS):
        for k in range(node.size):
            slope = _slope(structure, workspace, k, price)
            bend = 2 * price * structure.block[k, k]
            if bend > 0:
                best = min(max(workspace.pick[k] + slope / bend, 0.0), 1.0)
            else:
                best = 1.0 if slope > 0 else 0.0
            if best != workspace.pick[k]:
                _add_row(structure.product, structure.block[k], best - workspace.pick[k], node.size)
                workspace.pick[k] = best
                steps += node.size
        slack = 0.0
        for k in range(node.size):
            slope = _slope(structure, workspace, k, price)
            slack += max(slope, 0.0) - slope * workspace.pick[k]
        steps += 10 * node.size
        if slack <= node.precision or steps > _MAX_ASCENT_STEPS:
            break
    workspace.work[STEPS] += steps
    relaxed = 0.0
    for k in range(node.size):
        relaxed += workspace.pick[k] * (structure.product[k] - structure.block[k, k])
    return picked_point(workspace, node, relaxed, slack)


@inner
def flip_losses(structure: Dense, workspace: Workspace, node: Node, cut: Cut, slack: float) -> None:
    price = variance_price(node, cut)
    for k in range(node.size):
        slope = _slope(structure, workspace, k, price)
        workspace.flip_loss[k] = max(slope if workspace.pick[k] > 0.5 else -slope, 0.0)


@inner
def covariance(structure: Dense, workspace: Workspace, node: Node, amounts: Floats) -> float:
    total = 0.0
    for k in range(node.size):
        if amounts[k]:
            for j in range(k):
                total += structure.block[k, j] * amounts[j]
    return 2 * total


@inner
def fill_cross(structure: Dense, workspace: Workspace, node: Node) -> None:
    for k in range(node.size):
        workspace.cross[k] = -2 * workspace.trial[k] * structure.block[k, k]
    for k in range(node.size):
        if workspace.trial[k]:
            _add_row(workspace.cross, structure.block[k], 2.0, node.size)


@inner
def comparable(structure: Dense, first: int, second: int) -> bool:
    return structure.twin[first] == structure.twin[second]


@inner
def _slope(structure: Dense, workspace: Workspace, k: int, price: float) -> float:
    return workspace.gain[k] + price * (structure.block[k, k] - 2 * structure.product[k])


@inner
def _add_row(target: Floats, row: Floats, factor: float, size: int) -> None:
    for j in range(size):
        target[j] += factor * row[j]
