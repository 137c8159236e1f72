"""The numbers that the compiled step reads about an instance, and keeps about an episode."""

import numpy as np

from skpgym._compile import kernel
from skpgym._types import Bools, Floats, Ints
from skpgym.model.instance import Instance
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.markov_chain import innovation_share

# Row 0 of a table describes the instance.
N, CAPACITY, SHORTAGE_COST, SALVAGE_VALUE, PRICE, PER_WEIGHT, PER_TOTAL, PER_VALUE = range(8)

# Row k + 1 describes item k, and row n + 1 the end of the episode.
(
    VALUE,
    UNIT_VALUE,
    MEAN,
    STD,
    PER_STD,
    LAG_CORRELATION,
    INNOVATION_STD,  # The deviation given the weights before it.
    LATER_MEAN,
    LATER_RESPONSE,  # How the later total's forecast moves with this item's predicted score.
    BETTER_SHARE,  # The share of the later weight that earns more for each unit than this item.
    PROGRESS,
    SCALED_VALUE,
    LATER_VALUE,
    VALUE_TO_COST,
) = range(14)
COLUMNS = VALUE_TO_COST + 1

# The columns of an episode's state.
ITEM, LOAD, SCORE, EARNED, PAID, LAST_WEIGHT, REWARD, FORECAST, FORECAST_STD, LATER = range(10)
FULL_LOAD = LATER + 1  # The mean capacity, with what was bought.
STATE_COLUMNS = FULL_LOAD + 1


def instance_table(instance: Instance) -> Floats:
    law, n = instance.weights, instance.n
    lag_correlations = np.zeros(n) if law.lag_correlations is None else law.lag_correlations
    rewards = instance.objective.rewards
    sizes = np.abs(law.mean)
    weight_scale = (sizes.sum() or law.std.sum() or 1.0) / n
    value_scale = (np.abs(rewards).sum() or 1.0) / n
    table = np.zeros((n + 2, COLUMNS))
    table[0, :4] = n, instance.capacity, instance.shortage_cost, instance.salvage_value
    table[0, PER_WEIGHT] = 1 / weight_scale
    table[0, PER_TOTAL] = 1 / (n * weight_scale)
    table[0, PER_VALUE] = 1 / value_scale
    table[0, PRICE] = instance.capacity_price or 0
    table[1:, PROGRESS] = np.arange(n + 1) / n
    items = table[1:-1]
    items[:, VALUE], items[:, UNIT_VALUE] = instance.objective.earnings
    items[:, MEAN] = law.mean
    items[:, STD] = law.std
    items[:, PER_STD] = _ratio(np.ones(n), law.std)
    items[:, LAG_CORRELATION] = lag_correlations
    items[:, INNOVATION_STD] = law.std * innovation_share(lag_correlations)
    items[:, LATER_MEAN] = _later_sums(law.mean)
    items[:, SCALED_VALUE] = rewards / value_scale
    items[:, LATER_VALUE] = _later_sums(np.maximum(rewards, 0)) / (n * value_scale)
    items[:, VALUE_TO_COST] = _ratio(rewards, np.abs(rewards) + instance.objective.net_cost * sizes)
    ranks = np.argsort(np.argsort(-items[:, VALUE_TO_COST], kind="stable"))
    _fill_recursive_columns(table, ranks)
    items[:, BETTER_SHARE] = _ratio(items[:, BETTER_SHARE], _later_sums(sizes))
    return table


def fill_forecasts(
    episode_states: Floats, rows: slice | Ints | Bools, law: WeightLaw, k: int, seen: Floats
) -> None:
    """The forecasts of rows that are all at item k, from the law. `seen` may include item k."""
    if seen.shape[1] == k:
        (mean, std) = law.next_moments(seen)
        later = law.later_total(seen)
    else:
        mean, std = seen[:, k], np.zeros(len(seen))
        later = law.next_moments(seen)[0] + law.later_total(seen) if k + 1 < law.n else std
    episode_states[rows, FORECAST] = mean
    episode_states[rows, FORECAST_STD] = std
    episode_states[rows, LATER] = later
    episode_states[rows, SCORE] = (mean - law.mean[k]) / (law.std[k] or 1)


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
        item[LATER_RESPONSE] = following[LAG_CORRELATION] * (
            following[STD] + following[LATER_RESPONSE]
        )
        place = ranks[k]
        while place > 0:
            item[BETTER_SHARE] += tree[place]
            place -= place & -place
        place = ranks[k] + 1
        while place <= n:
            tree[place] += abs(item[MEAN])
            place += place & -place
