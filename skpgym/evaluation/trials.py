"""One agent on the held-out instances of a task, and the regret of its episodes there."""

import dataclasses
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.envs.tasks import Task
from skpgym.errors import InputError, NotApplicableError
from skpgym.evaluation.agents.agent import Agent
from skpgym.evaluation.agents.completion import can_play_side_by_side, warn_of_unknown_origin
from skpgym.evaluation.agents.players import Player, assemble
from skpgym.evaluation.playing.regret import regrets_of
from skpgym.evaluation.playing.rollout import entered, part_of, play
from skpgym.evaluation.playing.scripts import Match, Script
from skpgym.evaluation.statistics.stakes import Stakes
from skpgym.model.instance import Instance
from skpgym.policies import OptimalPolicy, Policy
from skpgym.policies.names import NAMED_POLICIES
from skpgym.policies.provenance import provenance_of
from skpgym.solvers.static.methods import solve

_MOST_ROWS = 4096
_ONE_STEP_POLICIES = ("optimal", "static", "greedy", "random")


class StaticOptimum(NamedTuple):
    instance: Instance
    selection: Bools
    value: float
    error: float


Optimum = OptimalPolicy | StaticOptimum


@lru_cache(maxsize=2)
def optima_of(task: Task, split: str) -> list[Optimum]:
    if not task.chooses_all:
        return [OptimalPolicy(one, reveal=task.reveal) for one in task.instances(split)]
    optima: list[Optimum] = []
    for instance in task.instances(split):
        solution = solve(instance, gap=1e-9, time_limit=None)
        value = instance.expected_profit(solution.selection)
        optima.append(StaticOptimum(instance, solution.selection, value, solution.gap * value))
    return optima


class Trials:
    """Attributes:
    observation: what the agent is shown; "state" for a policy, which knows the instance.
    stakes: for each instance, as shares of its optimum. They stay empty unless it may sample.
    """

    def __init__(self, candidate: Any, task: Task, optima: list[Optimum]) -> None:
        self._task, self._optima = task, optima
        self._candidate = _prepared(candidate, task, optima[0].instance)
        self._players: dict[int, Player] = {}
        self._rounds = 0
        self.stakes = [Stakes(1.0) for _ in optima]
        is_agent = isinstance(self._candidate, Agent)
        self.observation = str(self._candidate.observation) if is_agent else "state"

    def regret_shares(self, episodes: int, seed: int, advance: Callable[[int], None]) -> Floats:
        """Of new episodes at each call, as shares of the optimum. A row for each instance."""
        shares = np.empty((len(self._optima), episodes))
        for i, optimum in enumerate(self._optima):
            own_seed = (2**62 + (seed << 24) + (self._rounds << 16) + i) % 2**63
            task = self._task
            match = Match(
                optimum.instance, episodes, own_seed, task.reveal, None, _ignore, task.chooses_all
            )
            if isinstance(optimum, StaticOptimum):
                selections = self._selections(i, optimum, match)
                shares[i] = _shortfalls(optimum, selections)
                if i in self._players and self._players[i].may_sample:
                    self.stakes[i].add(*_flip_stakes(optimum, selections, shares[i]))
            else:
                shares[i] = self._regrets(i, optimum, match)
            shares[i] /= optimum.value
            advance(1)
        self._rounds += 1
        return shares

    def _player(self, i: int) -> Player:
        if i not in self._players:
            candidate, instance = self._candidate, self._optima[i].instance
            candidate = candidate(instance) if _makes_policies(candidate) else candidate
            lineup = assemble(instance, {"scored": candidate}, False, self._task.reveal, None)
            self._players[i] = lineup.players["scored"]
        return self._players[i]

    def _regrets(self, i: int, optimal: OptimalPolicy, match: Match) -> Floats:
        from skpgym.envs.simulator import Simulator

        is_optimal = isinstance(self._candidate, str) and self._candidate == "optimal"
        entrant = Player(optimal, 0.0) if is_optimal else entered(self._player(i), match)
        regrets = np.zeros(match.episodes)
        for first in range(0, match.episodes, _MOST_ROWS):
            span = range(first, min(first + _MOST_ROWS, match.episodes))
            simulator = Simulator(match.instance, len(span), reveal=match.reveal, observation=None)
            for state, actions, _ in play(part_of(entrant, span), simulator, match.seed, span):
                advantages = optimal.advantage(state)
                regrets[first : span.stop] += (lost := regrets_of(advantages, actions))
                if entrant.may_sample:
                    self.stakes[i].add(np.abs(advantages) / optimal.value, lost / optimal.value)
        return regrets

    def _selections(self, i: int, optimum: StaticOptimum, match: Match) -> Bools:
        if isinstance(self._candidate, Agent):
            script = entered(self._player(i), match)
            assert isinstance(script, Script)
            return script.decisions
        shape = (match.episodes, match.instance.n)
        if self._candidate == "random":
            return np.random.default_rng(match.seed).random(shape) < 0.5
        is_greedy = self._candidate == "greedy"
        return np.broadcast_to(_greedy(match.instance) if is_greedy else optimum.selection, shape)


