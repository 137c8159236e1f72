"""The rules of the tasks Rooms, Arrivals and Order, whose weights are independent whole numbers."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from skpgym.envs.tasks import Task
from skpgym.envs.wider.sources import Variations
from skpgym.jax.draws import TracedDraws
from skpgym.model.wider.game import NO_ITEM, game_of


class State(NamedTuple):
    time: Any
    item: Any
    rooms: Any
    opened: Any
    taken: Any
    is_over: Any
    per_value: Any
    problem: Variations  # With the asinh of its shapes.


class Wider:
    def __init__(self, task: Task, source: Any) -> None:
        self._source, self._game = source, game_of(source.instance(0))

    def start(self, batch: Variations, draws: TracedDraws) -> State:
        game, zero = self._game, jnp.zeros((), int)
        shapes = jnp.arcsinh(jnp.broadcast_to(batch.shapes, (1, 2, game.n)))
        problem = jax.tree.map(lambda part: part[0], batch._replace(shapes=shapes))
        opened, taken = jnp.zeros(len(game.capacities), bool), jnp.zeros(game.n, bool)
        item, per_value = self._arrival(problem, zero, draws), 1 / jnp.abs(problem.values).mean()
        return State(zero, item, problem.capacities, opened, taken, zero > 0, per_value, problem)

    def outcome(self, state: State, action: Any, draws: TracedDraws) -> Any:
        """The weight of the item that the action is about, and the next one on offer."""
        problem, item = state.problem, action - 1 if self._game.is_free_order else state.item
        weight = self._source.weights(problem.mean[item], problem.std[item], draws.between(0, 1)[0])
        return weight, self._arrival(problem, state.time + 1, draws)

    def advance(self, state: State, action: Any, outcome: Any) -> tuple[State, Any, Any]:
        game, (weight, following) = self._game, outcome
        is_move = (action > 0) & self._masks(state)[action]
        item, knapsack = (action - 1, 0) if game.is_free_order else (state.item, action - 1)
        is_loaded = is_move & (np.arange(len(state.rooms)) == knapsack)
        rooms = state.rooms - is_loaded * weight
        added = jnp.minimum(state.rooms, 0) - jnp.minimum(rooms, 0)
        costs = game.costs[:, 0] * added + game.opening_costs * (is_loaded & ~state.opened)
        is_forfeit = game.forfeits & (rooms[0] < 0)
        reward = ~is_forfeit * (is_move * state.problem.values[item] - costs.sum())
        is_over = (state.time + 1 == game.steps) | is_forfeit | (game.is_free_order & ~is_move)
        state = state._replace(
            time=state.time + 1,
            item=jnp.where(is_over, NO_ITEM, following),
            rooms=rooms,
            opened=state.opened | is_loaded,
            taken=state.taken | is_move & (np.arange(game.n) == item),
            is_over=is_over,
        )
        return state, reward * state.per_value, is_over

    def observe(self, state: State) -> Any:
        game, problem, masks = self._game, state.problem, self._masks(state)
        per_weight, items = 1 / jnp.abs(problem.mean).mean(), np.arange(game.n)
        left = (game.steps - state.time) * ~state.is_over
        parts = {
            "action_mask": masks,
            "episode": jnp.array([state.time / game.steps, left, 0, 0, 0, 0, game.forfeits]),
            "value": problem.values * state.per_value,
            "unit_value": game.rates,
            "required": game.required,
            "mean": problem.mean * per_weight,
            "std": problem.std * per_weight,
            "skewness": problem.shapes[0],
            "kurtosis": problem.shapes[1],
            "room": state.rooms * per_weight,
            "shortage_cost": game.costs[:, 0] * state.per_value / per_weight,
            "to_come": masks[1:] if game.is_free_order else items > state.time,
        }
        if not game.is_free_order:
            parts |= {"offered": items == state.item, "eligible": game.eligible.ravel()}
            parts |= {"opened": state.opened, "opening_cost": game.opening_costs * state.per_value}
        if problem.chances is not None:
            later = sum(one * (k > state.time) for k, one in enumerate(problem.chances))
            parts |= {"to_come": later, "chances": problem.chances.ravel()}
        return parts

    def _masks(self, state: State) -> Any:
        moves = jnp.full(len(state.rooms), state.item != NO_ITEM)
        return jnp.append(
            True, ~state.taken & ~state.is_over if self._game.is_free_order else moves
        )

    def _arrival(self, problem: Variations, time: Any, draws: TracedDraws) -> Any:
        if problem.chances is None:
            return jnp.full((), NO_ITEM) if self._game.is_free_order else time
        totals = (jnp.asarray(problem.chances)[time] * np.tri(self._game.n)).sum(axis=1)
        kind = (totals <= draws.between(0, 1)[0]).sum()
        return jnp.where(kind < self._game.n, kind, NO_ITEM)
