"""What the search asks of a structure, that is, of the way the weights are related.

prepare(structure, status, workspace, size)
    Fill `workspace.variance`. Return the variance of the items fixed as accepted, and the least and
    the most that the variance can become.
localise(structure, status, node)
    Work out what depends on the node's range of deviations.
maximise(structure, workspace, node, cut)
    Maximise the cut's value over the free items, into `workspace.pick`. Return the point.
flip_losses(structure, workspace, node, cut, slack)
    Fill `workspace.flip_loss` for the latest `maximise`, whose point had this slack.
covariance(structure, workspace, node, amounts)
    What covariances between the selected free items add to the load's variance.
fill_cross(structure, workspace, node)
    Fill `workspace.cross` for the selection in `workspace.trial`.
trial_overflow(structure, workspace, node, status, excess, variance, allowed)
    The expected overflow of `workspace.trial`. It need not be exact if it is above `allowed`.
can_split(structure, node)
    Whether a narrower range of deviations can still tighten the node's bound.
comparable(structure, first, second)
    Whether swapping these items changes the load only through their means and variances.

A structure whose module lacks an operation takes that of `separable`.
"""

from collections.abc import Callable
from typing import Any

from skpgym._compile import by_type
from skpgym.solvers.static.native import dense, markov, separable, skewed

Structure = separable.Separable | markov.Markov | dense.Dense | skewed.Skewed

_MODULES = {
    separable.Separable: separable,
    markov.Markov: markov,
    dense.Dense: dense,
    skewed.Skewed: skewed,
}


def _operation(name: str) -> Callable[..., Any]:
    default = getattr(separable, name)
    return by_type(
        name, __name__, {kind: getattr(module, name, default) for kind, module in _MODULES.items()}
    )


prepare = _operation("prepare")
localise = _operation("localise")
maximise = _operation("maximise")
flip_losses = _operation("flip_losses")
covariance = _operation("covariance")
fill_cross = _operation("fill_cross")
trial_overflow = _operation("trial_overflow")
can_split = _operation("can_split")
comparable = _operation("comparable")
