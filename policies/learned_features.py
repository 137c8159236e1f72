"""What the general agent sees: the item on offer against simple plans for the later ones.

Money is measured in average item values and weight in average mean weights, so the agent does not
depend on the units. No feature solves a knapsack or a dynamic programme. The factors only bring
each feature to a size of about one, and stored networks rely on them.
"""

import math
from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, kernel
from skpgym._types import Floats, Ints
from skpgym.model.instance import Instance
from skpgym.model.numerics.compiled_loss import added_overflow

# The item on offer.
REWARD, FORECAST, FORECAST_STD, IMMEDIATE_GAIN, OVERFLOW_COST = range(5)
# The capacity, and what is still to come.
ROOM, ROOM_AFTER, ROOM_ON_A_LARGE_SCALE, LIGHTEST_LATER, NEXT_STD_RESOLVED = range(5, 10)
NEARNESS_TO_THE_END, LOG_ITEMS_LEFT, LOG_COST, FIT_IN_DEVIATIONS = range(10, 14)
ROOM_AFTER_BETTER_ITEMS, ROOM_AFTER_ALL_ITEMS, ROOM_OVER_LATER_WEIGHT, LATER_CV = range(14, 18)
# Against plans that may split items: one for each of `_ROOM_SCALES`, and then the price of room.
FRACTIONAL_ADVANTAGE, ROOM_PRICE = 18, 23
# Against plans of whole items: one for each of `_CAUTIONS`; then the room that each leaves, after
# rejecting and after accepting.
PACKED_ADVANTAGE, PACKED_SLACK = 24, 26
# Against single later items: how many fit, after rejecting and after accepting; and the best one.
LOG_ITEMS_THAT_FIT, BEST_ITEM_ADVANTAGE = 30, 32
# Against the very next item.
NEXT_FORECAST, RATIO_OVER_NEXT, CV_OVER_NEXT = range(33, 36)
FEATURES = CV_OVER_NEXT + 1

_ROOM_SCALES = (0.7, 0.9, 1.0, 1.1, 1.3)
_TRUE_SCALE = _ROOM_SCALES.index(1.0)
_CAUTIONS = (0.0, 1.0)  # The deviations that an item needs to spare.


class _Items(NamedTuple):
    """The item on offer and the later ones, in one episode."""

    rewards: Floats
    means: Floats
    stds: Floats
    ranked: Ints  # The later ones, best ratio of reward to weight first.


def features(instance: Instance, k: int, seen: Floats, room: Floats) -> Floats:
    """Shape (rows, FEATURES), for a batch of episodes at item k. `seen` may include its weight."""
    law = instance.weights
    objective = instance.objective
    weight_unit = np.abs(law.mean).mean() or law.std.mean() or 1.0
    money_unit = np.abs(objective.rewards).mean() or 1.0
    if seen.shape[1] == k:
        means, stds = law.forecast(seen)
        gains = objective.expected_gain(seen, room)
    else:
        means, stds = law.forecast(seen) if k + 1 < law.n else np.empty((2, len(seen), 0))
        means, stds = np.column_stack([seen[:, k], means]), np.pad(stds, ((0, 0), (1, 0)))
        gains = objective.gain(k, seen[:, k], room)
    rewards = objective.rewards_at(slice(k, None), means) / money_unit
    means = np.maximum(means / weight_unit, 1e-3)
    order = 1 + np.argsort(-rewards[:, 1:] / means[:, 1:], axis=1, kind="stable")
    resolved = 0.0
    if k + 1 < law.n and law.std[k + 1] > 0:
        _, next_std = law.next_moments(law.mean[None, : k + 1])
        resolved = float(1 - next_std[0] / law.std[k + 1])
    return _features(
        _Items(rewards, means, stds / weight_unit, order),
        room / weight_unit,
        gains / money_unit,
        objective.net_cost * weight_unit / money_unit,
        resolved,
    )


@kernel
def _features(batch: _Items, rooms: Floats, gains: Floats, cost: float, resolved: float) -> Floats:
    table = np.zeros((len(rooms), FEATURES))
    for row in range(len(rooms)):
        items = _Items(batch.rewards[row], batch.means[row], batch.stds[row], batch.ranked[row])
        out = table[row]
        out[NEXT_STD_RESOLVED] = resolved
        out[LOG_COST] = math.log(cost) / 2
        _describe_offer(items, rooms[row], gains[row], out)
        _describe_later_items(items, rooms[row], out)
        _compare_with_plans(items, rooms[row], gains[row], out)
        _compare_with_single_items(items, rooms[row], gains[row], cost, out)
        for feature in range(FEATURES):
            out[feature] = math.asinh(min(max(out[feature], -50.0), 50.0))
    return table


