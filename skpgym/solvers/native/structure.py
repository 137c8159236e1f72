"""What the search asks of a structure, that is, of the way the weights are related.

prepare(structure, status, core, size)
    Fill `core.variance`. Return the variance of the items fixed as accepted, and the least and
    the most that the variance can become.
maximise(structure, core, node, cut)
    Maximise the cut's value over the free items, into `core.pick`. Return the point.
flip_losses(structure, core, node, cut, slack)
    Fill `core.flip_loss` for the latest `maximise`, whose point had this slack.
covariance(structure, core, node, amounts)
    What covariances between the selected free items add to the load's variance.
fill_cross(structure, core, node)
    Fill `core.cross` for the selection in `core.trial`.
comparable(structure, first, second)
    Whether swapping these items changes the load only through their means and variances.
counts_items(structure)
    Whether `maximise` respects limits on the number of items.
"""

from collections.abc import Callable
from typing import Any

from skpgym._compile import by_type
from skpgym.solvers.native import dense, markov, separable

Structure = separable.Separable | markov.Markov | dense.Dense

_MODULES = {separable.Separable: separable, markov.Markov: markov, dense.Dense: dense}


def _operation(name: str) -> Callable[..., Any]:
    return by_type({kind: getattr(module, name) for kind, module in _MODULES.items()})


prepare = _operation("prepare")
maximise = _operation("maximise")
flip_losses = _operation("flip_losses")
covariance = _operation("covariance")
fill_cross = _operation("fill_cross")
comparable = _operation("comparable")
counts_items = _operation("counts_items")
