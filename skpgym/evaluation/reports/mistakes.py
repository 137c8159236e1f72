"""A policy's mistakes by item and by kind, as plain data."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from skpgym._types import Bools, Floats
from skpgym.envs.state import State
from skpgym.evaluation.playing.rollout import Decision
from skpgym.model.estimates import half_widths
from skpgym.policies import OptimalPolicy, Policy

_MOST_STATES_KEPT = 100


class Visit(NamedTuple):
    """The decisions on one item in the first episodes."""

    rooms: Floats
    accepted: Bools
    wrong: Bools
    first_state: State | None


class ItemMistakes(NamedTuple):
    policy: Policy | Callable[[State], object] | None  # None if it may have a memory.
    optimal: OptimalPolicy
    by_item: Floats  # (mean, half-width and rate; kind; item)
    rooms: Floats  # (5th and 95th percentile; item)
    visits: Sequence[Visit] = ()  # For each item.

    def regions(self, rooms: Floats, surprise: float) -> Bools:
        """Shape (2, rooms, n): where the policy accepts, and where the optimal one does."""
        optimal, rows = self.optimal, len(rooms)
        instance = optimal.instance
        reveal = optimal.reveal
        history = instance.weights.mean + surprise * instance.weights.std
        accepts = np.empty((2, rows, instance.n), np.bool_)
        seen = np.full((rows, instance.n), np.nan)
        accepted = np.zeros((rows, instance.n), np.bool_)
        for k in range(instance.n):
            shown = k + (reveal == "before")
            seen[:, :shown] = history[:shown]
            state = State(
                instance, np.full(rows, k), instance.capacity - rooms, accepted, seen, reveal
            )
            accepts[1, :, k] = optimal.act(state)
            if isinstance(self.policy, Policy):
                accepts[0, :, k] = self.policy.act(state)
            elif self.policy is not None:
                accepts[0, :, k] = [self.policy(state[row]) for row in range(rows)]
                accepts[0, :, k] |= instance.required[k]
        return accepts


class MistakeCounter:
    """Adds up the regret of each kind of mistake, by episode and by item."""

    def __init__(self, n: int, episodes: int) -> None:
        self.totals = np.zeros((2, episodes))
        self.rooms = np.zeros((2, n))
        self.visits: list[Visit] = []
        self._sums = np.zeros((3, 2, n))

    def add(self, span: range, k: int, decision: Decision, regrets: Floats) -> None:
        state = decision.state
        actions = decision.actions
        episodes = self.totals.shape[1]
        lost = regrets * np.array([actions, ~actions])
        self.totals[:, span.start : span.stop] += lost
        self._sums[:, :, k] += np.sum([lost, lost**2, lost > 0], axis=2)
        self.rooms[:, k] += len(span) / episodes * np.percentile(state.remaining_capacity, [5, 95])
        if span.start == 0:
            first = state[0] if k < _MOST_STATES_KEPT else None
            self.visits.append(Visit(state.remaining_capacity, actions, regrets > 0, first))

    def by_item(self, confidence: float) -> Floats:
        episodes = self.totals.shape[1]
        means, squares, rates = self._sums / episodes
        stds = np.sqrt((squares - means**2).clip(0) * episodes / (episodes - 1))
        return np.array([means, half_widths(stds, episodes, confidence), rates])
