"""The numbers that the compiled step reads about an instance, and keeps about an episode."""

from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, kernel, not_inlined
from skpgym._types import Floats, Ints
from skpgym.model.instance import Instance
from skpgym.model.random_instances import InstanceBatch

# Row 0 of a table describes the instance. The net price is 0 where no capacity is for sale.
N, CAPACITY, SHORTAGE_COST, SALVAGE_VALUE, CAPACITY_STD, PRICE, NET_PRICE = range(7)
PER_WEIGHT, PER_TOTAL, PER_VALUE = range(7, 10)

# Row k + 1 describes item k, and row n + 1 the end of the episode.
(
    VALUE,
    UNIT_VALUE,
    MEAN,
    STD,
    PER_STD,
    LAG_CORRELATION,
    LATER_MEAN,
    LATER_RESPONSE,  # How the later total's forecast moves with this item's predicted score.
    BETTER_SHARE,  # The share of the later weight that earns more for each unit than this item.
    PROGRESS,
    SCALED_VALUE,
    LATER_VALUE,
    VALUE_TO_COST,
    REQUIRED,
) = range(14)
COLUMNS = REQUIRED + 1

# The columns of an episode's state.
ITEM, LOAD, EARNED, PAID, FORECAST, FORECAST_STD, SURPRISE, LATER = range(8)
FULL_LOAD = 8  # The mean capacity, with what was bought.
BELIEF, STATE_VARIANCE = 9, 10  # About the state of the law's `score_chain`, where it has one.
STATE_COLUMNS = STATE_VARIANCE + 1

# The rows of the outcomes of a step, which have a column for each episode.
REWARD, LAST_WEIGHT = range(2)

_MOST_ITEMS_TO_COMPARE = 64


class Lists(NamedTuple):
    """What tables are made from. Each has a row for each instance."""

    knapsacks: Floats  # The start of row 0.
    values: Floats
    unit_values: Floats
    mean: Floats
    std: Floats
    lag_correlations: Floats
    required: Floats


@inner
def slot_of(tables: Floats, row: int) -> int:
    """An index that is known not to be negative makes for shorter machine code."""
    return max(min(row, len(tables) - 1), 0)


@inner
def item_of(episode_states: Floats, row: int) -> int:
    return int(episode_states[row, ITEM]) & 0x7FFFFFFF


def lists_of_instance(instance: Instance) -> Lists:
    law, objective = instance.weights, instance.objective
    knapsack = [law.n, instance.capacity, instance.shortage_cost, instance.salvage_value]
    knapsack += [instance.capacity_std, instance.capacity_price or 0, objective.net_price]
    lags = np.zeros(law.n) if law.lag_correlations is None else law.lag_correlations
    rows = (knapsack, *objective.earnings, law.mean, law.std, lags, instance.required)
    return Lists(*(np.array([row], np.float64) for row in rows))


def lists_of_batch(batch: InstanceBatch) -> Lists:
    knapsacks = np.zeros((len(batch.sizes), PER_WEIGHT))
    knapsacks.T[:4] = batch.sizes, batch.capacity, batch.shortage_cost, batch.salvage_value
    lags = batch.rho[:, None] * (np.arange(batch.mean.shape[1]) > 0)
    zeros = np.zeros(lags.shape)
    return Lists(knapsacks, batch.values, zeros, batch.mean, batch.std, lags, zeros)


def instance_table(instance: Instance) -> Floats:
    tables = np.empty((1, instance.n + 2, COLUMNS))
    fill_tables(tables, np.zeros(1, np.int64), lists_of_instance(instance))
    return tables[0]


def fill_tables(tables: Floats, slots: Ints, lists: Lists) -> None:
    """Write instance i of the lists into the table `slots[i]`."""
    _fill(tables, slots, lists)
    for slot in slots[lists.knapsacks[:, N] > _MOST_ITEMS_TO_COMPARE].tolist():
        items = tables[slot, 1 : int(tables[slot, 0, N]) + 1]
        _rank_better_shares(items, np.argsort(np.argsort(-items[:, VALUE_TO_COST], kind="stable")))


