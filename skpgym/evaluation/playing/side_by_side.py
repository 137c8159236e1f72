"""Playing many episodes at once, for an agent that takes batches of observations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from skpgym.errors import InputError
from skpgym.evaluation.agents.actors import Actor
from skpgym.evaluation.agents.agent import Agent
from skpgym.evaluation.agents.completion import check_environment
from skpgym.evaluation.playing.scripts import Match, Script
from skpgym.evaluation.playing.seats import Seat, refuse_idling, wrapped

_MOST_ROWS, _MOST_CELLS = 4096, 2**20
_MOST_WRAPPED = 64  # Each copy is then an environment of its own, which takes time to make.


def play_batched(agent: Agent, match: Match) -> Script:
    if agent.wrap is not None and not _wraps_vectors(agent, match):
        return _play_wrapped_copies(agent, match)
    size = max(min(_MOST_ROWS, _MOST_CELLS // len(match.problem.steps)), 1)
    scripts = [_play(agent, match, span) for span in _spans(match, size)]
    return Script(
        np.concatenate([one.decisions for one in scripts]),
        np.concatenate([one.purchases for one in scripts]),
        sum(one.seconds for one in scripts),
        saw_state=any(one.saw_state for one in scripts),
    )


def _spans(match: Match, size: int) -> Iterator[range]:
    return (range(match.episodes)[k : k + size] for k in range(0, match.episodes, size))


def _copies(agent: Agent, match: Match, episodes: range) -> Any:
    vector = match.faces_for(agent)[1]
    return vector(match.problem.instance, match.seed, episodes, **match.options_for(agent))


def _wraps_vectors(agent: Agent, match: Match) -> bool:
    """A wrapper for one environment refuses a vector one, each in its own way."""
    try:
        return hasattr(wrapped(agent, _copies(agent, match, range(1))), "num_envs")
    except (AssertionError, AttributeError, TypeError, ValueError):
        return False


def _play(agent: Agent, match: Match, episodes: range) -> Script:
    plain = _copies(agent, match, episodes)
    envs, played = wrapped(agent, plain), plain.played
    space, masks = envs.single_action_space, getattr(plain, "action_masks", None)
    check_environment(agent.actor, envs.single_observation_space, space, masks is not None)
    actor = Actor(agent, (len(episodes), *space.shape), masks)
    observations, rewards, steps = envs.reset()[0], np.zeros(len(episodes)), 0
    while not played.done.all():
        observations, rewards, *_ = envs.step(actor.act(observations, not steps, rewards))
        refuse_idling(steps := steps + 1, match)
    match.on_step(len(episodes) * len(match.problem.steps))
    return Script(played.decisions.copy(), played.purchases, actor.seconds).with_notes_on([envs])


def _play_wrapped_copies(agent: Agent, match: Match) -> Script:
    seats = [Seat(agent, match) for _ in range(min(match.episodes, _MOST_WRAPPED))]
    finished, seconds = [], 0.0
    for span in _spans(match, len(seats)):
        seconds += _play_round(agent, match, seats[: len(span)], span)
        finished += [seat.plain.finished.pop() for seat in seats[: len(span)]]
        match.on_step(len(span) * len(match.problem.steps))
    decisions, purchases = map(np.array, zip(*finished, strict=True))
    return Script(decisions, purchases, seconds).with_notes_on([seat.env for seat in seats])


def _play_round(agent: Agent, match: Match, seats: list[Seat], episodes: range) -> float:
    """One episode on each seat. Returns the seconds that the actor took."""
    space, shape = seats[0].env.observation_space, seats[0].env.action_space.shape
    masks: Any = seats[0].masks and (lambda: np.concatenate([seat.masks() for seat in seats]))
    actor = Actor(agent, None if shape is None else (len(seats), *shape), masks)
    for seat, episode in zip(seats, episodes, strict=True):
        seat.plain.seek(episode)
    latest, rewards, steps = [seat.env.reset()[0] for seat in seats], np.zeros(len(seats)), 0
    while rows := [row for row, seat in enumerate(seats) if not seat.plain.finished]:
        batch = concatenate(space, latest, create_empty_array(space, len(seats)))
        actions = actor.act(batch, not steps, rewards.copy())
        if isinstance(actions, str) or np.shape(actions)[:1] != (len(seats),):
            raise InputError(f"it must give {len(seats)} actions, not {actions!r:.60}")
        for row in rows:
            latest[row], rewards[row], *_ = seats[row].env.step(actions[row])
        refuse_idling(steps := steps + 1, match)
    return actor.seconds
