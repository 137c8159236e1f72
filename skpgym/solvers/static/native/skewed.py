"""Independent weights of any law, with a bound that holds for the true law.

Write weight i as an increasing function of a standard normal Z_i, in Hermite polynomials:
w_i = μ_i + σ_i·(α_i·Z_i + β_i·(Z_i² − 1) + a rest of deviation ε_i). For a selection with
deviation S let a_i = σ_i / S, and let A be the event Σ a_i·Z_i > t. Whatever the event,
overflow ≥ E[(load − C)·1_A], and term by term

    E[w_i·1_A] ≥ μ_i·(1 − Φ(t)) + σ_i·(φ(t)·(α_i·a_i + β_i·a_i²·t) − ε_i·a_i³·rest(t))

where rest(t) bounds the higher terms by Cauchy–Schwarz. With one typical α for all, the first-order
terms add up to α·S, which has the usual chord. The others take a_i at the worse end of its range.
The bound stays a little below the true overflow, so the last few selections are valued exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from skpgym._compile import inner
from skpgym._types import Bools, Floats, Ints
from skpgym.model.lattices.convolution import LATTICE_POINTS, LossTables, overflow
from skpgym.model.laws.marginals.tabulated import TabulatedLaw
from skpgym.model.numerics.compiled_loss import density, loss
from skpgym.solvers.static.common.constraints import FREE, IN, OUT, Statuses
from skpgym.solvers.static.native import separable
from skpgym.solvers.static.native.cuts import chord, fill_gains, totals
from skpgym.solvers.static.native.data import STEPS, Cut, Node, Point, Workspace

_TOLERANCE = 1e-7  # Of an overflow: well below the default gap.
_MOST_WORK = 1e8  # For one overflow, so that a law with a very long tail cannot hold up a node.
_FEW_ITEMS = 3  # So few are quicker to branch on than the range of the variance is to split.
_NARROWEST = 2e-3  # Past this, skewness and not the range keeps the bound loose.

# Columns of `coefficients` (α less the typical one, β and ε) and of `terms`.
_LINEAR, _SKEW, _REST, _SKEW_BELOW_ZERO = range(4)


class Skewed(NamedTuple):
    variance: Floats
    threshold: Floats
    coefficients: Floats
    terms: Floats  # In the latest node: a row for each free item, then one for all accepted ones.
    linearity: float  # A typical α.
    rows: Floats
    spans: Ints
    mean: Floats
    std: Floats
    unit: float
    chosen: Bools
    scratch: Floats


def build(law: TabulatedLaw, first: int) -> Skewed:
    tables = law.loss_tables
    spans = tables.spans[first:]
    mean = tables.mean[first:]
    std = tables.std[first:]
    linear, quadratic = law.hermite_coefficients[first:].T
    rest = np.sqrt(np.maximum(1 - linear**2 - 2 * quadratic**2, 0) + 1e-12)
    typical = float(linear @ std**2 / (std @ std or 1))
    coefficients = np.column_stack([linear - typical, quadratic, rest])
    terms = np.empty((len(std) + 1, 4))
    chosen = np.empty(len(std), np.bool_)
    return Skewed(
        std**2,
        np.empty(1),
        coefficients,
        terms,
        typical,
        tables.rows,
        spans,
        mean,
        std,
        tables.unit,
        chosen,
        np.empty((3, LATTICE_POINTS)),
    )


@inner
def localise(structure: Skewed, status: Statuses, node: Node) -> None:
    terms, k = structure.terms, 0
    for column in range(4):
        terms[node.size, column] = 0.0
    for i in range(len(status)):
        if status[i] == OUT:
            continue
        std = structure.std[i]
        row = k if status[i] == FREE else node.size
        k += status[i] == FREE
        for column in range(4 if status[i] == FREE else 0):
            terms[row, column] = 0.0
        if std > 0:
            least = std / max(node.high, std)
            most = std / max(node.low, std)
            linear = structure.coefficients[i, _LINEAR]
            skew = structure.coefficients[i, _SKEW]
            terms[row, _LINEAR] += std * min(linear * least, linear * most)
            terms[row, _SKEW] += std * min(skew * least**2, skew * most**2)
            terms[row, _SKEW_BELOW_ZERO] += std * max(skew * least**2, skew * most**2)
            terms[row, _REST] += std * structure.coefficients[i, _REST] * most**3


@inner
def maximise(structure: Skewed, workspace: Workspace, node: Node, cut: Cut) -> Point:
    terms = structure.terms
    size = node.size
    side = _SKEW if cut.t > 0 else _SKEW_BELOW_ZERO
    fill_gains(
        workspace, node, Cut(cut.t, cut.tail, structure.linearity * cut.density, cut.rest, 0.0)
    )
    for k in range(size):
        spread = cut.density * (terms[k, _LINEAR] + cut.t * terms[k, side])
        workspace.gain[k] -= node.cost * (spread - cut.rest * terms[k, _REST])
    structure.threshold[0] = separable.pick_best(workspace, node)
    workspace.work[STEPS] += 10 * len(structure.std)  # With its share of `localise`.
    linear = terms[size, _LINEAR]
    skew = terms[size, side]
    rest = terms[size, _REST]
    for k in range(size):
        linear += workspace.pick[k] * terms[k, _LINEAR]
        skew += workspace.pick[k] * terms[k, side]
        rest += workspace.pick[k] * terms[k, _REST]
    reward, excess, variance = totals(workspace, node, workspace.pick)
    spread = structure.linearity * chord(node, variance) + linear
    return Point(reward, excess, variance, spread, skew, rest, 0.0)


@inner
def trial_overflow(
    structure: Skewed,
    workspace: Workspace,
    node: Node,
    status: Statuses,
    excess: float,
    variance: float,
    allowed: float,
) -> float:
    chosen, skew, load = structure.chosen, 0.0, 0.0
    for i in range(len(status)):
        chosen[i] = status[i] == IN
    for k in range(node.size):
        chosen[workspace.item[k]] = workspace.trial[k] > 0
    for i in range(len(status)):
        skew += chosen[i] * structure.coefficients[i, _SKEW] * structure.std[i] ** 3
        load += chosen[i] * structure.mean[i]
    if node.size and variance > 0:
        # This is only a heuristic's offer, so an Edgeworth estimate may turn it down.
        std = math.sqrt(variance)
        if loss(excess, std) - skew / variance * excess / std * density(excess / std) > allowed:
            return np.inf
    tables = LossTables(
        structure.rows, structure.spans, structure.mean, structure.std, structure.unit
    )
    result, work = overflow(
        tables, chosen, load - excess, _TOLERANCE, allowed, _MOST_WORK, structure.scratch
    )
    workspace.work[STEPS] += int(work)
    return result


@inner
def can_split(structure: Skewed, node: Node) -> bool:
    """The bound stays below the true overflow however narrow the range is."""
    return node.size > _FEW_ITEMS and node.high - node.low > _NARROWEST * node.high


@inner
def comparable(structure: Skewed, first: int, second: int) -> bool:
    """Within one shape, less mean and less variance is less in the increasing convex order."""
    return structure.spans[first, 1] == structure.spans[second, 1]
