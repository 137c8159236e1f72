"""The environments on which the harness lets an agent play."""

import copy
from collections import deque
from collections.abc import Callable
from functools import cache
from typing import Any

import gymnasium
import numpy as np

from skpgym.envs.faces.single import SingleFace, Step
from skpgym.envs.faces.step_rule import StepRule
from skpgym.envs.faces.vector import VectorFace
from skpgym.errors import InputError


class Scored(SingleFace):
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
        plain = self._PLAIN.__new__(self._PLAIN)
        own = ("finished", "_seed", "_played", "_steps", "_futures")
        vars(plain).update(copy.deepcopy({k: v for k, v in vars(self).items() if k not in own}))
        plain.np_random = self._futures.spawn(1)[0]
        return copy.copy, (plain,)


class ScoredCopies(VectorFace):
    def play(self, seed: int, first_episode: int, act: Callable[[Any, bool], Any]) -> StepRule:
        """One episode in each copy. `act` gets the observations, and whether they are the first."""
        simulator, starting = self._simulator, True
        simulator.replay(seed, first_episode)
        while (stepping := ~simulator.done).any():
            actions = act(self._observer.batch(), starting)
            self._play(self._checked_actions("the actions", actions), stepping)
            starting = False
        return simulator


@cache
def scored(face: type) -> Any:
    """The subclass of a problem's environment that is a `Scored` or a `ScoredCopies`."""
    mixin = Scored if issubclass(face, SingleFace) else ScoredCopies
    return type(f"Scored{face.__name__}", (mixin, face), {"_PLAIN": face})