def _prepared(candidate: Any, task: Task, instance: Instance) -> Any:
    """A name, a maker of policies, a player of states, or an agent with all its options."""
    if isinstance(candidate, str):
        _checks.choice("policy", candidate, NAMED_POLICIES)
    elif isinstance(candidate, Policy):
        raise InputError(
            "a policy object is for one instance, and a task has many: pass its class or its name"
        )
    elif not _makes_policies(candidate) and (
        hasattr(candidate, "predict") or not hasattr(candidate, "act")
    ):
        warn_of_unknown_origin(candidate)
        agent = candidate if isinstance(candidate, Agent) else Agent(candidate)
        return _for_task(agent, task, instance)
    if task.chooses_all and not (isinstance(candidate, str) and candidate in _ONE_STEP_POLICIES):
        raise NotApplicableError(
            "all items are chosen at once here, before any weight is seen: pass an agent, or one "
            f"of {', '.join(_ONE_STEP_POLICIES)}"
        )
    return candidate


def _for_task(agent: Agent, task: Task, instance: Instance) -> Agent:
    from skpgym.envs.observations import max_items_of, observation_of

    told, space = provenance_of(agent.actor), getattr(agent.actor, "observation_space", None)
    actions = getattr(agent.actor, "action_space", None)
    if getattr(actions, "shape", ()) and not task.chooses_all:
        raise InputError("the model chooses all items at once, but this task offers one at a time")
    own = max_items_of(space) or told.max_items
    if own is not None and own < max(one.n for one in task.instances("test")):
        raise InputError(
            f"the model has rows for {own} items, and this task needs {task.max_items}"
        )
    observation = agent.observation or told.observation or observation_of(space, instance.n)
    return dataclasses.replace(
        agent,
        observation=observation or task.observation,
        max_items=agent.max_items or own or task.max_items,
        reveal=task.reveal,
        batched=agent.batched or can_play_side_by_side(agent),
    )


def _makes_policies(candidate: Any) -> bool:
    kind = getattr(candidate, "func", candidate)  # A class, or `functools.partial` of one.
    return isinstance(kind, type) and issubclass(kind, Policy)


def _shortfalls(optimum: StaticOptimum, selections: Bools) -> Floats:
    distinct, which = np.unique(selections, axis=0, return_inverse=True)
    profits = np.array([optimum.instance.expected_profit(one) for one in distinct])
    return (optimum.value - profits[which.ravel()]).clip(0)


def _flip_stakes(optimum: StaticOptimum, selections: Bools, shortfalls: Floats) -> list[Floats]:
    """What a slip on each item of the usual selection costs, and what each episode's slips did."""
    usual = selections.mean(axis=0) > 0.5
    *flipped, own = _shortfalls(optimum, usual ^ np.eye(len(usual) + 1, len(usual), dtype=np.bool_))
    return [(np.array(some) - own) / optimum.value for some in (flipped, shortfalls)]


def _greedy(instance: Instance) -> Bools:
    """Each item in turn is added if that raises the expected profit."""
    selection = np.zeros(instance.n, np.bool_)
    for k in range(instance.n):
        with_it = selection | (np.arange(instance.n) == k)
        if instance.expected_profit(with_it) > instance.expected_profit(selection):
            selection = with_it
    return selection


def _ignore(_: int) -> None:
    pass
