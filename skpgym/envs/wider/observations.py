"""The two observations of the wider problems. The manual's page on them lists every entry."""

from typing import Any

import numpy as np
from gymnasium import spaces

from skpgym import _checks
from skpgym._compile import kernel
from skpgym._types import Ints
from skpgym.envs.faces import columns
from skpgym.envs.faces.columns import LIMIT
from skpgym.envs.faces.step_rule import Observations, row_of
from skpgym.envs.features import squashed
from skpgym.envs.items import Singles
from skpgym.envs.wider.dynamics import SHOWS_REJECTED, Episodes, slot_of, variance_after
from skpgym.envs.wider.simulator import WiderSimulator
from skpgym.envs.wider.stock import Tables
from skpgym.model.wider.game import NO_ITEM, factor_variance

OBSERVATIONS = ("features", "items", "flat")
EPISODE_NAMES = (
    *("progress", "steps_left", "share", "belief", "factor_variance"),
    *("hides_rejected", "forfeits"),
)
_FLAGS = ("action_mask", "chances", "eligible", "offered", "opened", "required")


class WiderObserver(Observations):
    def __init__(self, simulator: WiderSimulator) -> None:
        self._simulator = simulator
        self._kind = _checks.choice("observation", str(simulator.observation), OBSERVATIONS)
        self.space: spaces.Space[Any]
        if self._kind == "features":
            self.space = spaces.Box(-1, 1, self.batch().shape[1:], np.float32)
        else:
            first = sorted(self._items(simulator.stock.tables, simulator.episodes).items())
            parts = {key: self._bounds(key, part[0]) for key, part in first}
            self.space = columns.space_for(self._kind, parts)

    def one(self, row: int) -> Any:
        return row_of(self.batch(), row)

    def batch(self) -> Any:
        return self._observed(self._simulator.stock.tables, self._simulator.episodes)

    def some(self, rows: Ints) -> Any:
        stock, episodes = self._simulator.stock, self._simulator.episodes
        tables = stock.tables if stock.fixed else _taken(stock.tables, rows)
        return self._observed(tables, _taken(episodes, rows))

    def _observed(self, tables: Tables, now: Episodes) -> Any:
        if self._kind == "features":
            return _features(tables, now)
        found = {}
        for key, part in sorted(self._items(tables, now).items()):
            found[key] = np.empty((len(now.done), part[0].size), np.float32)
            found[key][:] = part.reshape(len(part), -1)
        return columns.joined(self._kind, found)

    def _bounds(self, key: str, first: Any) -> columns.Bounds:
        stock, ones = self._simulator.stock, np.ones(first.size)
        game, most = stock.game, columns.most_amount(stock.game.n)
        highs = {"room": 16 * max(most, game.steps), "shortage_cost": columns.MOST_COST}
        highs |= dict.fromkeys(("skewness", "kurtosis"), columns.MOST_SHAPE)
        if key == "episode":
            ends = np.array([1, game.steps, 1, columns.MOST_SHAPE, 1, 1, 1])
            return columns.bounds(-ends * (np.array(EPISODE_NAMES) == "belief"), ends, 0 * ones)
        if key in _FLAGS or key == "to_come":
            return columns.bounds(0, 1 if key in _FLAGS else game.steps, 0 * ones)
        if key == "room":
            load = game.steps * (np.abs(game.mean) + 10 * game.std).max(axis=1) / 4
            first = (np.abs(game.capacities) + load) * stock.tables.per_weight[0]
        high, reach = highs.get(key, most), np.abs(first).max() if stock.is_typical else np.inf
        return columns.bounds(-high, high, reach * ones)

    def _items(self, tables: Tables, now: Episodes) -> dict[str, Any]:
        simulator, game = self._simulator, self._simulator.stock.game
        per_value, per_weight = tables.per_value[:, None], tables.per_weight[:, None]
        items, left = np.arange(game.n), (game.steps - now.step) * ~now.done
        episode = (
            *(now.step / game.steps, left, tables.share, now.belief),
            factor_variance(tables.share, now.clues) * (tables.share > 0),
            *(not simulator.rules & SHOWS_REJECTED, game.forfeits),
        )
        parts = {
            "action_mask": now.masks,
            "episode": np.column_stack(np.broadcast_arrays(*episode)),
            "value": tables.values * per_value,
            "unit_value": tables.rates * per_value / per_weight[..., 0],
            "required": tables.required,
            "mean": tables.mean * tables.per_weight[..., None],
            "std": tables.std * tables.per_weight[..., None],
            "skewness": np.arcsinh(tables.shapes[:, 0], dtype=np.float32),
            "kurtosis": np.arcsinh(tables.shapes[:, 1], dtype=np.float32),
            "room": (now.rooms * per_weight).clip(-LIMIT, LIMIT),
            "shortage_cost": (tables.costs * per_value[..., None] / per_weight).clip(max=LIMIT),
        }
        if game.is_free_order:
            return parts | {"to_come": now.masks[:, 1:]}
        parts |= {"offered": items == now.item[:, None], "eligible": tables.eligible}
        parts |= {"opened": now.opened, "opening_cost": tables.opening_costs * per_value}
        if game.chances is None:
            return parts | {"to_come": items > now.step[:, None]}
        return parts | {"to_come": _to_come(tables, now), "chances": tables.chances}


