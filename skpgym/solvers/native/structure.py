"""What the search asks of a structure, that is, of the way the weights are related.

prepare(structure, status, core, size)
    Fill `core.variance`. Return the variance of the items fixed as accepted, and the least and
    the most that the variance can become.
localise(structure, status, node)
    Work out what depends on the node's range of deviations.
maximise(structure, core, node, cut)
    Maximise the cut's value over the free items, into `core.pick`. Return the point.
flip_losses(structure, core, node, cut, slack)
    Fill `core.flip_loss` for the latest `maximise`, whose point had this slack.
covariance(structure, core, node, amounts)
    What covariances between the selected free items add to the load's variance.
fill_cross(structure, core, node)
    Fill `core.cross` for the selection in `core.trial`.
trial_overflow(structure, core, node, status, excess, variance, allowed)
    The expected overflow of `core.trial`. It need not be exact if it is above `allowed`.
comparable(structure, first, second)
    Whether swapping these items changes the load only through their means and variances.

A structure whose module lacks an operation takes that of `separable`.
"""

from collections.abc import Callable
from typing import Any

from skpgym._compile import by_type
from skpgym.solvers.native import dense, markov, separable, skewed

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
        name, {kind: getattr(module, name, default) for kind, module in _MODULES.items()}
    )


prepare = _operation("prepare")
localise = _operation("localise")
maximise = _operation("maximise")
flip_losses = _operation("flip_losses")
covariance = _operation("covariance")
fill_cross = _operation("fill_cross")
trial_overflow = _operation("trial_overflow")
comparable = _operation("comparable")
