"""A policy's mistakes by item and by kind, as plain data."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from skpgym._types import Bools, Floats
from skpgym.evaluation.playing.rollout import Decision
from skpgym.model.estimates import half_widths
from skpgym.policies.base import BatchPolicy
from skpgym.policies.oracle import Oracle
from skpgym.problems.registry import problem_of

_MOST_STATES_KEPT = 100


class Visit(NamedTuple):
    """The decisions on one item in the first episodes."""

    rooms: Floats
    accepted: Bools
    wrong: Bools
    first_state: Any  # None for the later items of a long list.


class ItemMistakes(NamedTuple):
    policy: BatchPolicy | Callable[[Any], object] | None  # None if it cannot be probed.
    optimal: Oracle
    by_item: Floats  # (mean, half-width and rate; kind; item)
    rooms: Floats  # (5th and 95th percentile; item)
    visits: Sequence[Visit] = ()  # For each item.

    def regions(self, rooms: Floats, surprise: float) -> Bools:
        """Shape (2, rooms, n): where the policy accepts, and where the optimal one does."""
        optimal, policy = self.optimal, self.policy
        problem = problem_of(optimal.instance)
        accepts = np.empty((2, len(rooms), len(problem.steps)), np.bool_)
        for k, batch in enumerate(problem.probes(rooms, surprise, optimal.reveal)):
            accepts[1, :, k] = optimal.act(batch)
            if isinstance(policy, BatchPolicy):
                accepts[0, :, k] = policy.act(batch)
            elif policy is not None:
                answers = np.array([policy(batch[row]) for row in range(len(rooms))], np.bool_)
                accepts[0, :, k] = problem.carried_out(k, answers)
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
        actions = decision.actions != 0
        episodes = self.totals.shape[1]
        lost = regrets * np.array([actions, ~actions])
        self.totals[:, span.start : span.stop] += lost
        self._sums[:, :, k] += np.sum([lost, lost**2, lost > 0], axis=2)
        self.rooms[:, k] += len(span) / episodes * np.percentile(state.remaining_capacity, [5, 95])
        if span.start == 0:
            first = state[0] if k < _MOST_STATES_KEPT else None
            rooms, rows = state.remaining_capacity, decision.playing
            self.visits.append(Visit(rooms[rows], actions[rows], regrets[rows] > 0, first))

    def by_item(self, confidence: float) -> Floats:
        episodes = self.totals.shape[1]
        means, squares, rates = self._sums / episodes
        stds = np.sqrt((squares - means**2).clip(0) * episodes / (episodes - 1))
        return np.array([means, half_widths(stds, episodes, confidence), rates])
