"""Calling other people's actors, whatever arguments they take."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from skpgym import _clock
from skpgym._types import Floats
from skpgym.evaluation.agents.agent import Agent


class Actor:
    """Calls an actor with the arguments that it takes, and carries its recurrent state."""

    def __init__(
        self, agent: Agent, shape: tuple[int, ...] | None, masks: Callable[[], Any] | None = None
    ) -> None:
        """`shape` is that of what it must answer."""
        self._batched = agent.batched
        self._predicts = hasattr(agent.actor, "predict")
        self._call = agent.actor.predict if self._predicts else agent.actor
        self._reset = reset_of(agent.actor)
        self._deterministic = agent.deterministic
        self._takes = _keywords(self._call, open_ended=self._predicts)
        self._masks = masks
        self._shape = shape
        self._memory, self.seconds = None, 0.0

    def act(self, observations: Any, starting: bool, rewards: Floats) -> Any:
        """The arguments are batches, of one unless the agent is batched."""
        if starting:
            self._reset()
            self._memory = None
        options: dict[str, Any] = {"deterministic": self._deterministic}
        rows = len(rewards)
        own: Any = ... if self._predicts or self._batched else 0
        options["reward"] = rewards[own]
        if self._masks is not None and "action_masks" in self._takes:
            options["action_masks"] = self._masks()[own]
        if self._predicts:
            options |= {"state": self._memory, "episode_start": np.full(rows, starting)}
        elif not self._batched:
            observations = each_part(observations, lambda batch: batch[0])
        taken = {name: value for name, value in options.items() if name in self._takes}
        started = _clock.now()
        answer = self._call(observations, **taken)
        self.seconds += _clock.now() - started
        if isinstance(answer, tuple) and self._predicts:
            answer, self._memory = answer[0], answer[1] if len(answer) > 1 else None
        if self._shape is None:
            return answer
        action = np.asarray(answer.detach().cpu() if hasattr(answer, "detach") else answer)
        if action.size == np.prod(self._shape, dtype=int):
            return action.reshape(self._shape)[()]
        return answer


def _keywords(function: Callable[..., Any], open_ended: bool) -> set[str]:
    """Which it takes. With `open_ended`, `**kwargs` takes all of sb3-contrib's."""
    offered = {"state", "episode_start", "deterministic", "action_masks"}
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # Compiled functions have no signature.
        return set()
    named = {*offered, "reward"} & {one.name for one in parameters[1:]}
    if open_ended and any(one.kind == one.VAR_KEYWORD for one in parameters):
        return named | offered - {parameters[0].name}
    return named


def reset_of(player: Any) -> Callable[[], Any]:
    """Its `reset`, if that can be called without arguments."""
    try:
        inspect.signature(player.reset).bind()
    except (AttributeError, TypeError, ValueError):
        return lambda: None
    return player.reset


def each_part(observation: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(observation, dict):
        return {key: each_part(part, change) for key, part in observation.items()}
    if isinstance(observation, tuple):
        return tuple(each_part(part, change) for part in observation)
    return change(observation)