@inner
def _describe_offer(items: _Items, room: float, gain: float, out: Floats) -> None:
    out[REWARD] = items.rewards[0]
    out[FORECAST] = items.means[0]
    out[FORECAST_STD] = items.stds[0]
    out[IMMEDIATE_GAIN] = gain
    out[OVERFLOW_COST] = gain - items.rewards[0]
    out[ROOM] = room
    out[ROOM_AFTER] = room - items.means[0]
    out[ROOM_ON_A_LARGE_SCALE] = 0.2 * room
    out[FIT_IN_DEVIATIONS] = out[ROOM_AFTER] / (items.stds[0] + 0.02) / 3


@inner
def _describe_later_items(items: _Items, room: float, out: Floats) -> None:
    rewards, means, stds, ranked = items
    total = variance = better = 0.0
    lightest = 10.0
    for j in ranked:
        total += means[j]
        variance += stds[j] ** 2
        better += means[j] * (rewards[j] * means[0] > rewards[0] * means[j])
        lightest = min(lightest, means[j])
    out[LIGHTEST_LATER] = lightest
    out[NEARNESS_TO_THE_END] = 1 / (1 + len(ranked))
    out[LOG_ITEMS_LEFT] = math.log(1 + len(ranked)) / 4
    out[ROOM_AFTER_BETTER_ITEMS] = (room - means[0] - better) / 2
    out[ROOM_AFTER_ALL_ITEMS] = (room - means[0] - total) / 2
    out[ROOM_OVER_LATER_WEIGHT] = room / (total + 1)
    out[LATER_CV] = 5 * math.sqrt(variance * len(ranked)) / (total + 0.01)


@inner
def _compare_with_plans(items: _Items, room: float, gain: float, out: Floats) -> None:
    """The item's worth, less what it displaces from each plan."""
    weight = items.means[0]
    for plan, scale in enumerate(_ROOM_SCALES):
        displaced = _fractional(items, scale * room) - _fractional(items, scale * room - weight)
        out[FRACTIONAL_ADVANTAGE + plan] = 4 * (gain - displaced) / (weight + 0.05)
    advantage = out[FRACTIONAL_ADVANTAGE + _TRUE_SCALE] * (weight + 0.05) / 4
    out[ROOM_PRICE] = (items.rewards[0] - advantage) / weight / 2
    for plan, caution in enumerate(_CAUTIONS):
        for accepted, free in enumerate((room, room - weight)):
            value, slack = _packed(items, free, caution)
            out[PACKED_ADVANTAGE + plan] += 4 * (value + gain) if accepted else -4 * value
            out[PACKED_SLACK + 2 * plan + accepted] = 3 * slack


@inner
def _compare_with_single_items(
    items: _Items, room: float, gain: float, cost: float, out: Floats
) -> None:
    rewards, means, stds, ranked = items
    for accepted, free in enumerate((room, room - means[0])):
        best = fitting = 0.0
        for j in ranked:
            best = max(best, rewards[j] - cost * added_overflow(means[j], stds[j], free))
            fitting += means[j] < free
        out[LOG_ITEMS_THAT_FIT + accepted] = math.log(1 + fitting) / 2
        out[BEST_ITEM_ADVANTAGE] += 3 * (best + gain) if accepted else -3 * best
    if len(ranked):
        ratio = rewards[0] / means[0]
        out[NEXT_FORECAST] = means[1]
        out[RATIO_OVER_NEXT] = 4 * (ratio - rewards[1] / means[1]) / (abs(ratio) + 0.1)
        out[CV_OVER_NEXT] = 10 * (stds[0] / means[0] - stds[1] / means[1])


@inner
def _fractional(items: _Items, room: float) -> float:
    """The later items' value if they could be split, and weighed what is forecast."""
    value = 0.0
    for j in items.ranked:
        if room <= 0 or items.rewards[j] <= 0:
            break
        value += items.rewards[j] * min(room / items.means[j], 1.0)
        room -= items.means[j]
    return value


@inner
def _packed(items: _Items, room: float, caution: float) -> tuple[float, float]:
    """The value of the whole items that fit in turn, best ratio first, and the room they leave."""
    value = 0.0
    for j in items.ranked:
        if items.rewards[j] > 0 and items.means[j] + caution * items.stds[j] <= room:
            value += items.rewards[j]
            room -= items.means[j]
    return value, room
