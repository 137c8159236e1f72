"""The observation "items": a row for each item that is still to be decided."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skpgym._compile import kernel
from skpgym._types import Floats, Ints
from skpgym.envs import dynamics, layout
from skpgym.envs.faces.columns import LIMIT, MOST_COST, MOST_SHAPE, Bounds, bounds, most_amount
from skpgym.envs.forecasters.asking import chain_source
from skpgym.model.chains.score_chain import ScoreChain
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.interface.base import CURVE_SCORES
from skpgym.model.laws.structures import is_normal, marginals_of
from skpgym.model.numerics.loss import normal_density
from skpgym.model.random_instances import InstanceBatch

Singles = NDArray[np.float32]

ITEM_COLUMNS = (
    *("mask", "value", "unit_value", "mean", "std", "skewness", "kurtosis"),
    *("loading", "persistence", "gain"),
)
KNAPSACK_NAMES = (
    *("room", "shortage_cost", "salvage_value", "capacity_std", "net_price"),
    *("forecast", "forecast_std", "belief", "state_variance", "hides_rejected", "weight_first"),
)
_MASK, _VALUE, _UNIT_VALUE, _MEAN, _STD, _SKEWNESS, _KURTOSIS, _LOADING, _PERSISTENCE, _GAIN = (
    range(len(ITEM_COLUMNS))
)
_COLUMNS, _KNAPSACK = len(ITEM_COLUMNS), len(KNAPSACK_NAMES)


class Shapes(NamedTuple):
    """What the tables do not say about the weights. Each has the shape (instances, n)."""

    skewness: Floats
    kurtosis: Floats  # In excess of the normal law's.
    loading: Floats
    persistence: Floats
    gain: Floats


def shapes_of_law(law: WeightLaw) -> Shapes:
    shapes = np.zeros((5, 1, law.n))
    for k in () if is_normal(law) else np.flatnonzero(law.std).tolist():
        atoms = marginals_of(law).atoms[k] if law.stand_in.has_atoms and law.independent else None
        weights, chances = atoms or (law.curves[k], normal_density(CURVE_SCORES))
        scores = (weights - law.mean[k]) / law.std[k]
        shapes[:2, 0, k] = np.average([scores**3, scores**4 - 3], axis=1, weights=chances)
    if not law.independent and (chain := chain_source(law).score_chain) is not None:
        shapes[2:, 0] = chain.loading, chain.persistence, chain.gain
    return Shapes(*shapes)


def lognormal_shapes(cv: Floats) -> tuple[Floats, Floats]:
    square = cv * cv
    return cv * (3 + square), square * (16 + square * (15 + square * (6 + square)))


def shapes_of_batch(batch: InstanceBatch, chain: ScoreChain | None) -> Shapes:
    shapes = np.zeros((5, *batch.mean.shape))
    for name in ("gamma", "lognormal", "poisson"):
        if (own := batch.marginals == name).any():
            cv = batch.std[own] / batch.mean[own].clip(1e-300)
            if name == "lognormal":
                shapes[:2, own] = lognormal_shapes(cv)
            else:
                shapes[:2, own] = (2 * cv, 6 * (cv * cv)) if name == "gamma" else (cv, cv * cv)
    if chain is not None:
        shapes[2:] = np.array([chain.loading, chain.persistence, chain.gain])[:, None]
    elif (linked := (batch.rho != 0) & (batch.std[:, 0] > 0)).any():
        rho = batch.rho[linked, None] * (np.arange(batch.mean.shape[1]) > 0)
        shapes[2:, linked] = rho, rho, np.sqrt(1 - rho * rho)
    return Shapes(*shapes)


def column_bounds(columns: Singles, table: Floats, is_typical: bool) -> dict[str, Bounds]:
    """From those of one instance. If others may be unlike it, only what always holds is used."""
    n, knapsack = columns.shape[1], table[0]
    most, per_rate = most_amount(n), knapsack[layout.PER_VALUE] / knapsack[layout.PER_WEIGHT]
    reach = np.abs(columns).max(axis=1) if is_typical else np.full(_COLUMNS, np.inf)
    highs = (1, most, most, most, most, MOST_SHAPE, MOST_SHAPE, 1, 1, 1)
    found = {
        key: bounds(0 if key in ("mask", "std") else -high, high, np.full(n, own * (high > 1)))
        for key, high, own in zip(ITEM_COLUMNS, highs, reach.clip(max=LIMIT), strict=True)
    }
    amounts = abs(knapsack[layout.CAPACITY]) + knapsack[layout.CAPACITY_STD]
    room = amounts * knapsack[layout.PER_WEIGHT] + n + 10 * columns[_STD].sum()
    cost = np.abs(knapsack[[layout.SHORTAGE_COST, layout.SALVAGE_VALUE]]).sum() * per_rate
    room, cost = (room, cost) if is_typical else (np.inf, np.inf)
    high = np.array([16 * most, MOST_COST, MOST_COST, 16 * most, MOST_COST, *[16 * most] * 2])
    high = np.append(high, [MOST_SHAPE, 1, 1, 1])
    low = -high * [1, 0, 1, 0, 0, 1, 0, 1, 0, 0, 0]
    reach = np.array([room, cost, cost, room, cost, room, room, 0, 0, 0, 0])
    return found | {"knapsack": bounds(low, high, reach)}


def fill_columns(columns: Singles, tables: Floats, slots: Ints, shapes: Shapes) -> None:
    """`columns` has the shape (slots, columns, most items). The tables must be filled first."""
    skewness, kurtosis = np.arcsinh(shapes[:2], dtype=np.float32).astype(np.float64)
    _fill(columns, tables, slots, shapes._replace(skewness=skewness, kurtosis=kurtosis))


@kernel
def _fill(columns: Singles, tables: Floats, slots: Ints, shapes: Shapes) -> None:
    for i, slot in enumerate(slots):
        per_weight, per_value = (
            tables[slot, 0, layout.PER_WEIGHT],
            tables[slot, 0, layout.PER_VALUE],
        )
        per_rate = per_value / per_weight
        for k in range(int(tables[slot, 0, layout.N])):
            columns[slot, _MASK, k] = 1
            columns[slot, _VALUE, k] = tables[slot, k + 1, layout.VALUE] * per_value
            columns[slot, _UNIT_VALUE, k] = tables[slot, k + 1, layout.UNIT_VALUE] * per_rate
            columns[slot, _MEAN, k] = tables[slot, k + 1, layout.MEAN] * per_weight
            columns[slot, _STD, k] = tables[slot, k + 1, layout.STD] * per_weight
            for column, shape in enumerate(shapes):
                columns[slot, _SKEWNESS + column, k] = shape[i, k]


@kernel
def observe(
    columns: Singles, tables: Floats, states: Floats, rules: int, rows: Ints
) -> tuple[Singles, Singles]:
    """The items' columns, of shape (columns, rows, most items), and each row's knapsack."""
    items = np.zeros((_COLUMNS, len(rows), columns.shape[2]), np.float32)
    knapsacks = np.zeros((len(rows), _KNAPSACK), np.float32)
    for i, row in enumerate(rows):
        slot = layout.slot_of(tables, row)
        k = np.uint64(states[row, layout.ITEM])
        left = np.uint64(tables[slot, 0, layout.N]) - k
        for column in range(_COLUMNS):
            for j in range(left):
                items[column, i, j] = columns[slot, column, k + j]
        per_weight = tables[slot, 0, layout.PER_WEIGHT]
        per_rate = tables[slot, 0, layout.PER_VALUE] / per_weight
        is_known = left > 0 and rules & dynamics.WEIGHT_FIRST > 0
        # The belief is about the first weight that has not been seen.
        unseen = 1 if is_known else 0
        matters = left > unseen and (
            items[_LOADING, i, unseen] != 0 or items[_PERSISTENCE, i, unseen] != 0
        )
        knapsack = (
            (states[row, layout.FULL_LOAD] - states[row, layout.LOAD]) * per_weight,
            tables[slot, 0, layout.SHORTAGE_COST] * per_rate,
            tables[slot, 0, layout.SALVAGE_VALUE] * per_rate,
            tables[slot, 0, layout.CAPACITY_STD] * per_weight,
            tables[slot, 0, layout.NET_PRICE] * per_rate,
            states[row, layout.FORECAST] * per_weight,
            states[row, layout.FORECAST_STD] * per_weight,
            states[row, layout.BELIEF] if matters else 0.0,
            states[row, layout.STATE_VARIANCE] if matters else 0.0,
            1.0 if rules & dynamics.HIDES_REJECTED else 0.0,
            1.0 if rules & dynamics.WEIGHT_FIRST else 0.0,
        )
        for place, entry in enumerate(knapsack):
            knapsacks[i, place] = min(max(entry, -LIMIT), LIMIT)
        if is_known:
            for column in range(_STD, _COLUMNS):
                items[column, i, 0] = 0
            items[_MEAN, i, 0] = states[row, layout.FORECAST] * per_weight
            items[_PERSISTENCE, i, 0] = matters
    return items, knapsacks
