"""Playing whole episodes one after another, for players that may remember what they have seen.

Only the decisions are kept. The harness replays them in batches, to charge regret and the rest.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from skpgym import _checks, _clock
from skpgym._types import Bools, Floats
from skpgym.envs.state import State, as_batch
from skpgym.errors import InputError
from skpgym.evaluation.agent import Agent
from skpgym.evaluation.agent_setup import check_environment
from skpgym.model.instance import Instance

_MOST_IDLE_STEPS = 1000  # For each item, before wrappers are taken to be stuck.


class Script(NamedTuple):
    """What a player did in consecutive episodes."""

    decisions: Bools  # (episodes, n)
    purchases: Floats
    seconds: float

    def part(self, episodes: range) -> "Script":
        rows = slice(episodes.start, episodes.stop)
        share = len(episodes) / len(self.decisions)
        return Script(self.decisions[rows], self.purchases[rows], share * self.seconds)


class Match(NamedTuple):
    """The episodes to play. `on_step` hears the number of decisions made."""

    instance: Instance
    episodes: int
    seed: int
    reveal: str
    purchase: float | None
    on_step: Callable[[int], None]


def play_states(player: Any, match: Match) -> Script:
    """A function of one state, or an object whose `act` is one."""
    from skpgym.envs.simulator import Simulator

    n = match.instance.n
    function = getattr(player, "act", player)
    reset = _reset_of(player)
    simulator = Simulator(match.instance, 1, reveal=match.reveal, observed=False)
    simulator.buy(match.purchase or 0.0)
    simulator.seed(0, match.seed)
    decisions = np.empty((match.episodes, n), np.bool_)
    seconds = 0.0
    for episode in range(match.episodes):
        simulator.reset()
        reset()
        for k in range(n):
            state = simulator.state(0)
            started = _clock.now()
            action = function(state) if episode or k else _first_action(function, state)
            seconds += _clock.now() - started
            if np.ndim(action) or action not in (0, 1):
                _checks.flags("the action", action, ())
            decisions[episode, k] = action
            simulator.step(decisions[episode, k : k + 1])
        match.on_step(n)
    return Script(decisions, np.full(match.episodes, match.purchase or 0.0), seconds)


def play_agent(agent: Agent, match: Match) -> Script:
    """On an environment of its own, with the agent's wrappers around it."""
    from skpgym.envs.scored import ScoredDSKP, ScoredSSKP

    chooses_all = isinstance(getattr(agent.actor, "action_space", None), spaces.MultiBinary)
    plain = (ScoredSSKP if chooses_all else ScoredDSKP)(
        match.instance,
        match.seed,
        observation=agent.observation or "features",
        reveal=match.reveal,
        purchase=match.purchase,
    )
    env = plain if agent.wrap is None else agent.wrap(plain)
    if getattr(env, "unwrapped", None) is not plain:
        raise InputError("wrap must return the environment that it is given, inside any wrappers")
    seat = _Single(env) if agent.wrap_vec is None else _Vector(env, agent.wrap_vec)
    check_environment(agent.actor, seat.outer, seat.masks is not None)
    actor = _Actor(agent, seat)
    decisions = np.empty((match.episodes, match.instance.n), np.bool_)
    purchases = np.empty(match.episodes)
    played = 0
    idle = 0
    starting = True
    while played < match.episodes:
        if starting:
            observation = seat.start()
        observation, starting = seat.step(actor.act(observation, starting))
        if (idle := idle + 1) > _MOST_IDLE_STEPS * match.instance.n:
            raise InputError("the agent's wrappers never let an episode reach its last item")
        while plain.finished and played < match.episodes:
            end = plain.finished.popleft()
            decisions[played] = end.accepted
            purchases[played] = end.purchase
            played, idle = played + 1, 0
            match.on_step(match.instance.n)
    return Script(decisions, purchases, actor.seconds)


