"""The simulator as a Stable-Baselines3 `VecEnv`."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

from skpgym import _checks
from skpgym.envs.observations import Observer
from skpgym.envs.simulator import InstanceSource, Simulator
from skpgym.envs.starts import checked_options


class SB3VecEnv(VecEnv):
    """Copies of `skpgym/DSKP-v0`, stepped in one compiled call, under SB3's conventions.

    A finished copy resets in the same step. Its info has "terminal_observation", and "episode"
    with the return in the instance's units, as SB3's `Monitor` would give. An episode that
    `stagger` began has no "episode", so SB3's logs and `evaluate_policy` leave it out.

    Args:
        instance, observation, reward, reveal, purchase: as for `skpgym/DSKP-v0`.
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
        scale_rewards: bool = False,
        stagger: bool = False,
    ) -> None:
        num_envs = _checks.integer("num_envs", num_envs, low=1)
        self._simulator = Simulator(instance, num_envs, reward=reward, reveal=reveal)
        self._simulator.buy(purchase)
        self._observer = Observer(self._simulator, observation)
        self._scale_rewards = scale_rewards
        self._stagger, self.render_mode = stagger, None
        super().__init__(num_envs, self._observer.space, spaces.Discrete(2))
        self.seed(int(np.random.default_rng().integers(2**31)))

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
        n = simulator.instance(0).n
        for k in range(n if self._stagger else 0):
            simulator.step((rows + k) % 2 == 0)
            simulator.reset(simulator.done | (rows * n // self.num_envs == k))
        self._whole = np.array([simulator.state(row).item == 0 for row in rows.tolist()])
        return self._observer.batch()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = _checks.flags("actions", actions, (self.num_envs,))

    def step_wait(self) -> Any:
        simulator = self._simulator
        simulator.step(self._actions)
        rewards = simulator.rewards * (simulator.per_value if self._scale_rewards else 1)
        dones = simulator.done.copy()
        infos: list[dict[str, Any]] = [
            {} if math.isnan(weight) else {"weight": weight}
            for weight in simulator.revealed.tolist()
        ]
        for row in np.flatnonzero(dones).tolist():
            infos[row]["terminal_observation"] = self._observer.one(row)
            if self._whole[row]:
                episode = {"r": float(simulator.returns[row]), "l": simulator.instance(row).n}
                infos[row]["episode"] = episode
        if dones.any():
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
            observation = {"observation": self._observer.kind}
            return [self._simulator.settings(row) | observation for row in rows]
        return [getattr(self, attr_name) for _ in rows]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise AttributeError(f"cannot set {attr_name}: the copies are not separate environments")

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any
    ) -> list[Any]:
        raise AttributeError(f"cannot call {method_name}: the copies are not separate environments")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]
