"""Playing many episodes at once, for an agent that takes batches of observations."""

import numpy as np
from gymnasium import spaces

from skpgym import _checks
from skpgym.evaluation.agents.actors import Actor
from skpgym.evaluation.agents.agent import Agent
from skpgym.evaluation.agents.completion import check_environment
from skpgym.evaluation.playing.scripts import Match, Script

_MOST_ROWS, _MOST_CELLS = 4096, 2**20


def play_batched(agent: Agent, match: Match) -> Script:
    size = max(min(_MOST_ROWS, _MOST_CELLS // match.instance.n), 1)
    spans = (
        range(first, min(first + size, match.episodes)) for first in range(0, match.episodes, size)
    )
    decisions, purchases, seconds, _ = zip(
        *(_play(agent, match, span) for span in spans), strict=True
    )
    return Script(np.concatenate(decisions), np.concatenate(purchases), sum(seconds))


def _play(agent: Agent, match: Match, episodes: range) -> Script:
    from skpgym.envs.observations import Observer
    from skpgym.envs.selections import play_selections, selection_space
    from skpgym.envs.simulator import Simulator

    rows, n, at_once = len(episodes), match.instance.n, match.is_one_step(agent)
    simulator = Simulator(
        match.instance,
        rows,
        reveal=match.reveal,
        observation=agent.observation or "features",
        max_items=agent.max_items,
    )
    observer = Observer(simulator)
    space = selection_space(simulator) if at_once else spaces.Discrete(2)
    check_environment(agent.actor, observer.space, space, has_masks=False)
    shape = (rows, n) if at_once else (rows,)
    actor = Actor(agent, shape)
    simulator.buy(match.purchase or 0.0)
    simulator.replay(match.seed, episodes.start)
    for k in range(1 if at_once else n):
        actions = _checks.flags("the actions", actor.act(observer.batch(), k == 0, rows), shape)
        if at_once:
            play_selections(simulator, actions, match.purchase is None)
        else:
            simulator.step(actions)
        match.on_step(actions.size)
    end = simulator.batch_state()
    return Script(end.accepted, end.purchase, actor.seconds)
