"""The rules of the tasks with one knapsack, in the units of their observations.

A state holds nothing from the future: each weight is drawn when it is due, given those seen.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from skpgym.envs import layout
from skpgym.envs.features import FEATURE_LIMIT
from skpgym.envs.items import ITEM_COLUMNS, lognormal_shapes
from skpgym.envs.tasks import Task
from skpgym.jax.draws import TracedDraws
from skpgym.model.chains.score_chain import of_factor
from skpgym.model.random_instances import InstanceBatch


class Item(NamedTuple):
    """The columns that the rules need, of one item or of a list."""

    value: Any
    mean: Any
    std: Any
    loading: Any
    persistence: Any
    gain: Any


class State(NamedTuple):
    time: Any
    room: Any
    belief: Any
    variance: Any
    latest: Any  # The weight that was seen last.
    size: Any
    cost: Any
    per_value: Any
    items: Any  # From the one on offer on.


class InOrder:
    def __init__(self, task: Task, source: Any) -> None:
        self._task, first = task, source.draw(np.zeros(1, np.uint64))
        self._is_lognormal, self._rho = first.marginals[0] == "lognormal", first.rho[0]
        self._chain = source.factor and of_factor(
            source.factor[0], source.factor[1], first.std[0] > 0
        )

    def start(self, batch: InstanceBatch, draws: TracedDraws) -> State:
        size, values, mean, std, capacity, cost, _, rho = (jnp.asarray(a[0]) for a in batch[:8])
        places = jnp.arange(len(mean))
        per_weight, per_value = size / mean.sum(), size / jnp.abs(values).sum()
        loading = rho * (places > 0)
        links = loading, loading, jnp.sqrt(1 - loading**2) * (rho != 0)
        if self._chain:
            links = self._chain.loading, self._chain.persistence, self._chain.gain
        columns = values * per_value, mean * per_weight, std * per_weight, *links
        zero, cost = jnp.zeros(()), cost * per_value / per_weight
        beliefs, items = (zero, zero, zero), Item(*(one * (places < size) for one in columns))
        return State(
            jnp.zeros((), int), capacity * per_weight, *beliefs, size, cost, per_value, items
        )

    def outcome(self, state: State, action: Any, draws: TracedDraws) -> Any:
        """The normal score of the weight on offer."""
        centre, variance = _score_moments(self._offer(state), state)
        return centre + jnp.sqrt(variance) * draws.normal()

    def advance(self, state: State, action: Any, score: Any) -> tuple[State, Any, Any]:
        """The next state, the reward in average values, and whether the episode is over."""
        item, is_taken = self._offer(state), action > 0
        weight = item.mean + item.std * score
        if self._is_lognormal:
            sigma = _sigma(item)
            weight = item.mean * jnp.exp(sigma * score - sigma**2 / 2)
        room = state.room - is_taken * weight
        reward = is_taken * item.value - state.cost * (_over(room) - _over(state.room))
        (centre, variance), noise = _score_moments(item, state), jnp.sqrt(1 - item.loading**2)
        is_seen = is_taken | (self._task.reveal == "all")
        learnt = (item.persistence * item.loading * state.variance + item.gain * noise) / variance
        unseen = item.persistence**2 * state.variance + item.gain**2
        seen = (
            state.variance * (item.persistence * noise - item.gain * item.loading) ** 2 / variance
        )
        state = state._replace(
            time=state.time + 1,
            room=room,
            belief=item.persistence * state.belief + is_seen * learnt * (score - centre),
            variance=jnp.where(is_seen, seen, unseen),
            latest=jnp.where(is_seen, weight, state.latest),
            items=jax.tree.map(lambda column: jnp.pad(column[1:], (0, 1)), state.items),
        )
        return state, reward, state.time == state.size

    def observe(self, state: State) -> Any:
        item = self._offer(state)
        if self._task.observation == "raw":
            return _clipped(
                *_on_offer(state, item), item.mean, item.std, state.latest, state.time > 0
            )
        items, (centre, variance) = state.items, _score_moments(item, state)
        columns = items._asdict() | {"mask": 1.0 * (items.mean > 0)}
        forecast, spread = item.mean + item.std * centre, item.std * jnp.sqrt(variance)
        if self._is_lognormal:
            sigma = _sigma(item)
            forecast = item.mean * jnp.exp(sigma * centre + sigma**2 * (variance - 1) / 2)
            spread = forecast * jnp.sqrt(jnp.expm1(sigma**2 * variance))
            shapes = map(jnp.arcsinh, lognormal_shapes(_cv(items)))
            columns |= dict(zip(("skewness", "kurtosis"), shapes, strict=True))
        matters = (item.loading != 0) | (item.persistence != 0)
        beliefs = matters * state.belief, matters * state.variance
        hides = float(self._task.reveal == "accepted")
        knapsack = jnp.array(
            [state.room, state.cost, 0, 0, 0, forecast, spread, *beliefs, hides, 0]
        )
        rows = self._task.max_items or 0
        padded = {key: jnp.pad(one, (0, rows - len(one))) for key, one in columns.items()}
        zeros = dict.fromkeys(ITEM_COLUMNS, jnp.zeros(rows))
        return zeros | padded | {"knapsack": knapsack}

    def _offer(self, state: State) -> Item:
        return Item(*(column[0] for column in state.items))


class OnOneList(InOrder):
    """With the observation "features", from the Gymnasium environment's own table."""

    def __init__(self, task: Task, source: Any) -> None:
        super().__init__(task, source)
        with jax.ensure_compile_time_eval():
            first = super().start(source.draw(np.zeros(1, np.uint64)), None)  # type: ignore[arg-type]
        self._first, table = first._replace(items=None), layout.instance_table(source.instance(0))
        per_weight, rows = table[0, layout.PER_WEIGHT], table[1:].T
        later = per_weight * rows[[layout.LATER_MEAN, layout.LATER_RESPONSE]]
        items = np.pad(np.array(first.items), ((0, 0), (0, 1)))
        self._rows = np.vstack([items, later, rows[[layout.LATER_VALUE, layout.BETTER_SHARE]]])

    def start(self, batch: InstanceBatch, draws: TracedDraws) -> State:
        return self._first

    def observe(self, state: State) -> Any:
        item, (later, response, later_value, better) = self._offer(state), self._row(state)[-4:]
        centre, variance = _score_moments(item, state)
        forecast, later = item.mean + item.std * centre, later + response * centre
        spare = state.room - forecast
        return _clipped(
            *_on_offer(state, item),
            *(forecast, item.std * jnp.sqrt(variance), centre, item.loading),
            *(later / state.size, later_value),
            *(_squashed(2 * spare), _squashed((spare - later * better) / 2)),
        )

    def _offer(self, state: State) -> Item:
        return Item(*self._row(state)[:-4])

    def _row(self, state: State) -> Any:
        return [jnp.asarray(one).at[state.time].get(mode="promise_in_bounds") for one in self._rows]


