"""Trials of a task in which all items are chosen at once, so that the optimum is a selection."""

from typing import Any, NamedTuple

import numpy as np

from skpgym._types import Bools, Floats
from skpgym.envs.tasks import Task
from skpgym.errors import NotApplicableError
from skpgym.evaluation.agents.agent import Agent
from skpgym.evaluation.playing.scripts import Match, Script
from skpgym.evaluation.trials import Trials
from skpgym.model.instance import Instance
from skpgym.solvers.static.methods import solve

_ONE_STEP_POLICIES = ("optimal", "static", "greedy", "random")


class StaticOptimum(NamedTuple):
    instance: Instance
    selection: Bools
    value: float
    error: float


class OneShotTrials(Trials):
    def __init__(self, candidate: Any, task: Task, optima: list[Any]) -> None:
        super().__init__(candidate, task, optima)
        if not isinstance(self._candidate, Agent) and self._candidate not in _ONE_STEP_POLICIES:
            raise NotApplicableError(
                "all items are chosen at once here, before any weight is seen: pass an agent, or "
                f"one of {', '.join(_ONE_STEP_POLICIES)}"
            )

    @staticmethod
    def optimum_of(instance: Instance, task: Task) -> StaticOptimum:
        solution = solve(instance, gap=1e-9, time_limit=None)
        value = instance.expected_profit(solution.selection)
        return StaticOptimum(instance, solution.selection, value, solution.gap * value)

    def _regrets(self, i: int, match: Match) -> Floats:
        optimum = self._optima[i]
        if isinstance(self._candidate, Agent):
            script = self._entered(i, match)
            assert isinstance(script, Script)
            selections, may_sample = script.decisions, script.may_sample
        else:
            selections, may_sample = self._selections(optimum, match), False
        shortfalls = _shortfalls(optimum, selections)
        if may_sample:
            self.stakes[i].add(*_flip_stakes(optimum, selections, shortfalls))
        return shortfalls

    def _selections(self, optimum: StaticOptimum, match: Match) -> Bools:
        shape = (match.episodes, optimum.instance.n)
        if self._candidate == "random":
            return np.random.default_rng(match.seed).random(shape) < 0.5
        is_greedy = self._candidate == "greedy"
        return np.broadcast_to(_greedy(optimum.instance) if is_greedy else optimum.selection, shape)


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
