"""A step rule of one row as a Gymnasium environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from skpgym import _checks
from skpgym.envs.faces.options import checked_generator, checked_options
from skpgym.envs.faces.step_rule import Observations, StepRule

Step = tuple[Any, float, bool, bool, dict[str, Any]]


class SingleFace(gymnasium.Env[Any, Any]):
    """A subclass takes the instance and `observation`, and makes the two arguments from them."""

    _RESET_OPTIONS: tuple[str, ...] = ()
    _scale_rewards = False

    def __init__(
        self, simulator: StepRule, observer: Observations, scale_rewards: bool = False
    ) -> None:
        self._simulator, self._observer = simulator, observer
        self._scale_rewards = _checks.choice("scale_rewards", scale_rewards, (False, True))
        self._started = False
        self.resumed_at: int | None = None  # The first step of an episode that began from a state.
        self.observation_space = observer.space
        self.action_space = self._action_space()

    @property
    def instance(self) -> Any:
        """The instance of the current episode."""
        return self._simulator.instance(0)

    @property
    def reveal(self) -> str:
        return self._simulator.reveal

    @property
    def state(self) -> Any:
        """What a policy may know now."""
        if not self._started:
            raise ResetNeeded("there is no state before the first reset()")
        return self._simulator.state(0)

    @property
    def np_random(self) -> np.random.Generator:
        """Assigning a generator draws all that is not yet revealed again, later episodes too."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._follow(checked_generator(generator))

    @property
    def _settings(self) -> dict[str, Any]:
        return self._simulator.settings(0) | (
            {"scale_rewards": True} if self._scale_rewards else {}
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        seed = None if seed is None else _checks.integer("seed", seed)
        start = self._apply(checked_options(options, self._RESET_OPTIONS))
        super().reset(seed=seed)
        if seed is not None or not self._started:
            self._simulator.seed(0, int(self.np_random.integers(2**63)) if seed is None else seed)
        self._started = True
        self._begin(start)
        return self._observer.one(0), {}

    def step(self, action: Any) -> Step:
        simulator = self._simulator
        if simulator.done[0]:
            self._refuse_step()
        simulator.step(simulator.checked_actions("action", action, ()).reshape(1))
        reward = self._scaled(simulator.rewards.item())
        return self._observer.one(0), reward, simulator.done.item(), False, {}

    def _scaled(self, reward: float) -> float:
        return reward * self._simulator.per_value.item() if self._scale_rewards else reward

    def _action_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(self._simulator.action_count)

    def _apply(self, options: Mapping[str, Any]) -> Any:
        """Obey the options of `reset`. Returns the state to start from, if they have one."""

    def _begin(self, start: Any) -> None:
        self._simulator.reset()

    def _follow(self, generator: np.random.Generator) -> None:
        self._np_random = generator
        self._np_random_seed = -1
        if self._started:
            self._simulator.redraw([int(generator.integers(2**63))])

    def _refuse_step(self) -> None:
        cause = "the episode is over" if self._started else "no episode has begun"
        raise ResetNeeded(f"{cause}: call reset() before step()")


def step_rule_of(env: SingleFace) -> StepRule:
    """It holds the future, so it is for the harness and never for an agent."""
    return env._simulator  # noqa: SLF001