class AtOnce(InOrder):
    def outcome(self, state: State, action: Any, draws: TracedDraws) -> Any:
        """The selection's load, which is normal."""
        items, places = state.items, np.arange(len(action))
        spreads, lags = (action > 0) * items.std, np.abs(places[:, None] - places)
        correlations = np.float32(self._rho) ** lags
        variance = (spreads @ correlations.astype(np.float32) * spreads).sum()
        return (action > 0) @ items.mean + jnp.sqrt(variance) * draws.normal()

    def advance(self, state: State, action: Any, load: Any) -> tuple[State, Any, Any]:
        room = state.room - load
        reward = (action > 0) @ state.items.value - state.cost * _over(room)
        none = jax.tree.map(jnp.zeros_like, state.items)
        return state._replace(time=state.time + 1, room=room, items=none), reward, state.time == 0


def _score_moments(item: Item, state: State) -> tuple[Any, Any]:
    return item.loading * state.belief, 1 - item.loading**2 * (1 - state.variance)


def _cv(item: Item) -> Any:
    return item.std / jnp.where(item.mean > 0, item.mean, 1)


def _sigma(item: Item) -> Any:
    return jnp.sqrt(jnp.log1p(_cv(item) ** 2))


def _over(room: Any) -> Any:
    return jnp.maximum(-room, 0)


def _on_offer(state: State, item: Item) -> tuple[Any, ...]:
    """The entries with which "features" and "raw" both begin."""
    stake = jnp.abs(item.value) + state.cost * item.mean
    rooms = state.room / state.size, _squashed(state.room / 4)
    return state.time / state.size, *rooms, item.value, item.value / jnp.where(stake > 0, stake, 1)


def _squashed(x: Any) -> Any:
    return x / (1 + jnp.abs(x))


def _clipped(*entries: Any) -> Any:
    return jnp.array(entries).clip(-FEATURE_LIMIT, FEATURE_LIMIT)
