"""The best assignment with its bound, or the reason why there is none."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skpgym import _clock
from skpgym._text import chance, some_of
from skpgym._types import Ints
from skpgym.errors import InputError, NothingFoundError, NothingFoundInTimeError
from skpgym.model.instance import Instance
from skpgym.model.multi_instance import MultiInstance
from skpgym.solvers.multi.search import Search, Start
from skpgym.solvers.multi.task import OUT, Task
from skpgym.solvers.static.methods import solve

Report = Callable[[Task], object]

_DIAGNOSIS = 0.5  # Seconds past the time limit, in which to find out what cannot be placed.
_MOST_DIAGNOSIS = 5.0  # Seconds. An error should not keep its reader waiting.


class Found(NamedTuple):
    places: Ints
    value: float
    bound: float
    timed_out: bool
    explanation: str


def best_assignment(
    problem: MultiInstance,
    limit: float | None,
    gap: float,
    deadline: float,
    report: Report = lambda _: None,
    longest_round: float = math.inf,
) -> Found:
    refuse_misfits(problem, limit)
    is_plain = problem.capacities.size == 1 and not problem.opening_costs.any()
    if is_plain and longest_round == math.inf:
        try:
            return _in_one(problem, limit, gap, deadline)
        except NothingFoundError as error:
            is_proved = not isinstance(error, NothingFoundInTimeError)
            raise _nothing_found(problem, limit, deadline, is_proved) from None
    task = Task(problem, limit, gap)
    timed_out = Search(task, deadline, report, Start(longest_round=longest_round)).run()
    if task.places is None:
        raise _nothing_found(problem, limit, deadline, task.is_proved)
    bound = task.value if task.bound <= task.value + 1e-9 * task.money else task.bound
    words = f"The assignment is from {task.found_by}, and the bound from {task.bounded_by}."
    return Found(task.places, task.value, bound, timed_out, words)


def _in_one(problem: MultiInstance, limit: float | None, gap: float, deadline: float) -> Found:
    solution = solve(
        knapsack_of(problem, 0),
        gap=gap,
        time_limit=max(deadline - _clock.now(), 0),
        exclude=np.flatnonzero(~problem.eligible[:, 0]),
        max_overflow_probability=limit,
    )
    places, timed_out = np.where(solution.selection, 0, OUT), solution.status == "time_limit"
    return Found(places, solution.value, solution.upper_bound, timed_out, solution.explanation)


def knapsack_of(problem: MultiInstance, knapsack: int) -> Instance:
    """With the first resource alone."""
    return Instance(
        problem.values,
        problem.laws[0],
        problem.capacities[knapsack, 0],
        problem.shortage_costs[knapsack, 0],
        must_include=problem.must_include,
        rules=problem.rules,
        names=problem.names,
    )


def refuse_misfits(problem: MultiInstance, limit: float | None) -> None:
    """Items that must be in, but have no knapsack even to themselves."""
    names, reasons = problem.names, []
    if nowhere := [
        names[k] for k in np.flatnonzero(problem.required & ~problem.eligible.any(axis=1))
    ]:
        reasons.append(f"no knapsack is eligible for {some_of(nowhere, most=12)}")
    can_be_helped = any(
        (law.extremes[0] < 0).any() and (law.mean < 0).any() for law in problem.laws
    )
    is_dependent = any(not law.independent and (law.extremes[0] < 0).any() for law in problem.laws)
    if limit is not None and not (can_be_helped or is_dependent):
        placeable = np.flatnonzero(problem.required & problem.eligible.any(axis=1)).tolist()
        risks = {names[item]: _least_chance(problem, item, limit) for item in placeable}
        if over := [
            f"{name} ({chance(risk)})" for name, risk in risks.items() if risk > limit * (1 + 1e-12)
        ]:
            reasons.append(
                f"the chance of going over is above the limit of {limit:g} for "
                f"{some_of(over, most=12)}, even alone in the largest knapsack that is eligible"
            )
    if reasons:
        raise InputError(f"some items that must be in cannot be placed: {'; and '.join(reasons)}")


def _least_chance(problem: MultiInstance, item: int, limit: float) -> float:
    """Of the item alone; or any chance within the limit."""
    knapsacks, alone = np.flatnonzero(problem.eligible[item]), np.arange(problem.n) == item
    _, firsts = np.unique(problem.capacities[knapsacks], axis=0, return_index=True)
    least = math.inf
    for knapsack in knapsacks[firsts[::-1][: None if len(problem.laws) > 1 else 1]]:
        if (least := min(least, max(problem.chances_of(knapsack, alone)))) <= limit:
            break
    return least


def _nothing_found(
    problem: MultiInstance, limit: float | None, deadline: float, is_proved: bool
) -> InputError:
    """It places as many of the items that must be in as it can, and names the others."""
    easier = problem.replace(
        values=problem.required, must_include=(), shortage_cost=None, opening_cost=0
    )
    task, now = Task(easier, limit, 0.5 / problem.n), _clock.now()
    end = now + min(max(deadline - now, _DIAGNOSIS), _MOST_DIAGNOSIS)
    Search(task, end, lambda _: None, Start()).run()
    demands = ["the rules"] * bool(problem.rules)
    demands += [] if limit is None else [f"the limit of {limit:g} on each chance of going over"]
    verdict = (
        "no assignment keeps" if is_proved else "found no assignment in the time limit that keeps"
    )
    message = f"{verdict} to {some_of(demands)}"
    if (
        task.places is not None
        and (left := np.flatnonzero(problem.required & (task.places == OUT))).size
    ):
        names = some_of([problem.names[k] for k in left], most=12)
        count, verb = problem.required.sum(), "is" if len(left) == 1 else "are"
        message += " with all the items that must be in. "
        message += (
            f"There is room for {count - len(left):,} of those {count:,} if {names} {verb} left out"
        )
    return InputError(message)
