"""The environments on which the harness lets an agent play."""

import copy
from collections import deque
from functools import cache
from typing import Any

import gymnasium
import numpy as np

from skpgym.envs.faces.single import SingleFace, Step
from skpgym.envs.faces.step_rule import StepRule
from skpgym.envs.faces.vector import VectorFace
from skpgym.errors import InputError


class _Watched:
    """Notes when anything reads more than the observation."""

    has_shown_state = False

    def _shown(self, name: str) -> Any:
        self.has_shown_state = True
        return getattr(super(), name)

    state = property(lambda self: self._shown("state"))
    states = property(lambda self: self._shown("states"))
    instance = property(lambda self: self._shown("instance"))
    call = property(lambda self: self._shown("call"))


class Scored(_Watched, SingleFace):
    """Its episodes are those of one seed, in order, whatever seeds its wrappers pass.

    A copy of it is a plain environment with a future of its own, so no planner sees the real one.

    Attributes:
        finished: the decisions and the purchase of each episode, until the harness takes them.
    """

    _PLAIN: type[gymnasium.Env[Any, Any]]

    def __init__(self, instance: Any, seed: int, **options: Any) -> None:
        super().__init__(instance, **options)
        gymnasium.Env.reset(self, seed=seed)
        self.finished: deque[tuple[np.ndarray, float]] = deque()
        self._seed, self._played, self._steps = seed, 0, 0
        self._futures = np.random.default_rng([seed, 1])
        self.has_shown_state = False

    def seek(self, episode: int) -> None:
        """Make that the next episode."""
        self._played = episode

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        if self._steps:
            raise InputError(
                f"the agent's wrappers end an episode after {self._steps} of "
                f"{self._simulator.decisions.shape[1]} items, but only whole episodes can be scored"
            )
        if options and options.get("state") is not None:
            raise InputError("a scored episode starts at its first item: branch on a copy")
        self._started = True
        self._simulator.seed(0, self._seed, self._played)
        return super().reset(options=options)

    def step(self, action: Any) -> Step:
        step = super().step(action)
        self._steps += 1
        if step[2]:
            simulator = self._simulator
            self.finished.append((simulator.decisions[0].copy(), simulator.purchases.item()))
            self._played, self._steps = self._played + 1, 0
        return step

    def _follow(self, generator: np.random.Generator) -> None:
        raise InputError(
            "the scored environment keeps its own weights: assign np_random on copy.deepcopy(env)"
        )

    def __reduce_ex__(self, protocol: Any) -> Any:
        self.has_shown_state = True
        plain = self._PLAIN.__new__(self._PLAIN)
        own = ("finished", "_seed", "_played", "_steps", "_futures", "has_shown_state")
        vars(plain).update(copy.deepcopy({k: v for k, v in vars(self).items() if k not in own}))
        plain.np_random = self._futures.spawn(1)[0]
        return copy.copy, (plain,)


class ScoredCopies(_Watched, VectorFace):
    """One episode in each copy, from a given number on. A copy that has finished rests."""

    def __init__(self, instance: Any, seed: int, episodes: range, **options: Any) -> None:
        super().__init__(len(episodes), instance, **options)  # type: ignore[arg-type]
        self._start = seed, episodes.start

    @property
    def played(self) -> StepRule:
        return self._simulator

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:
        self._started = True
        self._simulator.replay(*self._start)
        return self._observer.batch(), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        simulator, stepping = self._simulator, ~self._simulator.done
        rewards = self._earned("the actions", actions, stepping)[0] * stepping
        ended = simulator.done & stepping
        return self._observer.batch(), rewards, ended, np.zeros_like(ended), {}


@cache
def scored(face: type) -> Any:
    """The subclass of a problem's environment that is a `Scored` or a `ScoredCopies`."""
    mixin = Scored if issubclass(face, SingleFace) else ScoredCopies
    return type(f"Scored{face.__name__}", (mixin, face), {"_PLAIN": face})
