"""Playing many episodes at once, for an agent that takes batches of observations."""

import functools

import numpy as np

from skpgym.evaluation.agents.actors import Actor
from skpgym.evaluation.agents.agent import Agent
from skpgym.evaluation.agents.completion import check_environment
from skpgym.evaluation.playing.scripts import Match, Script

_MOST_ROWS, _MOST_CELLS = 4096, 2**20


def play_batched(agent: Agent, match: Match) -> Script:
    size = max(min(_MOST_ROWS, _MOST_CELLS // len(match.problem.steps)), 1)
    spans = (
        range(first, min(first + size, match.episodes)) for first in range(0, match.episodes, size)
    )
    decisions, purchases, seconds, _ = zip(
        *(_play(agent, match, span) for span in spans), strict=True
    )
    return Script(np.concatenate(decisions), np.concatenate(purchases), sum(seconds))


def _play(agent: Agent, match: Match, episodes: range) -> Script:
    rows = len(episodes)
    _, vector = match.faces_for(agent)
    envs = vector(rows, match.problem.instance, **match.options_for(agent))
    space = envs.single_action_space
    masks = getattr(envs, "action_masks", None)
    check_environment(agent.actor, envs.single_observation_space, space, masks is not None)
    actor = Actor(agent, (rows, *space.shape), masks)
    played = envs.play(match.seed, episodes.start, functools.partial(actor.act, rows=rows))
    match.on_step(rows * len(match.problem.steps))
    return Script(played.decisions.copy(), played.purchases, actor.seconds)