def _taken(arrays: Any, rows: Ints) -> Any:
    return arrays._make(part.take(rows, axis=0) for part in arrays)


@kernel
def _to_come(tables: Tables, episodes: Episodes) -> Singles:
    counts: Singles = np.zeros(episodes.taken.shape, np.float32)
    steps = episodes.decisions.shape[1]
    for row in range(len(counts)):
        chances, first = tables.chances[slot_of(tables, row)], episodes.step[row] + 1
        is_steady = len(chances) == 1
        for period in range(0 if is_steady else first, len(chances)):
            for k in range(counts.shape[1]):
                counts[row, k] += chances[period, k] * (max(steps - first, 0) if is_steady else 1)
    return counts


@kernel
def _features(tables: Tables, episodes: Episodes) -> Singles:
    rows, knapsacks, resources = episodes.rooms.shape
    actions, steps, n = episodes.masks.shape[1], episodes.decisions.shape[1], tables.values.shape[1]
    size = 5 + 2 * resources + knapsacks * (1 + 2 * resources) + actions
    features = np.empty((rows, size), np.float32)
    for row in range(rows):
        slot, item = slot_of(tables, row), episodes.item[row]
        share, is_offered = tables.share[slot], item != NO_ITEM
        features[row, 0] = episodes.step[row] / steps
        features[row, 1] = squashed(episodes.belief[row]) if share else 0.0
        features[row, 2] = variance_after(share, episodes.clues[row]) if share else 0.0
        features[row, 3] = (item + 1) / n
        value = tables.values[slot, item] + tables.rates[slot, item] * tables.mean[slot, 0, item]
        features[row, 4] = squashed(is_offered * value * tables.per_value[slot])
        for r in range(resources):
            per_weight = tables.per_weight[slot, r]
            mean = is_offered * tables.mean[slot, r, item] * per_weight
            features[row, 5 + 2 * r] = squashed(mean)
            features[row, 6 + 2 * r] = squashed(is_offered * tables.std[slot, r, item] * per_weight)
            for k in range(knapsacks):
                room = episodes.rooms[row, k, r] * per_weight
                scale = max(tables.capacities[slot, k, r] * per_weight, 1.0)
                place = 5 + 2 * resources * (k + 1) + k + 2 * r
                features[row, place] = squashed(2 * room / scale)
                features[row, place + 1] = squashed(2 * (room - mean))
        for k in range(knapsacks):
            features[row, 5 + 2 * resources * (k + 2) + k] = episodes.opened[row, k]
        for action in range(actions):
            features[row, size - actions + action] = episodes.masks[row, action]
    return features