class _Single:
    """A Gymnasium environment, with its observations as batches of one."""

    def __init__(self, env: Any) -> None:
        self.outer = env
        self.masks = None
        if env.has_wrapper_attr("action_masks"):
            self.masks = lambda: np.asarray(env.get_wrapper_attr("action_masks")())[None]

    def start(self) -> Any:
        return _each(self.outer.reset()[0], _with_batch_axis)

    def step(self, action: Any) -> tuple[Any, bool]:
        observation, _, terminated, truncated, _ = self.outer.step(action)
        return _each(observation, _with_batch_axis), terminated or truncated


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
        self._latest = self.outer.reset()

    def start(self) -> Any:
        return self._latest

    def step(self, action: Any) -> tuple[Any, bool]:
        self._latest, _, dones, _ = self.outer.step(np.asarray(action)[None])
        return self._latest, bool(dones[0])


class _Actor:
    """Calls an actor with the arguments that it takes, and carries its recurrent state."""

    def __init__(self, agent: Agent, seat: _Single) -> None:
        self._predicts = hasattr(agent.actor, "predict")
        self._call = agent.actor.predict if self._predicts else agent.actor
        self._reset = _reset_of(agent.actor)
        self._deterministic = agent.deterministic
        self._takes = _keywords(self._call, open_ended=self._predicts)
        self._masks = seat.masks
        self._shape = seat.outer.action_space.shape
        self._memory, self.seconds = None, 0.0

    def act(self, observations: Any, starting: bool) -> Any:
        if starting:
            self._reset()
            self._memory = None
        options: dict[str, Any] = {"deterministic": self._deterministic}
        if self._masks is not None and "action_masks" in self._takes:
            options["action_masks"] = self._masks() if self._predicts else self._masks()[0]
        if self._predicts:
            options |= {"state": self._memory, "episode_start": np.array([starting])}
        else:
            observations = _each(observations, lambda batch: batch[0])
        taken = {name: value for name, value in options.items() if name in self._takes}
        started = _clock.now()
        answer = self._call(observations, **taken)
        self.seconds += _clock.now() - started
        if isinstance(answer, tuple) and self._predicts:
            answer, self._memory = answer[0], answer[1] if len(answer) > 1 else None
        action = np.asarray(answer.detach().cpu() if hasattr(answer, "detach") else answer)
        if self._shape is not None and action.size == np.prod(self._shape, dtype=int):
            return action.reshape(self._shape)[()]
        return answer


def _keywords(function: Callable[..., Any], open_ended: bool) -> set[str]:
    """Which of sb3-contrib's it takes. With `open_ended`, `**kwargs` takes them all."""
    offered = {"state", "episode_start", "deterministic", "action_masks"}
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # Compiled functions have no signature.
        return set()
    if open_ended and any(one.kind == one.VAR_KEYWORD for one in parameters):
        return offered - {parameters[0].name}
    return offered & {one.name for one in parameters[1:]}


def _reset_of(player: Any) -> Callable[[], Any]:
    """Its `reset`, if that can be called without arguments."""
    try:
        inspect.signature(player.reset).bind()
    except (AttributeError, TypeError, ValueError):
        return lambda: None
    return player.reset


def _first_action(function: Callable[[State], Any], state: State) -> Any:
    """A function that fails at once may want an observation in place of the state."""
    from skpgym.envs.observations import Describer

    try:
        return function(state)
    except Exception as error:
        if isinstance(error, InputError) or not (
            "State" in str(error)
            or _answers(function, Describer(state.instance, None).observations(as_batch(state))[0])
        ):
            raise
        raise InputError(
            f"it was given a State, and raised {type(error).__name__}: {error}. "
            "If it is a function of the observation, write skpgym.Agent(function)"
        ) from error


def _answers(function: Callable[[Any], Any], observation: np.ndarray) -> bool:
    try:
        return function(observation) in (0, 1)
    except Exception:
        return False


def _with_batch_axis(observation: Any) -> np.ndarray:
    return np.asarray(observation)[None]


def _each(observation: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(observation, dict):
        return {key: _each(part, change) for key, part in observation.items()}
    if isinstance(observation, tuple):
        return tuple(_each(part, change) for part in observation)
    return change(observation)
