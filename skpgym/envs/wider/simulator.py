"""The step rule of the wider problems."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from skpgym import _checks
from skpgym._types import Bools, Floats, Ints
from skpgym.envs.faces.columns import WITH_ITEMS
from skpgym.envs.faces.step_rule import StepRule
from skpgym.envs.simulator import REWARDS
from skpgym.envs.wider import dynamics
from skpgym.envs.wider.sources import Source
from skpgym.envs.wider.stock import Stock
from skpgym.errors import InputError
from skpgym.model.streams import Keys, normal_scores, uniforms
from skpgym.model.wider.game import NO_ITEM, REVEALS, factor_variance
from skpgym.model.wider.problems import Wider
from skpgym.model.wider.state import WiderState

_STATE = dynamics.Episodes._fields[: dynamics.Episodes._fields.index("masks")]


class WiderSimulator(StepRule):
    """An episode's problem, arrivals and weights depend only on its row's seed and its number."""

    def __init__(
        self,
        source: Source,
        rows: int,
        *,
        reward: str = "dense",
        reveal: str = "all",
        observation: str | None = None,
    ) -> None:
        self.reveal, self.observation = _checks.choice("reveal", reveal, REVEALS), observation
        self.stock = Stock(source, rows, is_observed=observation in WITH_ITEMS)
        super().__init__(rows)  # Only now, because the stock refuses too many rows.
        game = self.stock.game
        self.action_count = game.action_count
        self.rules = (
            dynamics.FREE_ORDER * game.is_free_order
            + dynamics.FORFEITS * game.forfeits
            + dynamics.SHOWS_REJECTED * (reveal == "all")
            + dynamics.DENSE_REWARDS * (_checks.choice("reward", reward, REWARDS) == "dense")
        )

        def zeros(*shape: int, dtype: type = np.float64) -> Any:
            return np.zeros((rows, *shape), dtype)

        self.episodes = dynamics.Episodes(
            step=zeros(dtype=np.int64),
            item=np.full(rows, NO_ITEM),
            rooms=zeros(*game.capacities.shape),
            opened=zeros(len(game.capacities), dtype=np.bool_),
            taken=zeros(game.n, dtype=np.int64),
            belief=zeros(),
            clues=zeros(dtype=np.int64),
            done=self.done,
            masks=np.tile(np.arange(game.action_count) == 0, (rows, 1)),
            decisions=zeros(game.steps, dtype=np.int64),
            rewards=zeros(),
            returns=zeros(),
            owed=zeros(),
            offers=np.tile(np.arange(game.steps), (rows, 1)),
            scores=zeros(game.steps),
            weights=zeros(game.steps, len(game.laws)),
        )
        self._starts: dict[int, WiderState] = {}  # Of the rows that began at a state.

    @property
    def rewards(self) -> Floats:
        return self.episodes.rewards

    @property
    def returns(self) -> Floats:
        return self.episodes.returns

    @property
    def decisions(self) -> Ints:
        return self.episodes.decisions

    @property
    def per_value(self) -> Floats:
        return self.stock.tables.per_value

    def action_masks(self) -> Bools:
        return self.episodes.masks.copy()

    def settings(self, row: int) -> dict[str, Any]:
        return {"reveal": self.reveal, "observation": self.observation}

    def reset(self, mask: Bools | None = None) -> None:
        every = mask is None or mask.all()
        rows = self._all_rows if every else self._all_rows[mask]
        if not len(rows):
            return
        index, episodes = slice(None) if every else rows, self.episodes
        keys = self._next_keys(index)
        self.stock.renew(rows, keys)
        for name in ("step", "opened", "taken", "belief", "clues", "done", "decisions"):
            getattr(episodes, name)[index] = 0
        episodes.rooms[index] = self.stock.tables.capacities[0 if self.stock.fixed else index]
        self._starts = {row: one for row, one in self._starts.items() if row not in rows}
        self._draw(rows, keys, is_start=True)
        dynamics.begin(self.stock.tables, episodes, rows, self.rules)

    def reset_to(self, starts: Sequence[tuple[WiderState, Ints]]) -> None:
        """Begin the next episode of these rows at these states, with futures that follow them."""
        for state, rows in starts:
            for row in rows.tolist():
                self._starts[row] = state
                if not self.stock.fixed:
                    self.stock.install(row, state.instance)
            self._set_state(state, rows)
            self._draw(rows, self._next_keys(rows), is_start=False)
            dynamics.begin(self.stock.tables, self.episodes, rows, self.rules)

    def checked_start(self, state: object) -> WiderState:
        if not isinstance(state, WiderState):
            raise InputError(
                f"the option state must be one such as env.unwrapped.state, not {state!r:.60}"
            )
        if self.stock.fixed and state.instance != self.instance(0):
            raise InputError("the option state is of another instance than this environment's")
        if state.done:
            raise InputError("the option state is of an episode that is over")
        if state.reveal != self.reveal:
            raise InputError(f'the state has reveal="{state.reveal}", and not "{self.reveal}"')
        return state

    def redraw(self, seeds: Sequence[int]) -> None:
        for row, seed in enumerate(seeds):
            self.seed(row, seed)
        if (rows := np.flatnonzero(~self.done)).size:
            self._draw(rows, self._next_keys(rows), is_start=False)

    def step(self, actions: Ints) -> None:
        dynamics.advance(self.stock.tables, self.episodes, np.array(actions, np.int64), self.rules)

    def instance(self, row: int) -> Wider:
        return self.stock.game_in(row).problem

    def state(self, row: int) -> WiderState:
        parts = (getattr(self.episodes, name) for name in _STATE)
        return WiderState(self.instance(row), self.reveal, *parts)[row]

    def batch_state(self, *, copy: bool = True) -> WiderState:
        if not self.stock.fixed:
            raise InputError("each copy has its own instance, so use `states` in place of `state`")
        parts = (getattr(self.episodes, name).copy() for name in _STATE)
        return WiderState(self.instance(0), self.reveal, *parts)

    def history(self, row: int) -> Iterator[WiderState]:
        """The steps before the state that it began at are stood for by that state."""
        twin = WiderSimulator(self.instance(row), 1, reveal=self.reveal)
        twin.reset()
        if (start := self._starts.get(row)) is not None:
            twin._set_state(start, twin._all_rows)
        for name in ("offers", "scores", "weights"):
            getattr(twin.episodes, name)[0] = getattr(self.episodes, name)[row]
        dynamics.begin(twin.stock.tables, twin.episodes, twin._all_rows, twin.rules)
        for step in range(self.episodes.step[row]):
            yield twin.batch_state()
            if start is None or step >= start.step:
                twin.step(self.decisions[row, step, None])

    def _set_state(self, state: WiderState, rows: Ints) -> None:
        for name in _STATE:
            getattr(self.episodes, name)[rows] = getattr(state, name)
        self.decisions[rows] = 0
        if not self.stock.game.is_free_order:
            self.episodes.offers[rows, state.step] = state.item

    def _draw(self, rows: Ints, keys: Keys, is_start: bool) -> None:
        """All that these rows have not seen yet."""
        game, tables, episodes = self.stock.game, self.stock.tables, self.episodes
        index = slice(None) if len(rows) == len(self.done) else rows
        slots, steps = 0 * rows if self.stock.fixed else rows, np.arange(game.steps)
        items, has_factor = steps[None], bool(tables.share.any())
        if game.chances is not None:
            items = dynamics.arrivals(tables.chances, slots, uniforms(keys, 0, game.steps))
            if not is_start:
                items = np.where(steps <= episodes.step[rows, None], episodes.offers[rows], items)
            episodes.offers[index], items = items, items.clip(0)
        scores = normal_scores(keys, game.steps * len(game.laws) + has_factor)
        if has_factor:
            share = tables.share[slots]
            spread = np.sqrt(factor_variance(share, episodes.clues[rows]))
            factor = np.sqrt(share) * (episodes.belief[rows] + spread * scores[:, -1])
            scores = factor[:, None] + np.sqrt(1 - share)[:, None] * scores[:, :-1]
        scores = scores.reshape(len(rows), game.steps, -1)
        weights = self.stock.weights(rows, scores, items)
        if not is_start:
            is_past = steps < episodes.step[rows, None]
            is_past = (episodes.taken[rows] > 0 if game.is_free_order else is_past)[..., None]
            weights = np.where(is_past, episodes.weights[rows], weights)
            scores = np.where(is_past, episodes.scores[rows, :, None], scores)
        episodes.weights[index] = weights
        if has_factor:
            episodes.scores[index] = scores[..., 0]
