"""The observations, as spaces, as views of a simulator, and as functions of a state."""

from typing import Any

import numpy as np
from gymnasium import spaces

from skpgym import _checks
from skpgym._types import Ints
from skpgym.envs import dynamics, items, layout
from skpgym.envs.faces.columns import LIMIT, WITH_ITEMS, Bounds, joined, space_for
from skpgym.envs.faces.step_rule import Observations, row_of
from skpgym.envs.feature_names import FEATURE_NAMES, RAW_NAMES
from skpgym.envs.features import FEATURE_LIMIT, observe_features, observe_raw
from skpgym.envs.forecasters.asking import fill_beliefs, fill_forecasts
from skpgym.envs.simulator import Simulator
from skpgym.envs.state import State, forecast_moments, known_weights, stages
from skpgym.errors import InputError
from skpgym.model.instance import Instance

OBSERVATIONS = ("features", "full", "items", "flat", "raw")

# Gymnasium warns about infinite bounds. No weight or load of a valid instance comes near this.
_WIDE = 1e38


class Observer(Observations):
    """Makes a simulator's kind of observation."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self.kind = _checks.choice("observation", str(simulator.observation), OBSERVATIONS)
        columns = simulator.instances.columns
        self._n = simulator.instance(0).n if columns is None else columns.shape[2]
        if columns is None:
            self.space = _space(self.kind, self._n)
        else:
            stock = simulator.instances
            is_typical = stock.fixed or stock.draws_in_batches
            parts = items.column_bounds(columns[0], stock.tables[0], is_typical)
            self.space = space_for(self.kind, parts)

    def one(self, row: int) -> Any:
        if self.kind == "features":
            return self._simulator.features[row].copy()
        if self.kind == "full":
            return self._describe(self._simulator.state(row))
        return row_of(self.batch(), row)

    def batch(self) -> Any:
        simulator = self._simulator
        tables, states = simulator.instances.tables, simulator.episode_states
        if self.kind == "features":
            return simulator.features.copy()
        if self.kind == "raw":
            return observe_raw(tables, states, simulator.seen, simulator.reveal == "before")
        if self.kind in WITH_ITEMS:
            return self.some(np.arange(len(states)))
        if simulator.fixed:
            return self._describe(simulator.batch_state())
        rows = [self.one(row) for row in range(len(simulator.done))]
        return {key: np.stack([row[key] for row in rows]) for key in rows[0]}

    def some(self, rows: Ints) -> Any:
        simulator, stock = self._simulator, self._simulator.instances
        if stock.columns is None:
            return super().some(rows)
        parts = stock.columns, stock.tables, simulator.episode_states, simulator.rules
        return _items_observation(self.kind, *items.observe(*parts, rows))

    def _describe(self, state: State) -> dict[str, Any]:
        if state.instance.n != self._n:
            raise unequal_sizes('observation="full"', self._n, state.instance.n)
        return _full_observation(state)


class Describer:
    """Makes from a state the observation that belongs to a model's observation space."""

    def __init__(self, instance: Instance, space: spaces.Space[Any] | None) -> None:
        self._kind = "features" if space is None else observation_of(space, instance.n)
        if self._kind is None:
            raise InputError(
                f"the model's observations are {space!s:.200}, but must be those of a plain skpgym "
                f"environment on {instance.n} items, such as {_space('features', 0)} for "
                'observation="features". If it trained with wrappers, write '
                "skpgym.Agent(model, wrap=lambda env: Wrapper(env))"
            )
        self._max_items = max_items_of(space)
        self._prepare(instance)

    def _prepare(self, instance: Instance) -> None:
        self._instance = instance
        self._tables = layout.instance_table(instance)[None]
        if self._max_items is not None:
            self._columns = np.zeros((1, len(items.ITEM_COLUMNS), self._max_items), np.float32)
            shapes = items.shapes_of_law(instance.weights)
            items.fill_columns(self._columns, self._tables, np.zeros(1, np.int64), shapes)

    def observations(self, batch: State) -> Any:
        if self._kind == "full":
            return _full_observation(batch)
        if batch.instance is not self._instance:
            self._prepare(batch.instance)
        states = np.zeros((len(batch.item), layout.STATE_COLUMNS))
        states[:, layout.ITEM] = batch.item
        states[:, layout.LOAD] = batch.load
        states[:, layout.FULL_LOAD] = batch.instance.capacity + batch.purchase
        if self._kind == "raw":
            return observe_raw(self._tables, states, batch.seen.T.copy(), batch.reveal == "before")
        law = batch.instance.weights
        for rows, stage in stages(batch):
            fill_forecasts(states, rows, law, stage.item[0], known_weights(stage))
            if self._kind in WITH_ITEMS:
                fill_beliefs(states, rows, law, known_weights(stage))
        if self._kind == "features":
            return observe_features(self._tables, states)
        rules = dynamics.rules_of(batch.reveal, self._kind)
        parts = items.observe(self._columns, self._tables, states, rules, np.arange(len(states)))
        return _items_observation(self._kind, *parts)


