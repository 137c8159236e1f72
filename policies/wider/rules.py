"""The wider problems' policies that follow a rule, and make no plan."""

from typing import TYPE_CHECKING, Any

import numpy as np

from skpgym import _checks
from skpgym._types import Bools, Floats, Ints
from skpgym.model.wider.state import WiderState
from skpgym.policies.base import plays_as
from skpgym.policies.simple import GreedyPolicy, RandomPolicy, keys_of_tosses
from skpgym.policies.wider.base import WiderPolicy

if TYPE_CHECKING:
    from skpgym.model.wider.forecasts import Moves

_TIE = 1e-9  # Of an average value. Gains that differ by less are equal.


class RuleOfThumb(WiderPolicy):
    """Of the moves that it finds worth making, it makes the one with the highest merit."""

    def judge(
        self, batch: WiderState, moves: "Moves", gains: Floats, mean: Floats
    ) -> tuple[Bools, Floats]:
        """Whether each move is worth making, and its merit. `mean` is (moves, resources)."""
        raise NotImplementedError

    def choose(self, batch: WiderState) -> Ints:
        from skpgym.model.wider.forecasts import expected_gains, moves_of, weight_moments

        moves = moves_of(self.game, batch)
        gains = expected_gains(self.game, batch, moves)
        is_good, merits = self.judge(
            batch, moves, gains, weight_moments(self.game, moves.offers)[0]
        )
        actions = self.best_of(batch, moves, np.where(is_good, merits, -np.inf))
        is_due = (actions == 0) & ~batch.action_masks()[:, 0]
        return np.where(is_due, self.best_of(batch, moves, gains), actions)

    def room_left(self, batch: WiderState, moves: "Moves", mean: Floats) -> Floats:
        """After each move, over the resources, each as a share of its largest capacity."""
        left = batch.rooms[moves.rows, moves.knapsacks] - mean
        return left / np.abs(self.game.capacities).max(axis=0).clip(1e-300)


class WiderGreedy(RuleOfThumb, stands_for=GreedyPolicy):
    """Makes the move with the highest expected reward, if that is positive."""

    def judge(self, batch: WiderState, moves: Any, gains: Floats, mean: Floats) -> Any:
        return gains > 0, gains


class BestFit(RuleOfThumb):
    """Takes the fullest knapsack in which the mean weight fits and the mean reward is positive."""

    def judge(self, batch: WiderState, moves: Any, gains: Floats, mean: Floats) -> Any:
        left = self.room_left(batch, moves, mean)
        return (gains > 0) & (left >= -_TIE).all(axis=1), -left.sum(axis=1)


class ValueForWeight(RuleOfThumb):
    """Takes the item with the highest mean reward for its mean weight, while that is positive."""

    def judge(self, batch: WiderState, moves: Any, gains: Floats, mean: Floats) -> Any:
        return gains > 0, gains / mean[:, 0].clip(_TIE * np.abs(self.game.mean).mean() + 1e-200)


class BidPrice(RuleOfThumb):
    """Accepts an item that pays for its room at the prices of a re-solved linear programme.

    Where the overflow that it is expected to cause costs more, it must pay for that.
    """

    def judge(self, batch: WiderState, moves: Any, gains: Floats, mean: Floats) -> Any:
        from skpgym.solvers.wider.bid_prices import bid_prices

        game, items = self.game, moves.offers.items
        prices = bid_prices(game, batch)[moves.rows, moves.knapsacks]
        surplus = game.values[items] + game.rates[items] * mean[:, 0] - (prices * mean).sum(axis=1)
        surplus, tie = np.minimum(surplus, gains), _TIE * np.abs(game.mean_values).mean()
        fullness = -self.room_left(batch, moves, mean).sum(axis=1)
        return (surplus >= -tie) & (gains > 0), surplus + 1e3 * tie * fullness


class WiderRandom(WiderPolicy, stands_for=RandomPolicy):
    """With its probability it makes one of the moves that are allowed, all equally likely."""

    def __init__(self, instance: Any, *, probability: float = 0.5, seed: int = 0) -> None:
        super().__init__(instance)
        self.probability = _checks.number("probability", probability, low=0, high=1)
        self._seed = _checks.integer("seed", seed)
        self._rng = np.random.default_rng(self._seed)
        self._tosses: Floats | None = None  # For each episode and step.

    def act(self, state: Any) -> Any:
        batch = self.checked_batch(state)
        masks, rows = batch.action_masks(), np.arange(len(batch.done))
        if self._tosses is None:
            tosses = self._rng.random(len(rows))
        else:
            tosses = self._tosses[rows, batch.step.clip(max=self.game.steps - 1)]
        shares = tosses / np.where(masks[:, 0], max(self.probability, 1e-300), 1)
        counts = masks[:, 1:].cumsum(axis=1)
        is_past = counts > (shares * counts[:, -1])[:, None]
        actions = np.where(is_past.any(axis=1), 1 + is_past.argmax(axis=1), 0)
        return actions if state.batched else int(actions[0])

    def for_episodes(self, seed: int, episodes: range) -> "WiderRandom":
        from skpgym.model.streams import uniforms

        if not plays_as(self, WiderRandom):
            return self
        twin = WiderRandom(self.instance, probability=self.probability)
        twin._tosses = uniforms(keys_of_tosses(seed, self._seed, episodes), 0, self.game.steps)
        return twin
