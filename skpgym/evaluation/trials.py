"""One agent on the held-out instances of a task, and the regret of its episodes there."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from skpgym import _checks
from skpgym._types import Floats
from skpgym.envs.tasks import Task
from skpgym.errors import InputError
from skpgym.evaluation.agents.agent import Agent
from skpgym.evaluation.agents.completion import can_play_side_by_side, warn_of_unknown_origin
from skpgym.evaluation.agents.players import Player, assemble
from skpgym.evaluation.playing.rollout import Entrant, entered, part_of, play
from skpgym.evaluation.playing.scripts import Match, Script
from skpgym.evaluation.statistics.stakes import Stakes
from skpgym.policies.base import BatchPolicy
from skpgym.policies.provenance import provenance_of
from skpgym.problems.interface import Problem
from skpgym.problems.registry import problem_of

_MOST_ROWS = 4096


class Trials:
    """It plays further rounds of episodes on request.

    Attributes:
        observation: what the agent is shown; "state" for a policy, which knows the instance.
        stakes: for each instance, as shares of its optimum. They stay empty unless it may sample,
            or `is_wary`.
        unparsed: the answers that could not be read, if it answers in text.
    """

    def __init__(self, candidate: Any, task: Task, optima: list[Any]) -> None:
        self._task, self._optima = task, optima
        self._problems = [problem_of(one.instance) for one in optima]
        self._candidate = _prepared(candidate, task, self._problems[0])
        self._players: dict[int, Player] = {}
        self._rounds, self.is_wary = 0, False
        self.unparsed: int | None = None
        self.stakes = [Stakes(1.0) for _ in optima]
        is_agent = isinstance(self._candidate, Agent)
        self.observation = str(self._candidate.observation) if is_agent else "state"

    @staticmethod
    def optimum_of(instance: Any, task: Task) -> Any:
        """It has the instance, a value and an error."""
        return problem_of(instance).oracle(task.reveal, **task.oracle_options)

    def regret_shares(
        self, counts: Sequence[int], seed: int, advance: Callable[[int], None]
    ) -> list[Floats]:
        """Of so many new episodes on each instance, as shares of its optimum."""
        shares, task = [], self._task
        for i, (optimum, count) in enumerate(zip(self._optima, counts, strict=True)):
            own_seed = (2**62 + (seed << 24) + (self._rounds << 16) + i) % 2**63
            problem, at_once = self._problems[i], task.chooses_all
            match = Match(problem, count, own_seed, task.reveal, None, _ignore, at_once)
            shares.append(self._regrets(i, match) / optimum.value if count else np.zeros(0))
            advance(1)
        self._rounds += 1
        return shares

    def _entered(self, i: int, match: Match) -> Entrant:
        entrant = entered(self._player(i), match, warns=False)
        if isinstance(entrant, Script):
            self.observation = "state" if entrant.saw_state else self.observation
            if entrant.unparsed is not None:
                self.unparsed = (self.unparsed or 0) + entrant.unparsed
        return entrant._replace(may_sample=True) if self.is_wary else entrant

    def _player(self, i: int) -> Player:
        if i not in self._players:
            candidate, problem = self._candidate, self._problems[i]
            candidate = candidate(problem.instance) if _makes_policies(candidate) else candidate
            lineup = assemble(problem, {"scored": candidate}, False, self._task.reveal, None)
            self._players[i] = lineup.players["scored"]
        return self._players[i]

    def _regrets(self, i: int, match: Match) -> Floats:
        problem, optimal = match.problem, self._optima[i]
        is_optimal = isinstance(self._candidate, str) and self._candidate == "optimal"
        entrant = Player(optimal, 0.0) if is_optimal else self._entered(i, match)
        regrets = np.zeros(match.episodes)
        for first in range(0, match.episodes, _MOST_ROWS):
            span = range(first, min(first + _MOST_ROWS, match.episodes))
            simulator = problem.step_rule(len(span), match.reveal)
            for decision in play(problem, part_of(entrant, span), simulator, match.seed, span):
                each, lost = decision.charged(optimal.action_regrets(decision.state))
                regrets[first : span.stop] += lost
                if entrant.may_sample:
                    self.stakes[i].add(each / optimal.value, lost / optimal.value)
        return regrets


def _prepared(candidate: Any, task: Task, problem: Problem) -> Any:
    """A name, a maker of policies, a player of states, or an agent with all its options."""
    if isinstance(candidate, str):
        _checks.choice("policy", candidate, problem.policy_names)
    elif isinstance(candidate, BatchPolicy):
        raise InputError(
            "a policy object is for one instance, and a task has many: pass its class or its name"
        )
    elif not _makes_policies(candidate) and (
        hasattr(candidate, "predict") or not hasattr(candidate, "act")
    ):
        warn_of_unknown_origin(candidate)
        agent = candidate if isinstance(candidate, Agent) else Agent(candidate)
        return _for_task(agent, task, problem)
    return candidate


def _for_task(agent: Agent, task: Task, problem: Problem) -> Agent:
    from skpgym.envs.observations import max_items_of

    told, space = provenance_of(agent.actor), getattr(agent.actor, "observation_space", None)
    actions = getattr(agent.actor, "action_space", None)
    if getattr(actions, "shape", ()) and not task.chooses_all:
        raise InputError("the model chooses all items at once, but this task offers one at a time")
    own = max_items_of(space) or told.max_items
    if own is not None and own < max(len(problem_of(one).steps) for one in task.instances("test")):
        raise InputError(
            f"the model has rows for {own} items, and this task needs {task.max_items}"
        )
    observation = (
        agent.observation or told.observation or problem.models.observation_of(agent.actor)
    )
    return dataclasses.replace(
        agent,
        observation=observation or task.observation,
        max_items=agent.max_items or own or task.max_items,
        reveal=task.reveal,
        batched=agent.batched or can_play_side_by_side(agent, problem),
    )


def _makes_policies(candidate: Any) -> bool:
    kind = getattr(candidate, "func", candidate)  # A class, or `functools.partial` of one.
    return isinstance(kind, type) and issubclass(kind, BatchPolicy)


def _ignore(_: int) -> None:
    pass
