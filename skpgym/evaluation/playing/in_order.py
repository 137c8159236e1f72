"""Playing whole episodes one after another, for players that may remember what they have seen.

Only the decisions are kept. The harness replays them in batches, to charge regret and the rest.
"""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from skpgym import _clock
from skpgym.errors import InputError
from skpgym.evaluation.agents.actors import Actor, each_part, reset_of
from skpgym.evaluation.agents.agent import Agent
from skpgym.evaluation.agents.completion import check_environment
from skpgym.evaluation.playing.scripts import Match, Script
from skpgym.policies.provenance import layers_of

if TYPE_CHECKING:
    from skpgym.envs.faces.step_rule import StepRule

_MOST_IDLE_STEPS = 1000  # For each item, before wrappers are taken to be stuck.


def play_states(player: Any, match: Match) -> Script:
    """A function of one state, or an object whose `act` is one."""
    function = getattr(player, "act", player)
    reset = reset_of(player)
    simulator = match.problem.step_rule(1, match.reveal)
    simulator.buy(match.purchase or 0.0)
    simulator.seed(0, match.seed)
    decisions = _room_for(simulator, match.episodes)
    actions, seconds = range(simulator.action_count), 0.0
    for episode in range(match.episodes):
        simulator.reset()
        reset()
        for k in range(decisions.shape[1]):
            state = simulator.state(0)
            started = _clock.now()
            action = function(state) if episode or k else _first_action(function, state, match)
            seconds += _clock.now() - started
            if np.ndim(action) or action not in actions:
                simulator.checked_actions("the action", action, ())
            decisions[episode, k] = action
            simulator.step(decisions[episode, k : k + 1])
            if simulator.done[0]:
                break
        match.on_step(decisions.shape[1])
    return Script(decisions, np.full(match.episodes, match.purchase or 0.0), seconds)


def play_agent(agent: Agent, match: Match) -> Script:
    """On an environment of its own, with the agent's wrappers around it."""
    from skpgym.envs.faces.single import step_rule_of

    single, _ = match.faces_for(agent)
    plain = single(match.problem.instance, match.seed, **match.options_for(agent))
    decisions, finished = _room_for(step_rule_of(plain), match.episodes), plain.finished
    env = plain if agent.wrap is None else agent.wrap(plain)
    if getattr(env, "unwrapped", None) is not plain:
        raise InputError("wrap must return the environment that it is given, inside any wrappers")
    seat = _Single(env) if agent.wrap_vec is None else _Vector(env, agent.wrap_vec)
    outer = seat.outer
    check_environment(agent.actor, outer.observation_space, outer.action_space, bool(seat.masks))
    actor = Actor(agent, outer.action_space.shape, seat.masks)
    purchases = np.empty(match.episodes)
    played = 0
    idle = 0
    starting = True
    while played < match.episodes:
        if starting:
            observation = seat.start()
        observation, starting = seat.step(actor.act(observation, starting))
        if (idle := idle + 1) > _MOST_IDLE_STEPS * decisions.shape[1]:
            raise InputError("the agent's wrappers never let an episode reach its last item")
        while finished and played < match.episodes:
            decisions[played], purchases[played] = finished.popleft()
            played, idle = played + 1, 0
            match.on_step(decisions.shape[1])
    return Script(decisions, purchases, actor.seconds)


class _Single:
    """A Gymnasium environment, with its observations as batches of one."""

    def __init__(self, env: Any) -> None:
        for layer in layers_of(env):
            _freeze(layer)
        self.outer = env
        self.masks = None
        if env.has_wrapper_attr("action_masks"):
            self.masks = lambda: np.asarray(env.get_wrapper_attr("action_masks")())[None]

    def start(self) -> Any:
        return each_part(self.outer.reset()[0], _with_batch_axis)

    def step(self, action: Any) -> tuple[Any, bool]:
        observation, _, terminated, truncated, _ = self.outer.step(action)
        return each_part(observation, _with_batch_axis), terminated or truncated


class _Vector(_Single):
    """SB3's vector environment of one copy, which starts the next episode by itself."""

    def __init__(self, env: Any, wrap_vec: Callable[[Any], Any]) -> None:
        from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper

        super().__init__(env)
        plain = DummyVecEnv([lambda: env])
        try:
            self.outer = wrap_vec(plain)
        except AssertionError as error:  # How SB3 says that a wrapper does not suit the spaces.
            raise InputError(
                f"its vector wrappers do not fit the environment ({error}): "
                "give the wrappers inside them too, as skpgym.Agent(model, wrap=…)"
            ) from None
        inner = self.outer.unwrapped if isinstance(self.outer, VecEnvWrapper) else self.outer
        if not isinstance(self.outer, VecEnv) or inner is not plain:
            raise InputError(
                "wrap_vec must return the VecEnv that it is given, inside any wrappers"
            )
        layer = self.outer
        while layer is not plain:
            _freeze(layer)
            layer = layer.venv
        self._latest = self.outer.reset()

    def start(self) -> Any:
        return self._latest

    def step(self, action: Any) -> tuple[Any, bool]:
        self._latest, _, dones, _ = self.outer.step(np.asarray(action)[None])
        return self._latest, bool(dones[0])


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


def _room_for(simulator: "StepRule", episodes: int) -> np.ndarray:
    return np.zeros((episodes, simulator.decisions.shape[1]), simulator.decisions.dtype)


def _first_action(function: Callable[[Any], Any], state: Any, match: Match) -> Any:
    """A function that fails at once may want an observation in place of the state."""
    try:
        return function(state)
    except Exception as error:
        if isinstance(error, InputError) or not (
            "State" in str(error) or _answers_an_observation(function, match)
        ):
            raise
        raise InputError(
            f"it was given a State, and raised {type(error).__name__}: {error}. "
            "If it is a function of the observation, write skpgym.Agent(function)"
        ) from error


def _answers_an_observation(function: Callable[[Any], Any], match: Match) -> bool:
    single, _ = match.problem.faces(at_once=False)
    env = single(match.problem.instance)
    try:
        return function(env.reset(seed=0)[0]) in range(env.action_space.n)
    except Exception:
        return False


def _with_batch_axis(observation: Any) -> np.ndarray:
    return np.asarray(observation)[None]
