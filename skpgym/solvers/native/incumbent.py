"""The best selection so far, and the bound on all that was discarded."""

import math
from typing import NamedTuple

from skpgym._compile import inner
from skpgym._types import Bools, Floats
from skpgym.model.compiled_loss import loss
from skpgym.solvers.native.cuts import totals
from skpgym.solvers.native.records import IN, Core, Knapsack, Node, Statuses
from skpgym.solvers.native.structure import Structure, covariance

VALUE, BOUND = 0, 1


class Incumbent(NamedTuple):
    selection: Bools
    figures: Floats  # Its VALUE, and the highest BOUND of any region that was discarded.


@inner
def cutoff(knapsack: Knapsack, best: Incumbent) -> float:
    """A region whose bound is at most this need not be searched."""
    value = best.figures[VALUE]
    return value + max(knapsack.gap * abs(value), knapsack.rounding)


@inner
def discard(knapsack: Knapsack, best: Incumbent, bound: float) -> None:
    if bound > best.figures[VALUE] + knapsack.rounding:
        best.figures[BOUND] = max(best.figures[BOUND], bound)


@inner
def offer_trial(
    structure: Structure, core: Core, node: Node, status: Statuses, best: Incumbent
) -> None:
    """Keep the selection in `core.trial` if it is the best so far."""
    reward, excess, variance = totals(core, node, core.trial)
    if reward - node.cost * max(excess, 0.0) <= best.figures[VALUE]:
        return
    variance += covariance(structure, core, node, core.trial)
    value = reward - node.cost * loss(excess, math.sqrt(max(variance, 0.0)))
    if value > best.figures[VALUE]:
        best.figures[VALUE] = value
        for i in range(len(status)):
            best.selection[i] = status[i] == IN
        for k in range(node.size):
            best.selection[core.item[k]] = core.trial[k] > 0
