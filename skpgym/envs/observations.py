"""The two observations, as spaces and as views of a simulator."""

from typing import Any

import numpy as np
from gymnasium import spaces

from skpgym import _checks
from skpgym.envs import dynamics, layout
from skpgym.envs.features import FEATURE_LIMIT, FEATURE_NAMES
from skpgym.envs.simulator import Simulator
from skpgym.envs.state import State, forecast_moments, known_weights, stages
from skpgym.errors import InputError
from skpgym.model.instance import Instance

OBSERVATIONS = ("features", "full")

# Gymnasium warns about infinite bounds. No weight or load of a valid instance comes near this.
_WIDE = 1e38


class Observer:
    """Makes one kind of observation from a simulator."""

    def __init__(self, simulator: Simulator, kind: str) -> None:
        self._simulator = simulator
        self._n = simulator.instances[0].n
        self.kind = _checks.choice("observation", kind, OBSERVATIONS)
        self._full = kind == "full"
        self.space: spaces.Space[Any] = _full_space(self._n) if self._full else _feature_space()

    def one(self, row: int) -> Any:
        if self._full:
            return self._describe(self._simulator.state(row))
        return self._simulator.features[row].copy()

    def batch(self) -> Any:
        simulator = self._simulator
        if not self._full:
            return simulator.features.copy()
        if simulator.fixed:
            return self._describe(simulator.batch_state())
        rows = [self.one(row) for row in range(len(simulator.done))]
        return {key: np.stack([row[key] for row in rows]) for key in rows[0]}

    def _describe(self, state: State) -> dict[str, Any]:
        require_size(state.instance.n, self._n, 'observation="full"')
        return _full_observation(state)


class Describer:
    """Makes from a state the observation that belongs to a model's observation space."""

    def __init__(self, instance: Instance, space: spaces.Space[Any] | None) -> None:
        kind = observation_of(space, instance.n)
        self._full = kind == "full"
        if space is not None and kind is None:
            raise InputError(
                f"the model's observations are {space!s:.200}, but must be those of a plain skpgym "
                f'environment: {_feature_space()} for observation="features", or '
                f'observation="full" on {instance.n} items. If it trained with wrappers, write '
                "skpgym.Agent(model, wrap=lambda env: Wrapper(env))"
            )
        self._instance = instance
        self._table = layout.instance_table(instance)[None]

    def observations(self, batch: State) -> Any:
        if self._full:
            return _full_observation(batch)
        if batch.instance is not self._instance:
            self._instance = batch.instance
            self._table = layout.instance_table(batch.instance)[None]
        episode_states = np.zeros((len(batch.item), layout.STATE_COLUMNS))
        episode_states[:, layout.ITEM] = batch.item
        episode_states[:, layout.LOAD] = batch.load
        episode_states[:, layout.FULL_LOAD] = batch.instance.capacity + batch.purchase
        for rows, stage in stages(batch):
            law, k = batch.instance.weights, stage.item[0]
            layout.fill_forecasts(episode_states, rows, law, k, known_weights(stage))
        features = np.empty((len(episode_states), len(FEATURE_NAMES)), np.float32)
        dynamics.observe(self._table, episode_states, features)
        return features


def observation_of(space: object, n: int) -> str | None:
    """The kind of observation that has this space, on n items."""
    if space == _feature_space():
        return "features"
    return "full" if space == _full_space(n) else None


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


def _feature_space() -> spaces.Box:
    return spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (len(FEATURE_NAMES),), np.float32)


def require_size(n: int, expected: int, reason: str) -> None:
    if n != expected:
        raise InputError(
            f"{reason} needs the same number of items in every episode, "
            f"but the instance function gave {expected} and then {n}"
        )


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
