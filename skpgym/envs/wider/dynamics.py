"""The rules of the wider problems, in compiled code."""

import math
from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, kernel
from skpgym._types import Bools, Floats, Ints
from skpgym.envs.wider.stock import Tables
from skpgym.model.wider.game import NO_ITEM, ROUNDING

# The rules are a sum of these.
FREE_ORDER, FORFEITS, SHOWS_REJECTED, DENSE_REWARDS = 1, 2, 4, 8


class Episodes(NamedTuple):
    """With a row for each. The first fields are those of `WiderState`."""

    step: Ints
    item: Ints
    rooms: Floats
    opened: Bools
    taken: Ints
    belief: Floats
    clues: Ints
    done: Bools
    masks: Bools
    decisions: Ints
    rewards: Floats
    returns: Floats
    owed: Floats  # The cost of overflow that has not been charged yet.
    # The future, for each step; in free order, for each item.
    offers: Ints
    scores: Floats
    weights: Floats


@inner
def slot_of(tables: Tables, row: int) -> int:
    return row if len(tables.values) > 1 else 0


@inner
def variance_after(share: float, clues: int) -> float:
    return (1 - share) / (1 - share + clues * share) if clues else 1.0


@kernel
def arrivals(chances: Floats, slots: Ints, uniforms: Floats) -> Ints:
    """The kind that arrives at each of these numbers in [0, 1)."""
    kinds, (_, periods, n) = np.empty(uniforms.shape, np.int64), chances.shape
    totals, summed = np.empty((periods, n)), -1
    for i, slot in enumerate(slots):
        if slot != summed:
            for period in range(periods):
                total = 0.0
                for k in range(n):
                    totals[period, k] = total = total + chances[slot, period, k]
            summed = slot
        for step in range(uniforms.shape[1]):
            period, first, count = min(step, periods - 1), 0, n + 1
            while count > 1:
                half = count // 2
                first += half * (totals[period, first + half - 1] <= uniforms[i, step])
                count -= half
            kinds[i, step] = first if first < n else NO_ITEM
    return kinds


@kernel
def begin(tables: Tables, episodes: Episodes, rows: Ints, rules: int) -> None:
    """Let these rows go on from their states, which are set."""
    for row in rows:
        episodes.returns[row] = episodes.owed[row] = 0.0
        _offer(tables, slot_of(tables, row), episodes, row, rules)


@kernel
def advance(tables: Tables, episodes: Episodes, actions: Ints, rules: int) -> None:
    """Carry out an action in every row that is not done."""
    for row in range(len(actions)):
        episodes.rewards[row] = reward = 0.0
        if episodes.done[row]:
            continue
        slot, step, action = slot_of(tables, row), episodes.step[row], actions[row]
        if not episodes.masks[row, action]:
            action = 0
            while not episodes.masks[row, action] or (
                action > 0 and rules & FREE_ORDER > 0 and not tables.required[slot, action - 1]
            ):
                action += 1
        item, draw, k = episodes.item[row], step, action - 1
        if rules & FREE_ORDER:
            item, draw, k = action - 1, action - 1, 0
        is_over = step + 1 == episodes.decisions.shape[1] or (rules & FREE_ORDER > 0 and not action)
        if action:
            reward = _load(tables, slot, episodes, row, item, draw, k)
            margin = ROUNDING * tables.capacities[slot, 0, 0]
            if rules & FORFEITS and episodes.rooms[row, 0, 0] < -margin:
                reward, is_over = 0.0, True
        is_seen = item != NO_ITEM and (action > 0 or rules & SHOWS_REJECTED > 0)
        if tables.share[slot] and is_seen and tables.std[slot, 0, item]:
            _learn(episodes, row, tables.share[slot], episodes.scores[row, draw])
        if is_over or rules & DENSE_REWARDS:
            reward += is_over * tables.constant[slot] - episodes.owed[row]
            episodes.owed[row] = 0.0
        episodes.rewards[row], episodes.done[row] = reward, is_over
        episodes.returns[row] += reward
        episodes.decisions[row, step], episodes.step[row] = action, step + 1
        _offer(tables, slot, episodes, row, rules)


@inner
def _load(
    tables: Tables, slot: int, episodes: Episodes, row: int, item: int, draw: int, k: int
) -> float:
    """Put the item in knapsack k. Returns what it earns, and adds its overflow to what is owed."""
    for r in range(tables.costs.shape[2]):
        before = episodes.rooms[row, k, r]
        episodes.rooms[row, k, r] = after = before - episodes.weights[row, draw, r]
        episodes.owed[row] += tables.costs[slot, k, r] * (min(before, 0.0) - min(after, 0.0))
    earned = tables.values[slot, item] + tables.rates[slot, item] * episodes.weights[row, draw, 0]
    earned -= 0.0 if episodes.opened[row, k] else tables.opening_costs[slot, k]
    episodes.opened[row, k] = True
    episodes.taken[row, item] += 1
    return earned


@inner
def _learn(episodes: Episodes, row: int, share: float, score: float) -> None:
    """One step of Kalman's filter."""
    variance, loading = variance_after(share, episodes.clues[row]), math.sqrt(share)
    if variance:
        gain = loading * variance / (share * variance + 1 - share)
        episodes.belief[row] += gain * (score - loading * episodes.belief[row])
    episodes.clues[row] += 1


@inner
def _offer(tables: Tables, slot: int, episodes: Episodes, row: int, rules: int) -> None:
    """The next item, and the actions that it allows."""
    is_on, is_due = not episodes.done[row], False
    if rules & FREE_ORDER:
        for item in range(episodes.taken.shape[1]):
            episodes.masks[row, item + 1] = is_left = is_on & (episodes.taken[row, item] == 0)
            is_due |= is_left & tables.required[slot, item]
    else:
        episodes.item[row] = item = episodes.offers[row, episodes.step[row]] if is_on else NO_ITEM
        for k in range(tables.eligible.shape[2]):
            episodes.masks[row, k + 1] = (item != NO_ITEM) & tables.eligible[slot, item, k]
        is_due = (item != NO_ITEM) & tables.required[slot, item]
    episodes.masks[row, 0] = not is_due
