"""The numbers that the compiled step reads about an instance, and keeps about an episode."""

from typing import Any

import numpy as np

from skpgym._compile import kernel
from skpgym._types import Floats, Ints
from skpgym.model.instance import Instance
from skpgym.model.laws import WeightLaw

# Row 0 of a table describes the instance.
N, CAPACITY, SHORTAGE_COST, SALVAGE_VALUE, PRICE, PER_WEIGHT, PER_TOTAL, PER_VALUE = range(8)

# Row k + 1 describes item k, and row n + 1 the end of the episode.
(
    VALUE,
    UNIT_VALUE,
    MEAN,
    STD,
    PER_STD,
    LINK,
    FRESH_STD,  # The deviation given the weights before it.
    LATER_MEAN,
    LATER_RESPONSE,  # How the later total's forecast moves with this item's predicted score.
    BETTER_SHARE,  # The share of the later weight that earns more for each unit than this item.
    PROGRESS,
    SCALED_VALUE,
    LATER_VALUE,
    VALUE_TO_COST,
) = range(14)
COLUMNS = VALUE_TO_COST + 1

# An episode's running figures.
ITEM, LOAD, SCORE, EARNED, PAID, LAST_WEIGHT, REWARD, FORECAST, FORECAST_STD, LATER = range(10)
FULL_LOAD = LATER + 1  # The mean capacity, with what was bought.
FIGURES = FULL_LOAD + 1


def instance_table(instance: Instance) -> Floats:
    law, n = instance.weights, instance.n
    links = np.zeros(n) if law._links is None else law._links
    rewards = instance._rewards
    sizes = np.abs(law.mean)
    weight_scale = (sizes.sum() or law.std.sum() or 1.0) / n
    value_scale = (np.abs(rewards).sum() or 1.0) / n
    table = np.zeros((n + 2, COLUMNS))
    table[0, :4] = n, instance.capacity, instance.shortage_cost, instance.salvage_value
    table[0, PER_WEIGHT], table[0, PER_TOTAL] = 1 / weight_scale, 1 / (n * weight_scale)
    table[0, PER_VALUE], table[0, PRICE] = 1 / value_scale, instance.capacity_price or 0
    table[1:, PROGRESS] = np.arange(n + 1) / n
    items = table[1:-1]
    items[:, VALUE], items[:, UNIT_VALUE] = instance._earnings
    items[:, MEAN], items[:, STD] = law.mean, law.std
    items[:, PER_STD], items[:, LINK] = _ratio(np.ones(n), law.std), links
    items[:, FRESH_STD] = law.std * np.sqrt(1 - links**2)
    items[:, LATER_MEAN] = _later_sums(law.mean)
    items[:, SCALED_VALUE] = rewards / value_scale
    items[:, LATER_VALUE] = _later_sums(np.maximum(rewards, 0)) / (n * value_scale)
    items[:, VALUE_TO_COST] = _ratio(rewards, np.abs(rewards) + instance._net_cost * sizes)
    ranks = np.argsort(np.argsort(-items[:, VALUE_TO_COST], kind="stable"))
    _fill_recursive_columns(table, ranks)
    items[:, BETTER_SHARE] = _ratio(items[:, BETTER_SHARE], _later_sums(sizes))
    return table


def fill_forecasts(figures: Floats, rows: Any, law: WeightLaw, k: int, seen: Floats) -> None:
    """The forecasts of rows that are all at item k, from the law. `seen` may include item k."""
    if seen.shape[1] == k:
        (mean, std), later = law._next_moments(seen), law._later_total(seen)
    else:
        mean, std = seen[:, k], np.zeros(len(seen))
        later = law._next_moments(seen)[0] + law._later_total(seen) if k + 1 < law.n else std
    figures[rows, FORECAST], figures[rows, FORECAST_STD], figures[rows, LATER] = mean, std, later
    figures[rows, SCORE] = (mean - law.mean[k]) / (law.std[k] or 1)


def _later_sums(terms: Floats) -> Floats:
    return np.append(np.cumsum(terms[:0:-1])[::-1], 0.0)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator > 0)


@kernel
def _fill_recursive_columns(table: Floats, ranks: Ints) -> None:
    """The later total's response, and the later weight of better rank, by a Fenwick tree."""
    n = len(ranks)
    tree = np.zeros(n + 1)
    for k in range(n - 1, -1, -1):
        item, following = table[k + 1], table[k + 2]
        item[LATER_RESPONSE] = following[LINK] * (following[STD] + following[LATER_RESPONSE])
        place = ranks[k]
        while place > 0:
            item[BETTER_SHARE] += tree[place]
            place -= place & -place
        place = ranks[k] + 1
        while place <= n:
            tree[place] += abs(item[MEAN])
            place += place & -place
