"""What the built-in policies of the wider problems share."""

from typing import Any

import numpy as np

from skpgym._types import Floats, Ints
from skpgym.errors import InputError
from skpgym.model.wider.game import Game, game_of
from skpgym.model.wider.state import WiderState
from skpgym.policies.pickling import StoredAsData


class WiderPolicy(StoredAsData):
    instance: Any

    def __init__(self, instance: Any) -> None:
        super().__init__(instance)
        game_of(instance)  # It refuses what cannot be played.

    @property
    def game(self) -> Game:
        return game_of(self.instance)

    def choose(self, batch: WiderState) -> Ints:
        """An action for each state. None is of an episode that is over."""
        raise NotImplementedError(f"{type(self).__name__} must define choose(batch)")

    def act(self, state: Any) -> Any:
        """An action that is not masked; for a batch, an array of them."""
        batch = self.checked_batch(state)
        actions, rows = np.zeros(len(batch.done), np.int64), ~batch.done
        if rows.any():
            actions[rows] = self.choose(batch if rows.all() else batch[rows])
        actions = batch.carried_out(actions)
        return actions if state.batched else int(actions[0])

    def checked_batch(self, state: object) -> WiderState:
        if not isinstance(state, WiderState):
            raise InputError(
                "this policy takes the state of a wider problem, such as env.unwrapped.state, "
                f"not {type(state).__name__}"
            )
        if game_of(state.instance).shape != self.game.shape:
            raise InputError("the policy was built for a problem of another kind or size")
        return state.as_batch()

    def best_of(self, batch: WiderState, moves: Any, merits: Floats) -> Ints:
        """In each state the move with the highest merit. 0 if it may be, and none is finite."""
        table = np.full((len(batch.done), self.game.action_count), -np.inf)
        table[moves.rows, moves.actions] = merits
        return table.argmax(axis=1)
