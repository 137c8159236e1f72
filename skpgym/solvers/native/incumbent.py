"""The best selection so far, and the bound on all that was discarded."""

from typing import NamedTuple

from skpgym._compile import bulky, inner
from skpgym._types import Bools, Floats
from skpgym.solvers.native.cuts import totals
from skpgym.solvers.native.records import IN, Core, Knapsack, Node, Statuses
from skpgym.solvers.native.structure import Structure, covariance, trial_overflow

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


@bulky
def offer_trial(
    structure: Structure, core: Core, node: Node, status: Statuses, best: Incumbent
) -> None:
    """Keep the selection in `core.trial` if it is the best so far."""
    reward, excess, variance = totals(core, node, core.trial)
    allowed = (reward - best.figures[VALUE]) / node.cost
    if node.steepest.tail * max(excess, 0.0) >= allowed:
        return
    variance = max(variance + covariance(structure, core, node, core.trial), 0.0)
    overflow = trial_overflow(structure, core, node, status, excess, variance, allowed)
    value = reward - node.cost * overflow
    if value > best.figures[VALUE]:
        best.figures[VALUE] = value
        for i in range(len(status)):
            best.selection[i] = status[i] == IN
        for k in range(node.size):
            best.selection[core.item[k]] = core.trial[k] > 0
