"""At least the best profit of an episode whose arrivals and weights are all known.

With a price λ for each unit of room, between 0 and its cost c, a placement earns
Σ (value − λ·weight) + λ·capacity − λ·(room left) − (c − λ)·overflow. A depth-first search bounds
by that. If it cannot finish, the bound is that of all knapsacks pooled into one.
"""

from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, kernel
from skpgym._types import Bools, Floats, Ints
from skpgym.model.wider.game import NO_ITEM, ROUNDING, Game

_MOST_NODES = 20_000  # About 0.2 ms. It settles short lists, and longer ones are close to pooled.
_BISECTIONS = 64  # They find a price to a billionth, even below the cost of a forfeit.
_SWEEPS = 4  # Over several resources' prices. Any prices give a bound.
_FORFEIT = 1e9  # Times all values for a typical weight: no overflow can then pay.


class Knapsacks(NamedTuple):
    eligible: Bools
    capacities: Floats
    costs: Floats
    opening_costs: Floats


def hindsight_bounds(game: Game, items: Ints, weights: Floats) -> Floats:
    """For each episode. `items` is (episodes, steps), and `weights` also has the resources."""
    capacities, costs = game.capacities.copy(), game.costs.copy()
    values = game.values[items] + game.rates[items] * weights[..., 0]
    if game.forfeits:
        capacities *= 1 + ROUNDING
        costs += _FORFEIT * np.abs(values).max() / (np.abs(weights).mean() or 1.0)
    own = Knapsacks(game.eligible.copy(), capacities, costs, game.opening_costs.copy())
    pooled = Knapsacks(
        np.array(game.eligible.any(axis=1, keepdims=True)),
        capacities.sum(axis=0, keepdims=True),
        costs.min(axis=0, keepdims=True),
        game.opening_costs.min(keepdims=True),
    )
    items = np.where((items != NO_ITEM) & pooled.eligible[items, 0], items, NO_ITEM)
    bounds = _bounds(
        items, values, np.ascontiguousarray(weights), game.required.copy(), own, pooled
    )
    # The constant has charged for a negative capacity, and so has the search.
    return bounds + game.constant + float((game.costs * (-game.capacities).clip(0)).sum())


@kernel
def _bounds(
    items: Ints, values: Floats, weights: Floats, required: Bools, own: Knapsacks, pooled: Knapsacks
) -> Floats:
    bounds = np.empty(len(items))
    for row in range(len(items)):
        steps = np.flatnonzero(items[row] != NO_ITEM)
        kinds, sizes, worth = items[row][steps], weights[row][steps], values[row][steps]
        prices, gains = np.zeros(weights.shape[2]), worth.copy()
        for _ in range(_SWEEPS if len(prices) > 1 else 1):
            for r in range(len(prices)):
                _reprice(prices, r, gains, sizes, required, kinds, pooled)
        order = np.argsort(-np.abs(gains))
        listed = kinds[order], gains[order], sizes[order], required, prices
        bounds[row] = _search(listed, pooled, np.inf)
        if len(own.capacities) > 1:
            bounds[row] = _search(listed, own, bounds[row])
    return bounds


@inner
def _reprice(
    prices: Floats,
    r: int,
    gains: Floats,
    sizes: Floats,
    required: Bools,
    kinds: Ints,
    pooled: Knapsacks,
) -> None:
    """Move one price to where the items that then gain just fill the room."""
    low, high = 0.0, pooled.costs[0, r]
    for _ in range(_BISECTIONS):
        price, load = (low + high) / 2, 0.0
        for i in range(len(gains)):
            is_in = required[kinds[i]] | (gains[i] > (price - prices[r]) * sizes[i, r])
            load += is_in * sizes[i, r]
        low, high = (price, high) if load > pooled.capacities[0, r] else (low, price)
    for i in range(len(gains)):
        gains[i] -= (low - prices[r]) * sizes[i, r]
    prices[r] = low


@kernel
def _search(
    listed: tuple[Ints, Floats, Floats, Bools, Floats], knapsacks: Knapsacks, ceiling: float
) -> float:
    """The best profit if it finishes, and otherwise the lower of its first bound and `ceiling`."""
    kinds, gains, sizes, required, prices = listed
    eligible, capacities, costs, opening_costs = knapsacks
    n, count = len(kinds), len(capacities)
    later, relief = np.zeros(n + 1), np.zeros((n + 1, len(prices)))
    for i in range(n - 1, -1, -1):
        later[i] = later[i + 1] + (gains[i] if required[kinds[i]] else max(gains[i], 0.0))
        for r in range(len(prices)):
            relief[i, r] = relief[i + 1, r] + max(-sizes[i, r], 0.0)
    rooms, earned = np.empty((n + 1, count, len(prices))), np.zeros(n + 1)
    rooms[0], earned[0] = capacities, (capacities * prices).sum()
    tried, places, held = np.zeros(n + 1, np.int64), np.full(n + 1, -1), np.zeros(count, np.int64)
    ceiling = min(ceiling, earned[0] + later[0])
    best, depth, nodes = -np.inf, 0, 0
    while depth >= 0:
        nodes += 1
        if nodes > _MOST_NODES + 8 * n or best >= ceiling:
            return ceiling
        if places[depth] >= 0:
            held[places[depth]] -= 1
            places[depth] = -1
        if tried[depth] == 0:
            bound = earned[depth] + later[depth]
            for k in range(count):
                for r in range(len(prices)):
                    room = rooms[depth, k, r] + relief[depth, r]
                    bound += (costs[k, r] - prices[r]) * min(room, 0.0)
                    bound -= prices[r] * max(room, 0.0) if depth == n else 0.0
            if depth == n or bound <= best:
                best, depth = max(best, bound), depth - 1
                continue
        if tried[depth] > count:
            depth -= 1
            continue
        # An item that gains is first placed, in a knapsack that changes from item to item.
        turn = tried[depth] - (gains[depth] <= 0)
        tried[depth] += 1
        k = (turn + depth) % count if 0 <= turn < count else -1
        if required[kinds[depth]] if k < 0 else not eligible[kinds[depth], k]:
            continue
        earned[depth + 1] = earned[depth]
        for j in range(count):
            for r in range(len(prices)):
                rooms[depth + 1, j, r] = rooms[depth, j, r] - (j == k) * sizes[depth, r]
        if k >= 0:
            earned[depth + 1] += gains[depth] - (held[k] == 0) * opening_costs[k]
            held[k] += 1
            places[depth] = k
        depth += 1
        tried[depth] = 0
    return best
