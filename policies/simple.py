"""Baselines that do not plan."""

import numpy as np
from scipy.special import ndtr

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.model.instance import Instance
from skpgym.policies.base import Policy


class GreedyPolicy(Policy):
    """Accepts every item that is worth more than the cost that it alone is expected to add."""

    def _accepts(self, seen: Floats, room: Floats) -> Bools:
        return self.instance._immediate_gain(seen, room) > 0

    def _accepts_known(self, seen: Floats, room: Floats) -> Bools:
        return self.instance._known_gain(seen.shape[1] - 1, seen[:, -1], room) > 0


class RandomPolicy(Policy):
    """Accepts each item with a fixed probability."""

    def __init__(self, instance: Instance, *, probability: float = 0.5, seed: int = 0) -> None:
        super().__init__(instance)
        self.probability = _checks.number("probability", probability, low=0, high=1)
        self._seed = _checks.integer("seed", seed)
        self._rng = np.random.default_rng(self._seed)

    def _accepts(self, seen: Floats, room: Floats) -> Bools:
        return self._rng.random(len(room)) < self.probability

    def _for_episodes(self, seed: int, first: int, count: int) -> Policy:
        """Tosses that depend on the episode's number, not on how episodes are batched."""
        from skpgym.model.streams import episode_keys, normal_scores

        own_seed = np.random.SeedSequence([seed, self._seed]).generate_state(1, np.uint64)[0]
        keys = episode_keys(
            np.full(count, own_seed, np.uint64), np.arange(first, first + count, dtype=np.uint64)
        )
        tosses = ndtr(normal_scores(keys, self.instance.n)) < self.probability
        return _Scripted(self.instance, tosses)


class _Scripted(Policy):
    def __init__(self, instance: Instance, decisions: Bools) -> None:
        super().__init__(instance)
        self._decisions = decisions

    def _accepts(self, seen: Floats, room: Floats) -> Bools:
        return self._decisions[:, seen.shape[1]]
