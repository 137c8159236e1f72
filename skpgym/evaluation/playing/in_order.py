"""Playing whole episodes one after another, for players that may remember what they have seen.

Only the decisions are kept. The harness replays them in batches, to charge regret and the rest.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from skpgym import _clock
from skpgym.errors import InputError
from skpgym.evaluation.agents.actors import Actor, reset_of
from skpgym.evaluation.agents.agent import Agent
from skpgym.evaluation.playing.scripts import Match, Script
from skpgym.evaluation.playing.seats import Seat, VectorSeat, refuse_idling


def play_states(player: Any, match: Match) -> Script:
    """A function of one state, or an object whose `act` is one."""
    function = getattr(player, "act", player)
    reset = reset_of(player)
    simulator = match.problem.step_rule(1, match.reveal)
    simulator.buy(match.purchase or 0.0)
    simulator.seed(0, match.seed)
    decisions = np.zeros((match.episodes, simulator.decisions.shape[1]), simulator.decisions.dtype)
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
    seat = (Seat if agent.wrap_vec is None else VectorSeat)(agent, match)
    actor, finished = Actor(agent, seat.outer.action_space.shape, seat.masks), seat.plain.finished
    played: list[tuple[np.ndarray, float]] = []
    idle, starting, rewards = 0, True, np.zeros(1)
    while len(played) < match.episodes:
        if starting:
            observation = seat.start()
        observation, rewards, starting = seat.step(actor.act(observation, starting, rewards))
        refuse_idling(idle := idle + 1, match)
        while finished and len(played) < match.episodes:
            played.append(finished.popleft())
            idle = 0
            match.on_step(len(match.problem.steps))
    decisions, purchases = map(np.array, zip(*played, strict=True))
    return Script(decisions, purchases, actor.seconds).with_notes_on([seat.env])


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
