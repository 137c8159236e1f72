"""Listing every selection that a set of ceilings leaves above a threshold.

The first ceiling's own best selection is the root. Flipping an item only lowers that ceiling, so
the sets of flips are walked depth first, each further flip a cheaper one than the last.

Scenarios are also valued in the kernel. Where at most k of them may overflow, each of the others
gives a ceiling too: profit ≤ reward − rate·(its load − capacity), at any rate up to the price of
capacity. So a set of flips is ruled out once more than k of those are too low.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, kernel, vectorised
from skpgym._types import Bools, Floats, Ints
from skpgym.model.laws.structures import is_scenarios
from skpgym.model.numerics.atoms import rounding_margin
from skpgym.solvers.static.common.request import Request
from skpgym.solvers.static.searches.cuts.relaxation import Ceiling

_MOST_CELLS = 2**24  # Of the scenarios' loads along one path: 128 MiB.
_ROWS_TO_A_NODE = 100  # Scenarios that are added up in the time that a node takes.
NODES_A_SECOND = 2e7  # Nominal, so that the searches take turns alike on every machine.
_WATCHED = 8  # Times the scenarios that may overflow. The lighter ones seldom do.
_CHEAPEST = 12  # Flips, which are those that most nodes have still open.
_SINGLE = 1e-5  # The rounding of a sum in single precision, as a share of all its terms.
_DEPTH, _LOADED = range(2)


class _Tree(NamedTuple):
    gains: Floats  # What each flip adds to each ceiling. The last is the plain reward.
    ahead: Floats  # The most that the flips before each place can add.
    bounds: Floats  # This and `flips` have an entry for each depth.
    flips: Ints
    state: Ints


class _Rows(NamedTuple):
    """The scenarios, on which the kernel values a selection itself. Other laws have none."""

    changes: Floats  # What each flip adds to each scenario's load.
    excess: Floats  # Of the load over the capacity, at each depth.
    cost: float
    price: float  # NaN if nothing is for sale.
    most_over: int  # Scenarios that may overflow, or that do once capacity is bought.
    margin: float


class _Watch(NamedTuple):
    """The root's heaviest scenarios, in single precision. Loads are multiplied by the rate."""

    changes: np.ndarray
    excess: np.ndarray
    ahead: np.ndarray  # The most that the flips before each place can add to a scenario's ceiling.
    rate_to_price: float  # 0 if nothing is for sale.
    margin: float


class Flips:
    """A walk that can pause.

    Attributes:
        root: the selection without flips, which `next` does not give.
        nodes: the work so far.
    """

    def __init__(self, request: Request, ceilings: Sequence[Ceiling], threshold: float) -> None:
        instance, constraints = request.instance, request.constraints
        reward = Ceiling(instance.objective.rewards, instance.salvage_value * instance.capacity)
        gains, constants = (np.array(part) for part in zip(*ceilings, reward, strict=True))
        self.root: Bools = np.where(constraints.free, gains[0] > 0, constraints.required)
        bounds, losses = constants + gains @ self.root, np.abs(gains[0])
        items = np.flatnonzero(constraints.free & (bounds[0] - losses > threshold))
        self._items = items = items[np.argsort(losses[items], kind="stable")]
        signs = np.where(self.root[items], -1.0, 1.0)[:, None]
        gains = np.ascontiguousarray(signs * gains[:, items].T)
        ahead = np.vstack([0 * bounds, np.cumsum(gains.clip(0), axis=0)])
        flips = np.append(len(items), np.full(len(items) + 1, -1))
        self._tree = _Tree(gains, ahead, np.tile(bounds, (len(flips), 1)), flips, np.array([1, 0]))
        self._rows = _rows_of(request, self.root, items, signs)
        self._watch = _watch_of(self._rows, gains[:, -1])
        self.nodes = 0

    @property
    def is_finished(self) -> bool:
        return not self._tree.state[_DEPTH]

    def next(self, threshold: float, value: float, nodes: int) -> Bools | None:
        """None after so much work. With scenarios, only one that seems to beat `value` is given."""
        depth, used = _walk(self._tree, self._rows, self._watch, threshold, value, nodes)
        self.nodes += used
        if not depth:
            return None
        selection = self.root.copy()
        selection[self._items[self._tree.flips[1 : depth + 1]]] ^= True
        return selection


def _rows_of(request: Request, root: Bools, items: Ints, signs: Floats) -> _Rows:
    instance, limit = request.instance, request.constraints.limit
    law, objective = instance.weights, instance.objective
    table = law.scenarios if is_scenarios(law) and not law.shock_std else np.empty((0, law.n))
    table = table[: len(table) * (len(table) * (len(items) + 2) <= _MOST_CELLS)]
    excess = np.empty((len(items) + 2, len(table)))
    excess[0] = table @ root - instance.capacity
    chance = min(objective.break_even_chance, 1.0 if limit is None else limit)
    return _Rows(
        np.ascontiguousarray(signs * table[:, items].T),
        excess,
        objective.net_cost,
        np.nan if instance.capacity_price is None else objective.net_price,
        int(chance * len(table) * (1 + 1e-12)),
        2 * float(rounding_margin(table, instance.capacity).max(initial=0)),
    )


