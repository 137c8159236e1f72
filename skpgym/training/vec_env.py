"""One knapsack as a Stable-Baselines3 `VecEnv`."""

import math
from typing import Any, Self

import numpy as np
from gymnasium import spaces

from skpgym import _checks
from skpgym._types import Bools, Floats, Ints
from skpgym.envs.faces.sb3 import Infos, SB3Face
from skpgym.envs.observations import Observer
from skpgym.envs.selections import play_selections, selection_space
from skpgym.envs.simulator import Simulator
from skpgym.envs.sources import InstanceSource
from skpgym.envs.tasks import task_named
from skpgym.envs.wider.sources import is_wider
from skpgym.training.wider_vec_env import WiderSB3VecEnv


class SB3VecEnv(SB3Face):
    """Copies of `skpgym/DSKP-v0`, stepped in one compiled call, under SB3's conventions.

    A finished copy resets in the same step. Its info has "terminal_observation", and "episode"
    with the return in the instance's units, as SB3's `Monitor` would give. An episode that
    `stagger` began has no "episode", so SB3's logs and `evaluate_policy` leave it out. Given a
    wider problem, these are copies of its environment, with masks for sb3-contrib.

    Args:
        instance, observation, reward, reveal, purchase, max_items: as for `skpgym/DSKP-v0`.
        num_envs: the number of copies.
        scale_rewards: measure rewards in average item values, so that one learning rate suits
            instances in any units.
        stagger: start the copies part of the way through their first episodes. Otherwise all are
            always at the same item, and a short rollout sees only a few items.
    """

    _simulator: Simulator

    def __new__(cls, instance: Any = None, *given: Any, **named: Any) -> Any:
        if is_wider(instance):
            return WiderSB3VecEnv(instance, *given, **named)
        return super().__new__(cls)

    def __init__(
        self,
        instance: InstanceSource = None,
        num_envs: int = 256,
        *,
        observation: str = "features",
        reward: str = "dense",
        reveal: str = "all",
        purchase: float = 0.0,
        max_items: int | None = None,
        scale_rewards: bool = False,
        stagger: bool = False,
    ) -> None:
        num_envs = _checks.integer("num_envs", num_envs, low=1)
        simulator = Simulator(
            instance,
            num_envs,
            reward=reward,
            reveal=reveal,
            observation=observation,
            max_items=max_items,
        )
        simulator.buy(purchase)
        super().__init__(simulator, Observer(simulator), scale_rewards, stagger)

    vars(__new__)["__wrapped__"] = __init__  # So that help() shows its arguments.

    @classmethod
    def for_task(
        cls,
        task: str,
        num_envs: int = 256,
        *,
        split: str = "train",
        difficulty: float | None = None,
        **options: Any,
    ) -> Self:
        """Copies of one of the benchmark's tasks. The options are those of the constructor."""
        found = task_named(task, difficulty)
        envs = cls(num_envs=num_envs, **(found.arguments(split) | options))
        if found.chooses_all:
            envs.action_space = selection_space(envs._simulator)
        return envs

    @property
    def _chooses_all(self) -> bool:
        return isinstance(self.action_space, spaces.MultiBinary)

    def _steps_to_stagger(self) -> int:
        return 0 if self._chooses_all else int(self._simulator.sizes[0])

    def _play(self, actions: Bools) -> tuple[Floats, Infos]:
        simulator = self._simulator
        if self._chooses_all:
            chosen = play_selections(simulator, actions, False)
            return simulator.returns, [{"weights": one} for one in chosen]
        simulator.step(actions)
        weights = simulator.revealed.tolist()
        return simulator.rewards, [{} if math.isnan(one) else {"weight": one} for one in weights]

    def _count_step(self) -> Ints:
        return np.ones(self.num_envs, np.int64) if self._chooses_all else self._simulator.items
