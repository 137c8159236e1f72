"""Episodes that a player is to play by itself, and what it did in them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from skpgym._types import Floats
from skpgym.envs.faces.options import face_options
from skpgym.envs.text.wrapper import TextObservation
from skpgym.evaluation.agents.agent import Agent
from skpgym.policies.provenance import layers_of
from skpgym.problems.interface import Problem


class Script(NamedTuple):
    """What a player did in consecutive episodes."""

    decisions: np.ndarray  # (episodes, steps)
    purchases: Floats
    seconds: float
    may_sample: bool = False
    saw_state: bool = False  # Whether an agent's wrappers read more than the observation.
    unparsed: int | None = None  # The answers that could not be read, if it answers in text.

    def part(self, episodes: range) -> "Script":
        rows = slice(episodes.start, episodes.stop)
        share = len(episodes) / len(self.decisions)
        return self._replace(
            decisions=self.decisions[rows],
            purchases=self.purchases[rows],
            seconds=share * self.seconds,
        )

    def with_notes_on(self, envs: Sequence[Any]) -> "Script":
        """With what the agent's wrapped environments tell about how it played."""
        layers = [layer for env in envs for layer in layers_of(env)]
        counts = [one.unparsed for one in layers if isinstance(one, TextObservation)]
        saw_state = any(env.unwrapped.has_shown_state for env in envs)
        return self._replace(saw_state=saw_state, unparsed=sum(counts) if counts else None)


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
        at_once = self.at_once or isinstance(space, spaces.MultiBinary | spaces.MultiDiscrete)
        single, vector = self.problem.faces(at_once)
        return scored(single), scored(vector)

    def options_for(self, agent: Agent) -> dict[str, Any]:
        options = face_options(agent.observation, self.reveal, agent.max_items, self.purchase)
        if isinstance(getattr(agent.actor, "action_space", None), spaces.MultiDiscrete):
            options["actions"] = "multi-discrete"
        return options | ({"scale_rewards": True} if agent.scale_rewards else {})
