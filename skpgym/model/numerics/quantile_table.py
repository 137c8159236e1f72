"""Independent weights from normal scores, by table, where the law's own quantiles are slow.

A continuous weight is a polynomial in each short cell of scores, wherever that matches it to about
1e-12 of its deviation. A discrete one is looked up among its atoms. The law is asked for the rest.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import ndtri

from skpgym._compile import kernel
from skpgym._types import Floats, Ints
from skpgym.model.numerics.atoms import Atoms

_REACH = 6.0
_CELLS = 64
_TERMS = 8
_TOLERANCE = 1e-12


class QuantileTable(NamedTuple):
    polynomials: Floats  # Shape (n, cells, terms); NaN where none is accurate.
    starts: Ints  # Where each item's atoms begin in the next two.
    thresholds: Floats  # The score past which the weight is above the atom.
    atoms: Floats


def quantile_table(
    from_scores: Callable[[Floats], Floats], std: Floats, atoms: list[Atoms | None]
) -> QuantileTable:
    nodes = chebyshev.chebpts2(_TERMS)
    scores = np.add.outer((nodes + 1) / 2, np.arange(_CELLS)) * (2 * _REACH / _CELLS) - _REACH
    weights = from_scores(np.repeat(scores.reshape(-1, 1), len(std), axis=1)).reshape(_TERMS, -1)
    last_terms = np.linalg.solve(chebyshev.chebvander(nodes, _TERMS - 1), weights)[-1]
    powers = np.linalg.solve(np.vander(nodes), weights)
    allowed = _TOLERANCE * (np.tile(std, _CELLS) + np.abs(weights[0]))
    powers[:, ~(np.abs(last_terms) <= allowed)] = np.nan
    listed = [one for one in atoms if one is not None]
    above = [np.append(np.cumsum(one.chances[:0:-1])[::-1], 0.0).clip(max=1) for one in listed]
    return QuantileTable(
        np.array(powers.reshape(_TERMS, _CELLS, -1).T, np.float64, order="C"),
        np.cumsum([0, *(0 if one is None else len(one.values) for one in atoms)]),
        -ndtri(np.concatenate([np.empty(0), *above])),
        np.concatenate([np.empty(0), *(one.values for one in listed)]),
    )


def read(
    table: QuantileTable,
    scores: Floats,
    from_scores: Callable[[Floats], Floats],
    items: Ints | None = None,
) -> Floats:
    """`items` says whose each score is, in one row or in all. By default it is its column's."""
    n = len(table.polynomials)
    items = np.arange(n)[None] if items is None else items
    weights, missed = _look_up(table, np.ascontiguousarray(scores), items)
    if missed:
        # Each item's missing scores are packed into the top of its column.
        cells = np.nonzero(np.isnan(weights))
        owners = np.broadcast_to(items, scores.shape)[cells]
        order = np.argsort(owners, kind="stable")
        cells, owners = tuple(one[order] for one in cells), owners[order]
        places = np.arange(len(owners)) - np.searchsorted(owners, owners)
        packed = np.zeros((places.max() + 1, n))
        packed[places, owners] = scores[cells]
        weights[cells] = from_scores(packed)[places, owners]
    return weights


@kernel
def _look_up(table: QuantileTable, scores: Floats, items: Ints) -> tuple[Floats, int]:
    polynomials, starts, thresholds, atoms = table
    weights = np.empty(scores.shape)
    missed = 0
    for row in range(len(scores)):
        for column, k in enumerate(items[min(row, len(items) - 1)]):
            score, first, count = scores[row, column], starts[k], starts[k + 1] - starts[k]
            if not abs(score) < _REACH - 1e-9:
                weight = np.nan
            elif count:
                while count > 1:
                    half = count // 2
                    first += half * (thresholds[first + half - 1] < score)
                    count -= half
                weight = atoms[first]
            else:
                position = (score + _REACH) * (_CELLS / (2 * _REACH))
                cell = int(position)
                x, weight = 2 * (position - cell) - 1, 0.0
                for term in range(_TERMS):
                    weight = weight * x + polynomials[k, cell, term]
            weights[row, column] = weight
            missed += np.isnan(weight)
    return weights, missed
