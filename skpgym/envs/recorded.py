"""The environments on which the harness lets an agent play."""

import copy
from collections import deque
from typing import Any

import gymnasium
import numpy as np

from skpgym.envs.single import DSKPEnv, KnapsackEnv, SSKPEnv, Step
from skpgym.envs.state import State
from skpgym.errors import InputError
from skpgym.model.instance import Instance


class _Scored(KnapsackEnv):
    """Its episodes are those of one seed, in order, whatever seeds its wrappers pass.

    A copy of it is a plain environment with a future of its own, so no planner sees the real one.

    Attributes:
        finished: the last state of each episode, until the harness takes it.
    """

    _PLAIN: type[gymnasium.Env[Any, Any]]

    def __init__(self, instance: Instance, seed: int, **options: Any) -> None:
        super().__init__(instance, **options)
        gymnasium.Env.reset(self, seed=seed)
        self.finished: deque[State] = deque()
        self._seed, self._played = seed, 0
        self._futures = np.random.default_rng([seed, 1])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        if self._started and 0 < self.state.item < self.instance.n:
            raise InputError(
                f"the agent's wrappers end an episode after {self.state.item} of "
                f"{self.instance.n} items, but only whole episodes can be scored"
            )
        if options and options.get("state") is not None:
            raise InputError("a scored episode starts at its first item: branch on a copy")
        self._started = True
        self._simulator.seed(0, self._seed, self._played)
        return super().reset(options=options)

    def step(self, action: Any) -> Step:
        step = super().step(action)
        if step[2]:
            self.finished.append(self.state)
            self._played += 1
        return step

    def _follow(self, generator: np.random.Generator) -> None:
        raise InputError(
            "the scored environment keeps its own weights: assign np_random on copy.deepcopy(env)"
        )

    def __reduce_ex__(self, protocol: Any) -> Any:
        plain = self._PLAIN.__new__(self._PLAIN)
        own = ("finished", "_seed", "_played", "_futures")
        vars(plain).update(copy.deepcopy({k: v for k, v in vars(self).items() if k not in own}))
        plain.np_random = self._futures.spawn(1)[0]
        return copy.copy, (plain,)


class ScoredDSKP(_Scored, DSKPEnv):
    _PLAIN = DSKPEnv


class ScoredSSKP(_Scored, SSKPEnv):
    _PLAIN = SSKPEnv
