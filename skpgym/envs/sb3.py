"""The simulator as a Stable-Baselines3 `VecEnv`."""

import math
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

from skpgym import _checks
from skpgym.envs.observations import Observer, row_of
from skpgym.envs.selections import play_selections, selection_space
from skpgym.envs.simulator import Simulator
from skpgym.envs.sources import InstanceSource
from skpgym.envs.starts import checked_options
from skpgym.envs.tasks import task_named


class SB3VecEnv(VecEnv):
    """Copies of `skpgym/DSKP-v0`, stepped in one compiled call, under SB3's conventions.

    A finished copy resets in the same step. Its info has "terminal_observation", and "episode"
    with the return in the instance's units, as SB3's `Monitor` would give. An episode that
    `stagger` began has no "episode", so SB3's logs and `evaluate_policy` leave it out.

    Args:
        instance, observation, reward, reveal, purchase, max_items: as for `skpgym/DSKP-v0`.
        num_envs: the number of copies.
        scale_rewards: measure rewards in average item values, so that one learning rate suits
            instances in any units.
        stagger: start the copies part of the way through their first episodes. Otherwise all are
            always at the same item, and a short rollout sees only a few items.
    """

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
        self._simulator = Simulator(
            instance,
            num_envs,
            reward=reward,
            reveal=reveal,
            observation=observation,
            max_items=max_items,
        )
        self._simulator.buy(purchase)
        self._observer = Observer(self._simulator)
        self._scale_rewards = scale_rewards
        self._stagger, self.render_mode = stagger, None
        super().__init__(num_envs, self._observer.space, spaces.Discrete(2))
        self.seed(int(np.random.default_rng().integers(2**31)))

    @classmethod
    def for_task(
        cls, task: str, num_envs: int = 256, *, split: str = "train", **options: Any
    ) -> Self:
        """Copies of one of the benchmark's tasks. The options are those of the constructor."""
        found = task_named(task)
        envs = cls(num_envs=num_envs, **(found.arguments(split) | options))
        if found.chooses_all:
            envs.action_space = selection_space(envs._simulator)
        return envs

    @property
    def _chooses_all(self) -> bool:
        return isinstance(self.action_space, spaces.MultiBinary)

    def reset(self) -> Any:
        for row, seed in enumerate(self._seeds):
            if seed is not None:
                self._simulator.seed(row, seed)
        self._reset_seeds()
        checked_options(next(filter(None, self._options), None), ())
        self._reset_options()
        simulator = self._simulator
        rows = np.arange(self.num_envs)
        simulator.reset()
        n = int(simulator.sizes[0])
        for k in range(n if self._stagger and not self._chooses_all else 0):
            simulator.step((rows + k) % 2 == 0)
            simulator.reset(simulator.done | (rows * n // self.num_envs == k))
        self._whole = simulator.items == 0
        return self._observer.batch()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = _checks.flags("actions", actions, (self.num_envs, *self.action_space.shape))

    def step_wait(self) -> Any:
        simulator = self._simulator
        infos: list[dict[str, Any]]
        if self._chooses_all:
            infos = [{"weights": one} for one in play_selections(simulator, self._actions, False)]
            rewards = simulator.returns
        else:
            simulator.step(self._actions)
            weights = simulator.revealed.tolist()
            infos = [{} if math.isnan(weight) else {"weight": weight} for weight in weights]
            rewards = simulator.rewards
        rewards = rewards * (simulator.per_value if self._scale_rewards else 1)
        dones = simulator.done.copy()
        if dones.any():
            last = self._observer.batch()
            lengths = np.ones(self.num_envs, int) if self._chooses_all else simulator.items
            for row in np.flatnonzero(dones).tolist():
                infos[row]["terminal_observation"] = row_of(last, row)
                if self._whole[row]:
                    infos[row]["episode"] = {
                        "r": float(simulator.returns[row]),
                        "l": int(lengths[row]),
                    }
            self._whole |= dones
            simulator.reset(dones)
        return self._observer.batch(), rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        rows = self._get_indices(indices)
        if attr_name in ("state", "instance"):
            return [getattr(self._simulator, attr_name)(row) for row in rows]
        if attr_name == "_settings":
            return [self._simulator.settings(row) for row in rows]
        return [getattr(self, attr_name) for _ in rows]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise AttributeError(f"cannot set {attr_name}: the copies are not separate environments")

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any
    ) -> list[Any]:
        raise AttributeError(f"cannot call {method_name}: the copies are not separate environments")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
