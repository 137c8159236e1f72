"""The best selection so far, and the bound on all that was discarded."""

from typing import NamedTuple

from skpgym._compile import inner, not_inlined
from skpgym._types import Bools, Floats
from skpgym.solvers.static.common.constraints import IN, Statuses
from skpgym.solvers.static.native.cuts import totals
from skpgym.solvers.static.native.data import Knapsack, Node, Workspace
from skpgym.solvers.static.native.structure import Structure, covariance, trial_overflow

VALUE, BOUND = 0, 1  # Places in `results`.


class Incumbent(NamedTuple):
    selection: Bools
    results: Floats  # Its VALUE, and the highest BOUND of any region that was discarded.


@inner
def cutoff(knapsack: Knapsack, best: Incumbent) -> float:
    """A region whose bound is at most this need not be searched."""
    value = best.results[VALUE]
    return value + max(knapsack.gap * abs(value), knapsack.rounding)


@inner
def discard(knapsack: Knapsack, best: Incumbent, bound: float) -> None:
    if bound > best.results[VALUE] + knapsack.rounding:
        best.results[BOUND] = max(best.results[BOUND], bound)


@not_inlined
def offer_trial(
    structure: Structure, workspace: Workspace, node: Node, status: Statuses, best: Incumbent
) -> None:
    """Keep the selection in `workspace.trial` if it is the best so far."""
    reward, excess, variance = totals(workspace, node, workspace.trial)
    allowed = (reward - best.results[VALUE]) / node.cost
    if node.steepest.tail * max(excess, 0.0) >= allowed:
        return
    variance = max(variance + covariance(structure, workspace, node, workspace.trial), 0.0)
    overflow = trial_overflow(structure, workspace, node, status, excess, variance, allowed)
    value = reward - node.cost * overflow
    if value > best.results[VALUE]:
        best.results[VALUE] = value
        for i in range(len(status)):
            best.selection[i] = status[i] == IN
        for k in range(node.size):
            best.selection[workspace.item[k]] = workspace.trial[k] > 0
