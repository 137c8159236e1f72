"""Searching for the best selection on a weighted sample of weights.

The search flips ever more of a good selection's items, the most doubtful first. For any event A,
overflow(x) ≥ E[(load(x) − C)·1_A], which is linear in x. A few such cuts, for events in which that
selection's load is high, rule most flips out without a look at the sample.
"""

import math
from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, kernel, not_inlined, vectorised
from skpgym._types import Bools, Floats

# The events' levels, in deviations of the load above the capacity.
_LEVELS = np.array([-np.inf, -1.2, -0.5, 0.0, 0.5, 1.2, 2.5, np.inf])
_CUTS = len(_LEVELS)
_ROUNDS = 3  # Each makes its cuts anew at the best selection so far. It runs at every decision.
_DEEPEST = 16  # The most items that differ from the selection that a round starts from.
_NODES_TO_A_VALUATION = 16  # A node reads a few cuts, and a valuation the whole sample.


class Sample(NamedTuple):
    weights: Floats  # (items, outcomes).
    chances: Floats
    excess: Floats  # Of the load over the capacity in each outcome, before any of these items.
    rewards: Floats
    cost: float


def best_selection(sample: Sample, required: Bools, valuations: int) -> tuple[Bools, float]:
    """A selection and its profit. Each round looks at the sample at most so many times."""
    if not required.any():
        return _best_selection(sample, valuations)
    weights, chances, excess, rewards, cost = sample
    free, selection = ~required, required.copy()
    rest = Sample(weights[free], chances, excess + required @ weights, rewards[free], cost)
    selection[free], profit = _best_selection(rest, valuations)
    return selection, profit + float(rewards[required].sum())


@kernel
def _best_selection(sample: Sample, valuations: int) -> tuple[Bools, float]:
    n, outcomes = sample.weights.shape
    selection = np.zeros(n, np.bool_)
    loads = np.empty((_DEEPEST + 1, outcomes))
    keys = np.empty(n)
    for i in range(n):
        keys[i] = math.atan2(dot(sample.weights[i], sample.chances), max(sample.rewards[i], 0.0))
    order = np.empty(n, np.int64)
    _sort(keys, order)
    profit = _greedy(sample, order, selection, loads)
    gains, ahead = np.empty((n, _CUTS)), np.empty((n + 1, _CUTS))
    bounds, flips = np.empty((_DEEPEST + 1, _CUTS)), np.empty((2, _DEEPEST + 1), np.int64)
    for _ in range(_ROUNDS):
        _fill_cuts(sample, selection, loads, gains, bounds[0])
        for i in range(n):
            keys[i] = abs(gains[i, _CUTS // 2 - 1])
        _sort(keys, order)
        search = _Search(order, gains, ahead, bounds, loads, flips[0], flips[1])
        better = _flip(sample, search, selection, profit, valuations)
        if better <= profit:
            break
        profit = better
    return selection, profit


class _Search(NamedTuple):
    order: np.ndarray
    gains: Floats  # What flipping each item adds to each cut's profit.
    ahead: Floats  # The most that the items before each place in the order can add.
    bounds: Floats  # These three have a row for each number of flips.
    loads: Floats
    flips: np.ndarray
    best_flips: np.ndarray


@not_inlined
def _greedy(sample: Sample, order: np.ndarray, selection: Bools, loads: Floats) -> float:
    load, trial = loads[0], loads[1]
    _add(sample.excess, 0.0, sample.excess, load)
    overflow, reward = _overflow(load, sample.chances), 0.0
    for i in order:
        _add(load, 1.0, sample.weights[i], trial)
        more = _overflow(trial, sample.chances)
        if sample.rewards[i] > sample.cost * (more - overflow):
            selection[i], overflow = True, more
            reward += float(sample.rewards[i])
            load, trial = trial, load
    return reward - sample.cost * overflow


@not_inlined
def _fill_cuts(
    sample: Sample, selection: Bools, loads: Floats, gains: Floats, profits: Floats
) -> None:
    """Also puts the selection's excess over the capacity into the first row of `loads`."""
    load, event, chances = loads[0], loads[1], sample.chances
    _add(sample.excess, 0.0, sample.excess, load)
    reward = 0.0
    for i in range(len(selection)):
        if selection[i]:
            _add(load, 1.0, sample.weights[i], load)
            reward += sample.rewards[i]
    mean = dot(load, chances)
    for s in range(len(load)):
        event[s] = (load[s] - mean) ** 2
    std = math.sqrt(dot(event, chances)) + 1e-300
    for j in range(_CUTS):
        for s in range(len(load)):
            event[s] = chances[s] if load[s] > _LEVELS[j] * std else 0.0
        profits[j] = reward - sample.cost * dot(load, event)
        for i in range(len(selection)):
            gain = sample.rewards[i] - sample.cost * dot(sample.weights[i], event)
            gains[i, j] = -gain if selection[i] else gain


@not_inlined
def _flip(
    sample: Sample, search: _Search, selection: Bools, profit: float, valuations: int
) -> float:
    """Depth first over sets of flips. Each further flip lies earlier in the order than the last."""
    order, gains, ahead, bounds, loads, flips, best_flips = search
    for j in range(_CUTS):
        ahead[0, j] = 0.0
        for place in range(len(order)):
            ahead[place + 1, j] = ahead[place, j] + max(gains[order[place], j], 0.0)
    flips[0], flips[1] = len(order), -1
    depth, loaded, best_depth = 1, 0, 0
    nodes = _NODES_TO_A_VALUATION * valuations
    while depth and nodes > 0:
        flips[depth] += 1
        if flips[depth] == flips[depth - 1]:
            depth -= 1
            continue
        place, nodes, loaded = flips[depth], nodes - 1, min(loaded, depth - 1)
        own = onward = np.inf
        for j in range(_CUTS):
            bounds[depth, j] = bounds[depth - 1, j] + gains[order[place], j]
            own = min(own, bounds[depth, j])
            onward = min(onward, bounds[depth, j] + ahead[place, j])
        if own > profit:
            for level in range(loaded + 1, depth + 1):
                item = order[flips[level]]
                sign = -1.0 if selection[item] else 1.0
                _add(loads[level - 1], sign, sample.weights[item], loads[level])
            loaded, nodes = depth, nodes - _NODES_TO_A_VALUATION
            # The last cut's event is empty, so its profit is the reward.
            found = bounds[depth, _CUTS - 1] - sample.cost * _overflow(loads[depth], sample.chances)
            if found > profit + 1e-12 * abs(profit):
                profit, best_depth = found, depth
                for level in range(1, depth + 1):
                    best_flips[level] = flips[level]
        if onward > profit and depth < _DEEPEST:
            depth += 1
            flips[depth] = -1
    for level in range(1, best_depth + 1):
        selection[order[best_flips[level]]] ^= True
    return profit


@inner
def _sort(keys: Floats, order: np.ndarray) -> None:
    """By insertion, which compiles in a moment and is quick beside the work on the sample."""
    for i in range(len(keys)):
        place = i
        while place and keys[order[place - 1]] > keys[i]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = i


@vectorised
def _add(load: Floats, factor: float, weights: Floats, out: Floats) -> None:
    for s in range(len(out)):
        out[s] = load[s] + factor * weights[s]


@vectorised
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for s in range(len(first)):
        total += first[s] * second[s]
    return total


@vectorised
def _overflow(excess: Floats, chances: Floats) -> float:
    total = 0.0
    for s in range(len(excess)):
        total += chances[s] * (excess[s] if excess[s] > 0 else 0.0)
    return total
