"""The selections that an exchange of items leads to."""

import itertools
from collections.abc import Iterator

import numpy as np

from skpgym._types import Bools, Ints
from skpgym.solvers.static.common.request import Request

# All pairs of these are judged, so each limit keeps one step to about 100,000 of them at most.
_MOST_SINGLES = 150  # On each side.
_MOST_GROUPED = 10  # On each side, for groups of two and of three.
_MOST_SWAPS = 2_000  # These are valued one by one, so the unlikely ones are left out.


def neighbours(request: Request, selection: Bools) -> Iterator[Bools]:
    """With one item more or less, and then with one exchanged for another, the likest first."""
    free = request.constraints.free
    mean = request.instance.weights.mean
    inside = np.flatnonzero(free & selection)
    outside = np.flatnonzero(free & ~selection)
    unlikeness = np.abs(np.subtract.outer(mean[inside], mean[outside]))
    order = np.argsort(unlikeness, axis=None, kind="stable")[:_MOST_SWAPS]
    rows, columns = np.unravel_index(order, unlikeness.shape) if len(order) else (order, order)
    exchanges = np.column_stack([inside[rows], outside[columns]])
    for items in (*np.flatnonzero(free)[:, None], *exchanges):
        neighbour = selection.copy()
        neighbour[items] ^= True
        yield neighbour


def removals_and_additions(
    request: Request, selection: Bools, grouped: bool, rng: np.random.Generator
) -> tuple[Bools, Bools]:
    """The selection without each group of its items, and the groups of other items."""
    law, free = request.instance.weights, request.constraints.free
    weight = np.abs(law.mean) + law.std**2 / (np.linalg.norm(law.std[selection]) + law.std + 1e-300)
    rates = request.instance.objective.rewards / (weight + 1e-300)
    inside, outside = np.flatnonzero(free & selection), np.flatnonzero(free & ~selection)
    sides = inside[np.argsort(rates[inside])], outside[np.argsort(-rates[outside])]
    drops, additions = (_groups(items, law.n, grouped, rng) for items in sides)
    return selection & ~drops, additions


def _groups(items: Ints, n: int, grouped: bool, rng: np.random.Generator) -> Bools:
    """`items` has the most doubtful first, which are the likeliest to be in a group."""
    groups: list[tuple[int, ...]] = [(), *zip(items[:_MOST_SINGLES])]
    if grouped:
        ranks = np.arange(1, len(items) + 1) * rng.exponential(size=len(items))
        few = items[np.argsort(ranks)[:_MOST_GROUPED]]
        groups += [*itertools.combinations(few, 2), *itertools.combinations(few, 3)]
    members = np.zeros((len(groups), n), np.bool_)
    members[
        np.repeat(np.arange(len(groups)), list(map(len, groups))),
        np.fromiter(itertools.chain(*groups), int),
    ] = True
    return members
