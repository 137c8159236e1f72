"""Episodes that a player is to play by itself, and what it did in them."""

from collections.abc import Callable
from typing import NamedTuple

from gymnasium import spaces

from skpgym._types import Bools, Floats
from skpgym.evaluation.agents.agent import Agent
from skpgym.model.instance import Instance


class Script(NamedTuple):
    """What a player did in consecutive episodes."""

    decisions: Bools  # (episodes, n)
    purchases: Floats
    seconds: float
    may_sample: bool = False

    def part(self, episodes: range) -> "Script":
        rows = slice(episodes.start, episodes.stop)
        share = len(episodes) / len(self.decisions)
        return Script(
            self.decisions[rows], self.purchases[rows], share * self.seconds, self.may_sample
        )


class Match(NamedTuple):
    """The episodes to play. `on_step` hears the number of decisions made."""

    instance: Instance
    episodes: int
    seed: int
    reveal: str
    purchase: float | None
    on_step: Callable[[int], None]
    at_once: bool = False  # Whether all items must be chosen in one step.

    def is_one_step(self, agent: Agent) -> bool:
        space = getattr(agent.actor, "action_space", None)
        return self.at_once or isinstance(space, spaces.MultiBinary)
