"""Episodes that a player is to play by itself, and what it did in them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from skpgym._types import Floats
from skpgym.envs.faces.options import face_options
from skpgym.evaluation.agents.agent import Agent
from skpgym.problems.interface import Problem


class Script(NamedTuple):
    """What a player did in consecutive episodes."""

    decisions: np.ndarray  # (episodes, steps)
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

    problem: Problem
    episodes: int
    seed: int
    reveal: str
    purchase: float | None
    on_step: Callable[[int], None]
    at_once: bool = False  # Whether all items must be chosen in one step.

    def faces_for(self, agent: Agent) -> tuple[Any, Any]:
        """The classes of its single and its vector environment, which keep to these episodes."""
        from skpgym.envs.faces.scored import scored

        space = getattr(agent.actor, "action_space", None)
        single, vector = self.problem.faces(self.at_once or isinstance(space, spaces.MultiBinary))
        return scored(single), scored(vector)

    def options_for(self, agent: Agent) -> dict[str, Any]:
        return face_options(agent.observation, self.reveal, agent.max_items, self.purchase)