@kernel
def _fill(tables: Floats, slots: Ints, lists: Lists) -> None:
    for i, slot in enumerate(slots):
        table, n = tables[slot], int(lists.knapsacks[i, N])
        for column in range(COLUMNS):
            table[0, column] = lists.knapsacks[i, column] if column < PER_WEIGHT else 0.0
            table[n + 1, column] = 0.0
        for k in range(n):
            table[k + 1, VALUE] = lists.values[i, k]
            table[k + 1, UNIT_VALUE] = lists.unit_values[i, k]
            table[k + 1, MEAN] = lists.mean[i, k]
            table[k + 1, STD] = lists.std[i, k]
            table[k + 1, LAG_CORRELATION] = lists.lag_correlations[i, k]
            table[k + 1, REQUIRED] = lists.required[i, k]
        _derive_scales(table, n)
        _derive_items(table, n)
        if n <= _MOST_ITEMS_TO_COMPARE:
            _compare_better_shares(table, n)


@not_inlined
def _reward(table: Floats, k: int) -> float:
    value = table[k, VALUE] + table[k, UNIT_VALUE] * table[k, MEAN]
    return value - table[0, SALVAGE_VALUE] * table[k, MEAN]


@not_inlined
def _derive_scales(table: Floats, n: int) -> None:
    weight = spread = value = 0.0
    for k in range(1, n + 1):
        weight += abs(table[k, MEAN])
        spread += table[k, STD]
        value += abs(_reward(table, k))
    table[0, PER_TOTAL] = 1 / (weight if weight else spread if spread else 1.0)
    table[0, PER_WEIGHT] = n * table[0, PER_TOTAL]
    table[0, PER_VALUE] = n / (value if value else 1.0)


@not_inlined
def _derive_items(table: Floats, n: int) -> None:
    cost = table[0, SHORTAGE_COST] - table[0, SALVAGE_VALUE]
    per_item, later_value = 1 / n, 0.0
    table[n + 1, PROGRESS] = 1.0
    for k in range(n, 0, -1):
        reward, std = _reward(table, k), table[k, STD]
        stake = abs(reward) + cost * abs(table[k, MEAN])
        table[k, PER_STD] = 1 / std if std > 0 else 0.0
        table[k, PROGRESS] = (k - 1) / n
        table[k, SCALED_VALUE] = reward * table[0, PER_VALUE]
        table[k, VALUE_TO_COST] = reward / stake if stake > 0 else 0.0
        table[k, LATER_VALUE] = later_value * per_item * table[0, PER_VALUE]
        table[k, LATER_MEAN] = table[k + 1, LATER_MEAN] + table[k + 1, MEAN]
        reach = table[k + 1, STD] + table[k + 1, LATER_RESPONSE]
        table[k, LATER_RESPONSE] = table[k + 1, LAG_CORRELATION] * reach
        later_value += max(reward, 0.0)


@not_inlined
def _compare_better_shares(table: Floats, n: int) -> None:
    later = 0.0
    for k in range(n, 0, -1):
        better, own = 0.0, table[k, VALUE_TO_COST]
        for j in range(k + 1, n + 1):
            better += abs(table[j, MEAN]) * (table[j, VALUE_TO_COST] > own)
        table[k, BETTER_SHARE] = better / later if later else 0.0
        later += abs(table[k, MEAN])


@kernel
def _rank_better_shares(items: Floats, ranks: Ints) -> None:
    """The same for a long list, by a Fenwick tree over the ranks."""
    n, later = len(ranks), 0.0
    tree = np.zeros(n + 1)
    for k in range(n - 1, -1, -1):
        better, place = 0.0, ranks[k]
        while place > 0:
            better += tree[place]
            place -= place & -place
        items[k, BETTER_SHARE] = better / later if later else 0.0
        later += abs(items[k, MEAN])
        place = ranks[k] + 1
        while place <= n:
            tree[place] += abs(items[k, MEAN])
            place += place & -place
