"""One weight's law, and the table of its loss function from which all else is computed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skpgym._types import Floats
from skpgym.model.numerics.atoms import Atoms
from skpgym.model.numerics.loss import normal_density

# Nodes are the quantiles at these normal scores. Beyond them lies a chance of about 1e-15.
NODE_SCORES = np.linspace(-8, 8, 513)
MAX_ATOMS = 1_000_000

# Columns of a table. On the cell from a row's node to the next, at the share u of its width,
# the loss is LOSS + LINEAR·u + QUADRATIC·u² + CUBIC·u³. INTEGRAL is that of the loss from the
# node to infinity. All are for the standardised weight.
NODE, LOSS, LINEAR, QUADRATIC, CUBIC, INTEGRAL = range(6)


class Marginal(NamedTuple):
    """A law with variance. Items that differ only in location and scale share one."""

    mean: float
    std: float
    nodes: Floats  # Points that span the support: all of the atoms, for a discrete law.
    survival: Callable[[Floats], Floats]
    discrete: bool


def atoms_of(marginal: Marginal) -> Atoms | None:
    """None for a law with a density."""
    if not marginal.discrete:
        return None
    values = np.unique(marginal.nodes[np.isfinite(marginal.nodes)]).astype(np.float64)
    above = marginal.survival((values[:-1] + values[1:]) / 2)
    chances = -np.diff(above, prepend=1.0, append=0.0)
    return Atoms(values[chances > 0], chances[chances > 0])


def tabulate(marginal: Marginal) -> tuple[Floats, Floats]:
    """The loss table of the standardised weight w, and its first two Hermite coefficients.

    With w written as an increasing function of a standard normal Z, those are E[wZ] and
    E[w(Z² − 1)] / 2.
    """
    nodes = np.unique(marginal.nodes[np.isfinite(marginal.nodes)])
    nodes = nodes[np.diff(nodes, prepend=-np.inf) > 1e-13 * marginal.std]
    abscissas, weights = np.polynomial.legendre.leggauss(1 if marginal.discrete else 6)
    inside = marginal.survival(nodes[:-1, None] + np.diff(nodes)[:, None] * (abscissas + 1) / 2)
    standard = (nodes - marginal.mean) / marginal.std
    widths = np.diff(standard)

    def integrals(integrand: Floats) -> Floats:
        return widths * (integrand @ weights) / 2

    drops = integrals(inside)
    # The loss at the lowest node is known exactly, and holding it there keeps the mean exact.
    drops *= -standard[0] / drops.sum()
    at_start = at_end = drops
    if not marginal.discrete:
        survival = marginal.survival(nodes)
        at_start = widths * survival[:-1]
        at_end = widths * survival[1:]
    table = np.zeros((len(nodes), INTEGRAL + 1))
    table[:, NODE] = standard
    cells = table[:-1]
    cells[:, LOSS] = np.cumsum(drops[::-1])[::-1]
    cells[:, LINEAR] = -at_start
    cells[:, QUADRATIC] = 2 * at_start + at_end - 3 * drops
    cells[:, CUBIC] = 2 * drops - at_start - at_end
    areas = widths * (cells[:, LOSS:INTEGRAL] @ (1 / np.arange(1, 5)))
    cells[:, INTEGRAL] = np.cumsum(areas[::-1])[::-1]
    scores = -ndtri(inside.clip(1e-300, 1 - 1e-16))
    heights = normal_density(scores)
    return table, np.array([integrals(heights).sum(), integrals(scores * heights).sum() / 2])
