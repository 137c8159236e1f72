"""Baselines that do not plan."""

import numpy as np
from scipy.special import ndtr

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.envs.state import State, known_weights
from skpgym.model.instance import Instance
from skpgym.policies.base import Policy, plays_as
from skpgym.policies.pickling import StoredAsData


def immediate_gains(instance: Instance, batch: State) -> Floats:
    """What accepting the item on offer is expected to add to the profit, if no other follows."""
    known = known_weights(batch)
    if batch.reveal == "before":
        return instance.objective.gain(known.shape[1] - 1, known[:, -1], batch.remaining_capacity)
    return instance.objective.expected_gain(known, batch.remaining_capacity)


class GreedyPolicy(StoredAsData):
    """Accepts every item that is worth more than the cost that it alone is expected to add.

    Args:
        instance: the problem that it plans for.
    """

    def accepts(self, batch: State) -> Bools:
        return (immediate_gains(self.instance, batch) > 0) | self._must_accept(batch)


class RandomPolicy(StoredAsData):
    """Accepts each item with a fixed probability.

    Args:
        instance: the problem.
        probability: the chance that it accepts an item.
        seed: of its choices.
    """

    def __init__(self, instance: Instance, *, probability: float = 0.5, seed: int = 0) -> None:
        super().__init__(instance)
        self.probability = _checks.number("probability", probability, low=0, high=1)
        self._seed = _checks.integer("seed", seed)
        self._rng = np.random.default_rng(self._seed)

    def accepts(self, batch: State) -> Bools:
        return (self._rng.random(len(batch.item)) < self.probability) | self._must_accept(batch)

    def for_episodes(self, seed: int, episodes: range) -> Policy:
        """Tosses that depend on the episode's number, not on how episodes are batched."""
        from skpgym.model.streams import normal_scores

        if not plays_as(self, RandomPolicy):
            return self
        keys = keys_of_tosses(seed, self._seed, episodes)
        tosses = ndtr(normal_scores(keys, self.instance.n)) < self.probability
        return _Scripted(self.instance, tosses)


def keys_of_tosses(seed: int, own_seed: int, episodes: range) -> np.ndarray:
    from skpgym.model.streams import episode_keys

    joint = np.random.SeedSequence([seed, own_seed]).generate_state(1, np.uint64)[0]
    return episode_keys(np.full(len(episodes), joint, np.uint64), np.array(episodes, np.uint64))


class _Scripted(Policy):
    def __init__(self, instance: Instance, decisions: Bools) -> None:
        super().__init__(instance)
        self._decisions = decisions

    def accepts(self, batch: State) -> Bools:
        return self._decisions[:, batch.item[0]]
