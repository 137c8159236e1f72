"""The wider problems' policies that solve a static problem: once, or at every step."""

import math
from typing import Any

import numpy as np

from skpgym._types import Floats, Ints
from skpgym.model.multi_instance import MultiInstance
from skpgym.model.wider.game import NO_ITEM, Game
from skpgym.model.wider.state import WiderState
from skpgym.policies.receding_horizon import RecedingHorizon
from skpgym.policies.static import StaticPolicy, quick_solution
from skpgym.policies.wider.base import WiderPolicy

_GAP = 1e-4
_LONGEST_ROUND = 0.25  # Nominal seconds of annealing. It keeps a plan quick, and repeatable.


class WiderStatic(WiderPolicy, stands_for=StaticPolicy):
    """Keeps to one plan, whatever weights it sees.

    For several knapsacks that is an assignment. For arrivals it is a booking limit for each kind
    and knapsack. In free order it is a selection, or with a forfeit a list.

    Attributes:
        items, places: the planned items, with a kind once for each copy, and their knapsacks.
    """

    def __init__(self, instance: Any) -> None:
        super().__init__(instance)
        game = self.game
        items, places = np.arange(game.n), np.zeros(game.n, np.int64)
        if isinstance(instance, MultiInstance):
            from skpgym.solvers.multi.assigning import best_assignment

            found = best_assignment(instance, None, _GAP, math.inf, longest_round=_LONGEST_ROUND)
            places = found.places
        elif game.chances is not None:
            from skpgym.solvers.wider.plans import Listed, copies_to_come, plans

            items, chances = copies_to_come(game, -1)
            places = plans(game, _start(game), Listed(items[None], chances[None]))[0]
        elif game.forfeits:
            merits = _merits(game, _start(game))[0]
            items = np.argsort(-merits, kind="stable")
            places -= merits[items] <= 0
        else:
            places -= ~quick_solution(instance.instance).selection
        self.items, self.places = items[places >= 0], places[places >= 0]

    def choose(self, batch: WiderState) -> Ints:
        if self.game.is_free_order:
            return np.append(self.items + 1, 0)[batch.step.clip(max=len(self.items))]
        taken = batch.taken[np.arange(len(batch.item)), batch.item]
        entries = (np.searchsorted(self.items, batch.item) + taken).clip(max=len(self.items))
        is_planned = np.append(self.items, NO_ITEM)[entries] == batch.item
        return np.append(self.places + 1, 0)[entries] * is_planned


class WiderRecedingHorizon(WiderPolicy, stands_for=RecedingHorizon):
    """Plans for what remains, by local search with normal loads, and takes the first decision.

    In free order that is the planned item with the widest spread, which tells it the most.
    """

    def choose(self, batch: WiderState) -> Ints:
        from skpgym.solvers.wider.plans import OUT, Listed, copies_to_come, plans

        game = self.game
        if game.forfeits:
            merits = _merits(game, batch)
            return np.where(merits.max(axis=1) > 0, merits.argmax(axis=1) + 1, 0)
        if game.is_free_order:
            items = np.broadcast_to(np.arange(game.n), batch.taken.shape)
            is_planned = plans(game, batch, Listed(items, 1.0 * (batch.taken == 0))) != OUT
            return np.where(
                is_planned.any(axis=1), np.where(is_planned, game.std, -1).argmax(1) + 1, 0
            )
        actions = np.zeros(len(batch.step), np.int64)
        for step in np.unique(batch.step[batch.item != NO_ITEM]).tolist():
            rows = np.flatnonzero((batch.step == step) & (batch.item != NO_ITEM))
            items, chances = (
                np.tile(np.append(1, one), (len(rows), 1)) for one in copies_to_come(game, step)
            )
            items[:, 0] = batch.item[rows]
            actions[rows] = plans(game, batch[rows], Listed(items, chances))[:, 0] + 1
        return actions


def _start(game: Game) -> WiderState:
    opened, taken = np.zeros(len(game.capacities), np.bool_), np.zeros(game.n, np.int64)
    fields = (0, NO_ITEM, game.capacities, opened, taken, 0.0, 0, False)
    return WiderState(game.problem, "all", *fields).as_batch()


def _merits(game: Game, batch: WiderState) -> Floats:
    """With a forfeit: each item's mean reward, for the room that it is expected to use."""
    from skpgym.model.wider.forecasts import expected_gains, moves_of, tails

    moves, merits = moves_of(game, batch), np.zeros(batch.taken.shape)
    _, excess, mean = tails(game, 0, moves.offers, batch.rooms[moves.rows, 0, 0])
    used = (mean - excess).clip(1e-9 * np.abs(game.mean).mean() + 1e-200)
    merits[moves.rows, moves.actions - 1] = expected_gains(game, batch, moves) / used
    return merits
