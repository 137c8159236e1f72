"""A step rule as a Stable-Baselines3 `VecEnv`."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

from skpgym._types import Floats, Ints
from skpgym.envs.faces.options import checked_options
from skpgym.envs.faces.step_rule import Observations, StepRule, row_of

Infos = list[dict[str, Any]]


class SB3Face(VecEnv):
    """A finished copy resets in the same step, and its info is as SB3's `Monitor` would give."""

    def __init__(
        self,
        simulator: StepRule,
        observer: Observations,
        scale_rewards: bool = False,
        stagger: bool = False,
    ) -> None:
        self._simulator, self._observer = simulator, observer
        self._scale_rewards, self._stagger = scale_rewards, stagger
        self.render_mode = None
        actions: spaces.Space[Any] = spaces.Discrete(simulator.action_count)
        super().__init__(len(simulator.done), observer.space, actions)
        self.seed(int(np.random.default_rng().integers(2**31)))

    def reset(self) -> Any:
        for row, seed in enumerate(self._seeds):
            if seed is not None:
                self._simulator.seed(row, seed)
        self._reset_seeds()
        checked_options(next(filter(None, self._options), None), ())
        self._reset_options()
        self._begin()
        return self._observer.batch()

    def step_async(self, actions: np.ndarray) -> None:
        shape = (self.num_envs, *self.action_space.shape)
        self._actions = self._simulator.checked_actions("actions", actions, shape)

    def step_wait(self) -> Any:
        simulator = self._simulator
        rewards, infos = self._play(self._actions)
        rewards = rewards * (simulator.per_value if self._scale_rewards else 1)
        rewards, dones = rewards.astype(np.float32), simulator.done.copy()
        lengths = self._count_step()
        if dones.any():
            last = self._observer.some(rows := np.flatnonzero(dones))
            for place, row in enumerate(rows.tolist()):
                infos[row]["terminal_observation"] = row_of(last, place)
                if self._whole[row]:
                    earned = float(simulator.returns[row])
                    infos[row]["episode"] = {"r": earned, "l": int(lengths[row])}
            self._whole |= dones
            lengths[dones] = 0
            simulator.reset(dones)
        return self._observer.batch(), rewards, dones, infos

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

    def _begin(self) -> None:
        simulator, rows = self._simulator, np.arange(self.num_envs)
        simulator.reset()
        self._lengths = np.zeros(self.num_envs, np.int64)
        steps = self._steps_to_stagger() if self._stagger else 0
        for step in range(steps):
            actions = (rows + step + 1) % simulator.action_count
            simulator.step(simulator.checked_actions("actions", actions, rows.shape))
            restarts = simulator.done | (rows * steps // self.num_envs == step)
            self._lengths = (self._lengths + 1) * ~restarts
            simulator.reset(restarts)
        self._whole = self._lengths == 0  # Whether an episode began at its start.

    def _steps_to_stagger(self) -> int:
        return self._simulator.decisions.shape[1]

    def _play(self, actions: Any) -> tuple[Floats, Infos]:
        self._simulator.step(actions)
        return self._simulator.rewards, [{} for _ in range(self.num_envs)]

    def _count_step(self) -> Ints:
        """The length of each copy's episode so far."""
        self._lengths += 1
        return self._lengths
