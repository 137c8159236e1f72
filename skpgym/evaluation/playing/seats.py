"""An environment of an agent's own, with its wrappers around it."""

import warnings
from typing import Any

import numpy as np

from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.evaluation.agents.actors import each_part
from skpgym.evaluation.agents.agent import Agent
from skpgym.evaluation.agents.completion import check_environment
from skpgym.evaluation.playing.scripts import Match
from skpgym.policies.provenance import layers_of

_MOST_IDLE_STEPS = 1000  # For each item, before wrappers are taken to be stuck.


class Seat:
    """Its observations and rewards are batches of one.

    Attributes:
        plain, env, outer: the scored environment; inside `wrap`; and inside `wrap_vec` too.
    """

    def __init__(self, agent: Agent, match: Match) -> None:
        single, _ = match.faces_for(agent)
        self.plain = single(match.problem.instance, match.seed, **match.options_for(agent))
        self.env = env = wrapped(agent, self.plain)
        self.masks: Any = None
        if env.has_wrapper_attr("action_masks"):
            self.masks = lambda: np.asarray(env.get_wrapper_attr("action_masks")())[None]
        self.outer = self._outer(agent)
        spaces = self.outer.observation_space, self.outer.action_space
        check_environment(agent.actor, *spaces, bool(self.masks))

    def _outer(self, agent: Agent) -> Any:
        return self.env

    def start(self) -> Any:
        return each_part(self.outer.reset()[0], _with_batch_axis)

    def step(self, action: Any) -> tuple[Any, Floats, bool]:
        observation, reward, terminated, truncated, _ = self.outer.step(action)
        is_over = terminated or truncated
        rewards = np.array([0.0 if is_over else reward])
        return each_part(observation, _with_batch_axis), rewards, is_over


class VectorSeat(Seat):
    """SB3's vector environment of one copy, which starts the next episode by itself."""

    def _outer(self, agent: Agent) -> Any:
        from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper

        assert agent.wrap_vec is not None
        plain = DummyVecEnv([lambda: self.env])
        try:
            outer = agent.wrap_vec(plain)
        except AssertionError as error:  # How SB3 says that a wrapper does not suit the spaces.
            raise InputError(
                f"its vector wrappers do not fit the environment ({error}): "
                "give the wrappers inside them too, as skpgym.Agent(model, wrap=…)"
            ) from None
        inner = outer.unwrapped if isinstance(outer, VecEnvWrapper) else outer
        if not isinstance(outer, VecEnv) or inner is not plain:
            raise InputError(
                "wrap_vec must return the VecEnv that it is given, inside any wrappers"
            )
        layer = outer
        while layer is not plain:
            _freeze(layer)
            layer = layer.venv
        self._latest = outer.reset()
        return outer

    def start(self) -> Any:
        return self._latest

    def step(self, action: Any) -> tuple[Any, Floats, bool]:
        self._latest, rewards, dones, _ = self.outer.step(np.asarray(action)[None])
        return self._latest, rewards * ~dones, bool(dones[0])


def wrapped(agent: Agent, plain: Any) -> Any:
    env = plain if agent.wrap is None else agent.wrap(plain)
    if getattr(env, "unwrapped", None) is not plain:
        raise InputError("wrap must return the environment that it is given, inside any wrappers")
    for layer in layers_of(env):
        _freeze(layer)
    return env


def refuse_idling(steps: int, match: Match) -> None:
    if steps > _MOST_IDLE_STEPS * len(match.problem.steps):
        raise InputError("the agent's wrappers never let an episode reach its last item")


def _freeze(wrapper: Any) -> None:
    """Keep the statistics of a wrapper that normalises observations as they were trained."""
    statistics = vars(wrapper).get("obs_rms")
    if statistics is None:
        return
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    switch = "training" if "training" in vars(wrapper) else "update_running_mean"
    if any(getattr(part, "count", 1) >= 1 for part in parts):
        setattr(wrapper, switch, False)
    elif getattr(wrapper, switch, False):
        warnings.warn(
            f"its {type(wrapper).__name__} has no statistics, so it gathers them as it is scored, "
            "and may score too low: give it those that it trained with",
            stacklevel=2,
        )


def _with_batch_axis(observation: Any) -> Any:
    return [observation] if isinstance(observation, str) else np.asarray(observation)[None]