def observation_of(space: object, n: int) -> str | None:
    """The kind of observation that has this space, on n items."""
    if (most := max_items_of(space)) is not None:
        kind = "items" if isinstance(space, spaces.Dict) else "flat"
        return kind if most >= n and space == _space(kind, most) else None
    return next((kind for kind in ("features", "raw", "full") if space == _space(kind, n)), None)


def max_items_of(space: object) -> int | None:
    """The number of rows, if it is a space of the observation "items" or "flat"."""
    if isinstance(space, Bounds):
        rows, rest = divmod(space.shape[0] - len(items.KNAPSACK_NAMES), len(items.ITEM_COLUMNS))
        has_mask = rows > 0 and (space.high[:rows] == 1).all() and space.high[rows] > 1
        return rows if has_mask and not rest else None
    is_items = isinstance(space, spaces.Dict) and set(space) == {*items.ITEM_COLUMNS, "knapsack"}
    return space["mask"].shape[0] if is_items else None  # type: ignore[index]


def unequal_sizes(reason: str, first: int, later: int) -> InputError:
    return InputError(
        f"{reason} needs the same number of items in every episode, "
        f"but the instances had {first} and then {later}"
    )


def _items_observation(kind: str | None, by_column: items.Singles, knapsacks: items.Singles) -> Any:
    parts = dict(zip(items.ITEM_COLUMNS, by_column, strict=True))
    return joined(kind, parts | {"knapsack": knapsacks})


def _full_observation(state: State) -> dict[str, Any]:
    instance = state.instance
    rows = np.shape(state.load)
    forecast, forecast_std = forecast_moments(state)
    return {
        "capacity_std": np.full((*rows, 1), instance.capacity_std),
        "forecast": forecast,
        "forecast_std": forecast_std,
        "item": np.int64(state.item),
        "item_values": instance.objective.earnings[0] + instance.objective.earnings[1] * forecast,
        "remaining_capacity": np.asarray(state.remaining_capacity)[..., None],
        "salvage_value": np.full((*rows, 1), instance.salvage_value),
        "shortage_cost": np.full((*rows, 1), instance.shortage_cost),
    }


def _space(kind: str, n: int) -> spaces.Space[Any]:
    if kind == "full":
        return _full_space(n)
    if kind in WITH_ITEMS:
        sizes = dict.fromkeys(items.ITEM_COLUMNS, n) | {"knapsack": len(items.KNAPSACK_NAMES)}
        return space_for(kind, {key: Bounds(-LIMIT, LIMIT, (size,)) for key, size in sizes.items()})
    size = len(FEATURE_NAMES if kind == "features" else RAW_NAMES)
    return spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (size,), np.float32)


def _full_space(n: int) -> spaces.Dict:
    def box(size: int, low: float = -_WIDE) -> spaces.Box:
        return spaces.Box(low, _WIDE, (size,), np.float64)

    return spaces.Dict(
        capacity_std=box(1, low=0),
        forecast=box(n),
        forecast_std=box(n, low=0),
        item=spaces.Discrete(n + 1),
        item_values=box(n),  # Not "values", which torch cannot take as a key.
        remaining_capacity=box(1),
        salvage_value=box(1),
        shortage_cost=box(1),
    )
