"""`solve`: the one entry to every static method."""

import dataclasses
import functools
import importlib
import inspect
import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from skpgym import _checks, _clock
from skpgym._text import named, some_of
from skpgym.errors import InputError, hearing_ctrl_c
from skpgym.model.estimates import Interval
from skpgym.model.instance import Instance, checked_instance
from skpgym.model.item_names import Items
from skpgym.model.laws.structures import is_tabulated
from skpgym.model.simulation import simulate
from skpgym.model.subproblems import with_built_in_law, with_known_capacity
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.constraints import Constraints, checked_constraints
from skpgym.solvers.static.common.request import Outcome, Request
from skpgym.solvers.static.method_table import METHOD_TABLE, chosen_method
from skpgym.solvers.static.solution import Solution, status_of

_NEGLIGIBLE_COST = 1e-15  # Of the value of each unit of weight, so it is lost in rounding.
SMALLEST_CONVOLVED_LIMIT = 1e-4  # A convolved chance is good to 1e-6, which is 1% of this.


def solve(
    instance: Instance,
    method: str = "auto",
    *,
    gap: float = 1e-4,
    time_limit: float | None = 60.0,
    include: Items = None,
    exclude: Items = None,
    max_overflow_probability: float | None = None,
    **options: Any,
) -> Solution:
    """Choose the items all at once, for the highest expected profit.

    Args:
        instance: the problem.
        method: "auto" picks an exact method, which is "lc" if all the options are those of "lc",
            such as `warm_start`. The others are "exact" (our own solver), "pwl",
            "lc", "saa", "kkt" and "rng"; and "search", a short run that takes any law.
        gap: stop once (upper bound − value) / |value| is proved to be at most this.
        time_limit: in seconds; None for no limit. Loading and compiling a method do not count.
        include, exclude: items that must be in, or out, by name or by index.
        max_overflow_probability: only selections that keep to this count. It is at most 0.5. With
            it, the instance needs no shortage cost.
        **options: the method's own.

    >>> from skpgym import Instance, Normal
    >>> solve(Instance([111, 111, 21], Normal([44, 42, 73], [4.4, 4.2, 7.3]), 100, 10)).selection
    array([ True,  True, False])
    """
    checked_instance(instance, needs_cost=max_overflow_probability is None, takes_rules=True)
    constraints = checked_constraints(instance, include, exclude, max_overflow_probability)
    solution = solve_reusing(
        {}, with_a_cost(instance), constraints, method, gap, time_limit, options
    )
    if not instance.objective.net_cost:
        value = instance.expected_profit(solution.selection, purchase=solution.purchase)
        bound = solution.upper_bound if solution.upper_bound > solution.value else value
        solution = dataclasses.replace(solution, value=value, upper_bound=max(bound, value))
    if constraints.limit is not None and (record := getattr(instance.origin, "track_record", None)):
        record.warn_if_broken(instance, solution, constraints.limit)
    if instance.objective.load_law.has_exact_overflow:
        return solution
    # The sample that chose the selection flatters it, so a new one values it.
    bought = instance.replace(capacity=instance.capacity + solution.purchase, capacity_price=None)
    profit = simulate(bought, solution.selection)
    spent = solution.purchase * (instance.capacity_price or 0)
    interval = Interval(profit.ci.low - spent, profit.ci.high - spent)
    return dataclasses.replace(solution, value=profit.mean - spent, value_ci=interval)


def with_a_cost(instance: Instance) -> Instance:
    """Solvers divide by the shortage cost, so zero becomes one that is lost in rounding."""
    if instance.objective.net_cost:
        return instance
    law = instance.weights
    load = float(np.abs(law.mean).sum() + law.std.sum()) + instance.capacity_std
    rate = (float(np.abs(instance.values).sum()) or 1.0) / (load + abs(instance.capacity) or 1.0)
    return instance.replace(shortage_cost=_NEGLIGIBLE_COST * rate)


def solve_reusing(
    cache: dict[Hashable, Any],
    instance: Instance,
    constraints: Constraints,
    method: str,
    gap: float,
    time_limit: float | None,
    options: dict[str, Any],
) -> Solution:
    """`solve`, with the models that earlier calls with the same options left in `cache`."""
    name, why = chosen_method(instance, method, constraints.limit is not None)
    if options and (method, name) == ("auto", "exact") and set(options) <= set(options_of("lc")):
        name, why = "lc", f"{some_of(list(options))} can only be given to it"
    gap = _checks.number("gap", gap, low=0, high=1)
    limit = seconds_allowed(time_limit)
    function, known = _implementation(name)
    for option in options:
        if option not in known:
            offered = f"it takes {', '.join(known)}" if known else "it takes none"
            raise InputError(f"the method {name!r} has no option {option!r}: {offered}")
    started = _clock.now()
    instance = with_built_in_law(instance)
    if constraints.limit is not None and is_tabulated(instance.weights):
        name_of_limit = "max_overflow_probability, for these weights,"
        _checks.number(name_of_limit, constraints.limit, low=SMALLEST_CONVOLVED_LIMIT)
    request = request_for(instance, constraints, gap, started + limit, cache)
    with hearing_ctrl_c():
        outcome = function(request, **options)
    selection, value, bound, timed_out, details = outcome[:5]
    if value == -math.inf:
        raise constraints.nothing_found(timed_out)
    selection = selection[:-1] if instance.capacity_std else selection
    purchase = instance.objective.best_purchase(selection, constraints.limit)
    status = status_of(value, bound, gap, timed_out)
    seconds, explanation = _clock.now() - started, _explanation(name, outcome, why)
    return Solution(
        selection, purchase, value, bound, status, name, seconds, details, None, explanation
    )


def seconds_allowed(time_limit: float | None) -> float:
    unlimited = time_limit is None or time_limit == math.inf
    return math.inf if unlimited else _checks.number("time_limit", time_limit, low=0)


def request_for(
    instance: Instance,
    constraints: Constraints,
    gap: float,
    deadline: float = math.inf,
    cache: dict[Hashable, Any] | None = None,
) -> Request:
    """The problem as methods are given it: with a built-in law, and a known capacity."""
    instance = with_built_in_law(instance)
    if instance.capacity_std:
        instance, constraints = with_known_capacity(instance), constraints.with_shock()
    return Request(instance, constraints, gap, deadline, {} if cache is None else cache)


def options_of(name: str) -> list[str]:
    return _implementation(name)[1]


@functools.cache
def _implementation(name: str) -> tuple[Callable[..., Outcome], list[str]]:
    function = getattr(importlib.import_module(METHOD_TABLE[name].full_module), f"solve_{name}")
    return function, list(inspect.signature(function).parameters)[1:]


def _explanation(name: str, outcome: Outcome, why: str) -> str:
    whole = named(METHOD_TABLE[name].words, METHOD_TABLE[name].full_module)
    found_by = outcome.found_by or (named("a greedy start", Best) if name == "exact" else whole)
    bounded_by = outcome.bounded_by or (
        named("the sum of all rewards", Best) if name == "exact" else whole
    )
    if outcome.upper_bound == math.inf:
        what = f"The selection is from {found_by}, and nothing bounds it."
    elif found_by == bounded_by:
        what = f"The selection and the bound are from {found_by}."
    else:
        what = f"The selection is from {found_by}, and the bound from {bounded_by}."
    return f"{what} The method {name} ran because {why}."
