"""Several knapsacks, random arrivals and free order."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from skpgym._types import Floats, Ints
from skpgym.envs.faces.columns import Bounds
from skpgym.model.wider.game import REVEALS, ROUNDING, Game, game_of
from skpgym.model.wider.problems import Wider
from skpgym.model.wider.state import WiderState
from skpgym.policies.wider.names import policies_for
from skpgym.policies.wider.optimal import WiderOptimal
from skpgym.problems.interface import Hazards, Ledger, ModelReader, Problem

if TYPE_CHECKING:
    from skpgym.envs.wider.simulator import WiderSimulator

_MOST_PLANNED = 100  # Steps. With more, planning at each is too slow to be a default.


class Widened(Problem):
    oracle_kind = WiderOptimal
    reveals = REVEALS
    has_masks = True

    def __init__(self, instance: Wider) -> None:
        super().__init__(instance)
        self._game = game = game_of(instance)
        word = "step" if game.is_free_order else "period"
        is_in_order = game.chances is None and not game.is_free_order
        self.steps = game.names if is_in_order else [f"{word} {k + 1}" for k in range(game.steps)]
        gains = game.mean_values.clip(0)
        is_random = game.std.any() or game.chances is not None
        self.swing = float(gains @ gains / gains.sum()) if is_random and gains.any() else 0.0
        self.unit = float(np.abs(game.mean_values).mean())
        self.policy_names = policies_for(game)
        rule = "value-for-weight" if game.is_free_order else "best-fit"
        planners = ["rh", *["bid-price"] * (game.chances is not None)]
        self.usual_policies = ["static", *planners * (game.steps <= _MOST_PLANNED), rule]
        self.models = _Models()

    def step_rule(self, rows: int, reveal: str) -> "WiderSimulator":
        from skpgym.envs.wider.simulator import WiderSimulator

        return WiderSimulator(self.instance, rows, reveal=reveal)

    def faces(self, at_once: bool) -> Any:
        from skpgym.envs.wider.environments import WiderEnv, WiderVectorEnv

        return WiderEnv, WiderVectorEnv

    def hindsight(self, played: "WiderSimulator") -> Floats:
        from skpgym.solvers.wider.hindsight import hindsight_bounds

        return hindsight_bounds(self._game, played.episodes.offers, played.episodes.weights)

    def require_oracle(self) -> None:
        from skpgym.solvers.wider.refining import grids_for

        grids_for(self._game, "all")

    def policy_kind(self, name: str) -> Any:
        return policies_for(self._game)[name]

    def ledger(self, rows: int) -> Ledger:
        return _Ledger(self._game, rows)

    def hazards(self, records: Sequence["_Record"], confidence: float) -> Hazards:
        """Of the overflow that was expected, one share more than was seen may have been missed."""
        expected, realised = np.concatenate(records, axis=1)
        count = int(np.count_nonzero(realised))
        return Hazards(
            self.swing,
            overflow_cost=max(float(expected.mean()), 0.0) / (1 + count),
            worst_overflow_cost=float(realised.max()),
            overflows=count,
        )

    def rough_regrets(self, step: int, batch: WiderState) -> Floats:
        """A move loses what it is expected to cost at once."""
        from skpgym.model.wider.forecasts import expected_gains, moves_of

        moves, harms = moves_of(self._game, batch), np.zeros(batch.action_masks().shape)
        harms[moves.rows, moves.actions] = (-expected_gains(self._game, batch, moves)).clip(0)
        return harms


class _Models(ModelReader):
    def observation_of(self, model: Any) -> str | None:
        space = getattr(model, "observation_space", None)
        if "action_mask" in getattr(space, "spaces", ()):
            return "items"
        return "flat" if isinstance(space, Bounds) else None


class _Record(NamedTuple):
    """Each episode's cost of overflow."""

    expected: Floats
    realised: Floats


class _Ledger(Ledger):
    """It replaces each reward by its mean, given the state before it."""

    def __init__(self, game: Game, rows: int) -> None:
        self._game = game
        self._gains, self._earnings = np.zeros((2, rows))

    def note(self, step: int, batch: WiderState, actions: Ints) -> None:
        from skpgym.model.wider.forecasts import expected_gains, moves_of, weight_moments

        game, moves = self._game, moves_of(self._game, batch, batch.carried_out(actions))
        items, mean = moves.offers.items, weight_moments(game, moves.offers)[0, :, 0]
        opening = game.opening_costs[moves.knapsacks] * ~batch.opened[moves.rows, moves.knapsacks]
        self._gains[moves.rows] += expected_gains(game, batch, moves)
        self._earnings[moves.rows] += game.values[items] + game.rates[items] * mean - opening

    def close(self, played: Any) -> tuple[Floats, _Record]:
        game = self._game
        over = (-played.episodes.rooms - ROUNDING * np.abs(game.capacities)).clip(0)
        costs = np.abs(game.mean_values).mean() * (over > 0) if game.forfeits else game.costs * over
        record = _Record(self._earnings - self._gains, costs.sum(axis=(1, 2)))
        return self._gains + game.constant, record
