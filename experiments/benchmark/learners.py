"""The reference learners, each trained on a task's training split for a time on one core."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import gymnasium
import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnvWrapper

import skpgym
from experiments.benchmark import subset_values
from skpgym.envs.feature_names import RAW_NAMES
from skpgym.envs.tasks import task_named
from skpgym.training import SB3VecEnv
from skpgym.training.algorithms import ALGORITHMS, algorithm_for, class_of

_MEAN, _STD, _LATEST = map(RAW_NAMES.index, ("mean", "std", "latest_weight"))
ALTERNATING = "PPO with a sum whose sign alternates, as the factor's does"


class Form(NamedTuple):
    task: str
    difficulty: float | None = None


class Trained(NamedTuple):
    agent: Any
    steps: int


class _Clock(BaseCallback):
    """Ends the run, and lets the learning rate fall with the time that is used."""

    def __init__(self, seconds: float) -> None:
        super().__init__()
        self._end, self._seconds = time.process_time() + seconds, seconds

    def left(self) -> float:
        return max(self._end - time.process_time(), 0) / self._seconds

    def _on_step(self) -> bool:
        return self.left() > 0


def _learned(algorithm: str, envs: Any, seed: int, seconds: float, **settings: Any) -> Any:
    torch.set_num_threads(1)
    clock, settings = _Clock(seconds), algorithm_for(algorithm, envs).settings | settings
    rate = settings["learning_rate"](1)
    settings["learning_rate"] = lambda _: rate * clock.left()
    model = class_of(algorithm)(env=envs, seed=seed, device="cpu", **settings)
    model.set_logger(Logger(None, []))
    return model.learn(10**12, clock)


def _copies(form: Form, algorithm: str) -> Any:
    options = {"difficulty": form.difficulty, "scale_rewards": True, "stagger": True}
    return SB3VecEnv.for_task(form.task, ALGORITHMS[algorithm].copies, **options)


def as_shipped(algorithm: str, form: Form, seed: int, seconds: float, **settings: Any) -> Trained:
    """With the network and the settings of `skpgym.train`."""
    model = _learned(algorithm, _copies(form, algorithm), seed, seconds, **settings)
    return Trained(model, model.num_timesteps)


class RunningSum:
    """Adds the sum of log(weight / mean) to "raw". `sign` multiplies that sum at each step."""

    def __init__(self, sign: float) -> None:
        self._sign, self._sums, self._before = sign, np.zeros(0), np.zeros((0, 0))

    def __call__(self, raw: np.ndarray) -> np.ndarray:
        if len(raw) != len(self._sums):
            self._sums, self._before = np.zeros(len(raw)), raw
        ratios = raw[:, _LATEST].clip(1e-6) / self._before[:, _MEAN].clip(1e-6)
        news = np.log(ratios) * (self._before[:, _STD] > 0)
        self._sums, self._before = self._sign * (self._sums + news) * (raw[:, 0] > 0), raw
        return np.column_stack([raw, self._sums / 3]).astype(np.float32)


class _Summing(VecEnvWrapper):
    def __init__(self, envs: Any, sign: float) -> None:
        super().__init__(envs, gymnasium.spaces.Box(-np.inf, np.inf, (len(RAW_NAMES) + 1,)))
        self._summed = RunningSum(sign)

    def reset(self) -> np.ndarray:
        return self._summed(self.venv.reset())

    def step_wait(self) -> Any:
        raw, *rest = self.venv.step_wait()
        return self._summed(raw), *rest


def with_a_sum(form: Form, seed: int, seconds: float, sign: float = 1.0) -> Trained:
    model = _learned("ppo", _Summing(_copies(form, "ppo"), sign), seed, seconds)
    summed = RunningSum(sign)
    agent = skpgym.Agent(
        lambda raw: model.predict(summed(raw), deterministic=True)[0], batched=True
    )
    return Trained(agent, model.num_timesteps)


def by_subset_values(form: Form, seed: int, seconds: float) -> Trained:
    network, steps = subset_values.fitted(_copies(form, "ppo"), seed, seconds)
    return Trained(skpgym.Agent(network.best, batched=True), steps)


Learner = Callable[[Form, int, float], Trained]
LEARNERS: dict[str, Learner] = {
    "PPO": partial(as_shipped, "ppo"),
    "RecurrentPPO": partial(as_shipped, "recurrent-ppo"),
    "PPO with masks and attention": partial(as_shipped, "maskable-ppo"),
    "PPO with a running sum": with_a_sum,
    ALTERNATING: partial(with_a_sum, sign=-1.0),
    "subset values": by_subset_values,
}


def learners_for(name: str) -> list[str]:
    """The one that learns fastest comes first."""
    task = task_named(name)
    if task.is_wider:
        return ["PPO with masks and attention"]
    if task.observation == "raw":
        return ["PPO with a running sum", "RecurrentPPO"]
    return ["subset values", "PPO"] if task.chooses_all else ["PPO"]