def _watch_of(rows: _Rows, rewards: Floats) -> _Watch:
    """`rewards` are what the flips add."""
    count = rows.excess.shape[1]
    watched = np.argsort(-rows.excess[0])[: _WATCHED * (rows.most_over + 1)]
    watched = watched[: len(watched) * (2 * rows.most_over < count)]
    # That at which rewards and mean weights trade off among the cheapest flips.
    means = rows.changes[:_CHEAPEST].sum(axis=1) / (count or 1)
    rate = float(np.fmin(max(rewards[:_CHEAPEST] @ means / (means @ means or 1), 0), rows.price))
    rate = rate or float(np.fmin(1.0, rows.price))
    changes, excess = rate * rows.changes[:, watched], np.empty((len(rows.excess), len(watched)))
    excess[:] = rate * rows.excess[0, watched]
    ahead = np.cumsum((rewards[:, None] - changes).clip(0), axis=0)
    ahead = np.vstack([np.zeros(len(watched)), ahead])
    scale = np.abs(rewards).sum() + (np.abs(changes).sum(axis=0) + abs(excess[0])).max(initial=0)
    moves, loads, later = (
        np.ascontiguousarray(one, np.float32) for one in (changes, excess, ahead)
    )
    to_price = rate / rows.price if rows.price > 0 else 0.0
    return _Watch(moves, loads, later, to_price, _SINGLE * scale + rate * rows.margin)


@kernel
def _walk(
    tree: _Tree, rows: _Rows, watch: _Watch, threshold: float, value: float, nodes: int
) -> tuple[int, int]:
    """The depth of the selection that it stopped at, or 0; and the work done."""
    gains, ahead, bounds, flips, state = tree
    depth, loaded, used, found = state[_DEPTH], state[_LOADED], 0, 0
    count = rows.excess.shape[1]
    while depth and used < nodes and not found:
        flips[depth] += 1
        place, used, loaded = flips[depth], used + 1, min(loaded, depth - 1)
        if place == flips[depth - 1] or bounds[depth - 1, 0] + gains[place, 0] <= threshold:
            depth -= 1
            continue
        low, hopeless = _flip(
            bounds[depth - 1], gains[place], ahead[place], threshold, bounds[depth]
        )
        if not hopeless and watch.excess.shape[1]:
            over, lost = _watched(watch, depth, place, bounds[depth, -1] - threshold)
            low, hopeless = low + (over > rows.most_over), int(lost > rows.most_over)
            used += 1 + watch.excess.shape[1] // (3 * _ROWS_TO_A_NODE)
        if not low and not count:
            found = depth
        elif not low:
            for level in range(loaded + 1, depth + 1):
                _add(rows.excess[level - 1], rows.changes[flips[level]], rows.excess[level])
            used, loaded = used + (depth - loaded + 1) * count // _ROWS_TO_A_NODE, depth
            cost, bought = _costs(rows, rows.excess[depth], 0.0), 0.0
            if not np.isnan(rows.price) and rows.most_over < count:
                rank = count - 1 - rows.most_over
                bought = max(np.partition(rows.excess[depth], rank)[rank], 0.0)
                cost = rows.price * bought + _costs(rows, rows.excess[depth], bought)
                used += 10 * count // _ROWS_TO_A_NODE
            found = depth if bounds[depth, -1] - cost > value else 0
        if not hopeless:
            depth += 1
            flips[depth] = -1
    state[_DEPTH], state[_LOADED] = depth, loaded
    return found, used


@vectorised
def _flip(
    before: Floats, gains: Floats, ahead: Floats, threshold: float, after: Floats
) -> tuple[int, int]:
    """How many ceilings rule this selection out, and how many all that follow from it."""
    low = hopeless = 0
    for j in range(len(after)):
        bound = after[j] = before[j] + gains[j]
        low += bound <= threshold
        hopeless += bound + ahead[j] <= threshold
    return low, hopeless


@vectorised
def _watched(watch: _Watch, depth: int, place: int, spare: float) -> tuple[int, int]:
    """As `_flip`, for the scenarios. `spare` is how far the reward is above the threshold."""
    before, after = watch.excess[depth - 1], watch.excess[depth]
    changes, ahead = watch.changes[place], watch.ahead[place]
    own = np.float32(watch.rate_to_price * spare + watch.margin)
    onward, over, lost = np.float32(spare + watch.margin), np.float32(0), np.float32(0)
    for row in range(len(after)):
        excess = after[row] = before[row] + changes[row]
        over += np.float32(excess > own)
        lost += np.float32(excess - ahead[row] > onward)
    return int(over), int(lost)


@inner
def _add(before: Floats, changes: Floats, after: Floats) -> None:
    for row in range(len(after)):
        after[row] = before[row] + changes[row]


@vectorised
def _costs(rows: _Rows, excess: Floats, bought: float) -> float:
    """Of the overflow; infinite if too many scenarios have one."""
    overflow = over = 0.0
    level = bought + rows.margin
    for row in range(len(excess)):
        overflow += excess[row] - bought if excess[row] > bought else 0.0
        over += 1.0 if excess[row] > level else 0.0
    return rows.cost * overflow / len(excess) if over <= rows.most_over else np.inf
