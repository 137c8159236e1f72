"""What the general agent sees: the item on offer against simple plans for the later ones.

Money is measured in average item values and weight in average mean weights, so the agent does not
depend on the units. No feature solves a knapsack or a dynamic programme.
"""

import math

import numpy as np

from skpgym._compile import inner, kernel
from skpgym._types import Floats, Ints
from skpgym.model.compiled_loss import loss
from skpgym.model.instance import Instance

FEATURES = 36


def features(instance: Instance, seen: Floats, room: Floats) -> Floats:
    """Shape (rows, FEATURES), for a batch of episodes at the same item."""
    law, k = instance.weights, seen.shape[1]
    weight_unit = np.abs(law.mean).mean() or law.std.mean() or 1.0
    money_unit = np.abs(instance._rewards).mean() or 1.0
    means, stds = law._forecast(seen)
    rewards = instance._rewards_at(slice(k, None), means) / money_unit
    means = np.maximum(means / weight_unit, 1e-3)
    order = 1 + np.argsort(-rewards[:, 1:] / means[:, 1:], axis=1, kind="stable")
    # How much of the later items' uncertainty this item's weight will resolve.
    following = (
        law._next_moments(np.append(seen[0], law.mean[k])[None])[1][0] if k + 1 < law.n else 0
    )
    foresight = 1 - following / law.std[k + 1] if k + 1 < law.n and law.std[k + 1] > 0 else 0.0
    return _features(
        rewards, means, stds / weight_unit, order, room / weight_unit,
        instance._immediate_gain(seen, room) / money_unit,
        instance._net_cost * weight_unit / money_unit, float(foresight),
    )  # fmt: skip


@kernel
def _features(
    rewards: Floats,
    means: Floats,
    stds: Floats,
    order: Ints,
    rooms: Floats,
    gains: Floats,
    cost: float,
    foresight: float,
) -> Floats:
    out = np.zeros((len(rooms), FEATURES))
    for row in range(len(rooms)):
        r, mean, std, ranked, room, x = (
            rewards[row],
            means[row],
            stds[row],
            order[row],
            rooms[row],
            out[row],
        )
        after, gain = room - mean[0], gains[row]
        total = variance = better = 0.0
        lightest = 10.0
        for j in ranked:
            total, variance = total + mean[j], variance + std[j] ** 2
            better += mean[j] * (r[j] * mean[0] > r[0] * mean[j])
            lightest = min(lightest, mean[j])
        x[0], x[1], x[2], x[3], x[4] = r[0], mean[0], std[0], gain, gain - r[0]
        x[5], x[6], x[7], x[8], x[9] = room, after, 0.2 * room, lightest, foresight
        x[10], x[11] = 1 / (1 + len(ranked)), math.log(1 + len(ranked)) / 4
        x[12], x[13] = math.log(cost) / 2, after / (std[0] + 0.02) / 3
        x[14], x[15] = (after - better) / 2, (after - total) / 2
        x[16], x[17] = room / (total + 1), 5 * math.sqrt(variance * len(ranked)) / (total + 0.01)
        # The item's worth, less what it displaces from each plan.
        for plan, scale in enumerate((0.7, 0.9, 1.0, 1.1, 1.3)):
            lost = _fluid(r, mean, ranked, scale * room) - _fluid(
                r, mean, ranked, scale * room - mean[0]
            )
            x[18 + plan] = 4 * (gain - lost) / (mean[0] + 0.05)
        x[23] = (r[0] - x[20] * (mean[0] + 0.05) / 4) / mean[0] / 2
        for plan, caution in enumerate((0.0, 1.0)):
            for side, free in enumerate((room, after)):
                value, left = _packed(r, mean, std, ranked, free, caution)
                x[24 + plan] += 4 * (value + gain) if side else -4 * value
                x[26 + 2 * plan + side] = 3 * left
        for side, free in enumerate((room, after)):
            best = fitting = 0.0
            for j in ranked:
                best = max(best, r[j] - cost * (loss(mean[j] - free, std[j]) - max(-free, 0.0)))
                fitting += mean[j] < free
            x[30 + side] = math.log(1 + fitting) / 2
            x[32] += 3 * (best + gain) if side else -3 * best
        if len(ranked):
            x[33], x[34] = (
                mean[1],
                4 * (r[0] / mean[0] - r[1] / mean[1]) / (abs(r[0]) / mean[0] + 0.1),
            )
            x[35] = 10 * (std[0] / mean[0] - std[1] / mean[1])
        for i in range(FEATURES):
            x[i] = math.asinh(min(max(x[i], -50.0), 50.0))
    return out


@inner
def _fluid(rewards: Floats, means: Floats, ranked: Ints, room: float) -> float:
    """The later items' value if they could be split, and weighed what is forecast."""
    value = 0.0
    for j in ranked:
        if room <= 0 or rewards[j] <= 0:
            break
        value += rewards[j] * min(room / means[j], 1.0)
        room -= means[j]
    return value


@inner
def _packed(
    rewards: Floats, means: Floats, stds: Floats, ranked: Ints, room: float, caution: float
) -> tuple[float, float]:
    """The value of the whole items that fit in turn, best ratio first, and the room they leave."""
    value = 0.0
    for j in ranked:
        if rewards[j] > 0 and means[j] + caution * stds[j] <= room:
            value, room = value + rewards[j], room - means[j]
    return value, room
