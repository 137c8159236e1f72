"""`assign` and `pack`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from skpgym import _checks, _clock
from skpgym._progress import progress_bar
from skpgym._text import figure
from skpgym._types import Floats, Ints
from skpgym.errors import InputError
from skpgym.model.estimates import Estimate, estimate
from skpgym.model.laws.structures import is_tabulated
from skpgym.model.multi_instance import MultiInstance, Weights, checked_laws
from skpgym.planning.origin import origin_of
from skpgym.planning.rooms.layout import any_overflow, loads_of
from skpgym.planning.rooms.results import Assignment, Packing
from skpgym.solvers.static.methods import SMALLEST_CONVOLVED_LIMIT, seconds_allowed
from skpgym.solvers.static.solution import Solution, relative_gap, status_of


def assign(
    instance: MultiInstance,
    *,
    max_overflow_probability: float | None = None,
    gap: float = 1e-4,
    time_limit: float | None = 60.0,
    progress: bool = False,
) -> Assignment:
    """Put each item into one of several knapsacks or none, for the highest expected profit.

    Args:
        instance: the problem.
        max_overflow_probability: holds for each knapsack and each resource apart. It is at most
            0.5. With it, the instance needs no shortage cost.
        gap, time_limit: as for `solve`.
        progress: show the value and the gap so far, on standard error.

    >>> from skpgym import MultiInstance, Normal
    >>> rooms = MultiInstance([50, 40, 45, 20], Normal([5, 4, 5, 3], [1, 1, 1, 1]), [10, 6], 30)
    >>> answer = assign(rooms)
    >>> answer.status, answer.used, answer.left_out
    ('optimal', 2, ['item 4'])
    """
    from skpgym.solvers.multi.assigning import best_assignment

    if not isinstance(instance, MultiInstance):
        raise InputError(f"expected a skpgym.MultiInstance, not {type(instance).__name__}")
    limit = _checked_limit(instance, max_overflow_probability)
    if limit is None and not instance.shortage_costs.any():
        raise InputError(
            "the instance has no shortage cost, so overflow is free: give it one, or a limit on "
            "the overflow probability"
        )
    gap, started = _checks.number("gap", gap, low=0, high=1), _clock.now()
    deadline = started + seconds_allowed(time_limit)
    with progress_bar("assigning", None, progress) as advance:

        def report(task: Any) -> None:
            if task.places is not None:
                left = relative_gap(task.value, task.bound)
                advance(0, f"profit {figure(task.value)}, gap {left:.2%}")

        places, value, bound, timed_out, words = best_assignment(
            instance, limit, gap, deadline, report
        )
    interval = None
    if not _is_exact(instance, limit):
        bound = math.inf
        if not all(law.has_exact_overflow for law in instance.laws):
            profit = _simulated(instance, places)
            value, interval = profit.mean, profit.ci
    status, risks = status_of(value, bound, gap, timed_out), _risks(instance, places, limit)
    options = (("max_overflow_probability", limit), ("gap", gap), ("time_limit", time_limit))
    return Assignment(
        instance,
        places,
        status,
        _clock.now() - started,
        words,
        *risks,
        options,
        value,
        bound,
        interval,
    )


def pack(
    weights: Weights | MultiInstance,
    capacity: float | Mapping[str, float] | None = None,
    *,
    max_overflow_probability: float,
    time_limit: float | None = 60.0,
    progress: bool = False,
) -> Packing:
    """Put every item into as few equal knapsacks as keep to a limit on each overflow's chance.

    Args:
        weights: the items' law, or a dictionary with one for each resource. A `MultiInstance` with
            one knapsack gives its names and its capacity too.
        capacity: of each knapsack; with several resources, a dictionary.
        max_overflow_probability: at most 0.5.
        time_limit, progress: as for `assign`.

    >>> from skpgym import Normal
    >>> packing = pack(Normal([4] * 9, [1] * 9), capacity=15, max_overflow_probability=0.05)
    >>> packing.used, packing.lower_bound, packing.status
    (3, 3, 'optimal')
    """
    from skpgym.solvers.multi.packing import fewest_knapsacks, with_knapsacks

    one, started = _one_knapsack(weights, capacity), _clock.now()
    limit = _checked_limit(
        one, _checks.number("max_overflow_probability", max_overflow_probability)
    )
    assert limit is not None
    with progress_bar("packing", None, progress) as advance:
        places, lower, timed_out, words = fewest_knapsacks(
            one,
            limit,
            started + seconds_allowed(time_limit),
            lambda used, least: advance(0, f"{used:,} knapsacks, at least {least:,}"),
        )
    instance, lower = with_knapsacks(one, places.max() + 1), lower if _is_exact(one, limit) else 1
    status, risks = (
        status_of(-places.max() - 1, -lower, 0, timed_out),
        _risks(instance, places, limit),
    )
    options = (("max_overflow_probability", limit), ("time_limit", time_limit))
    return Packing(instance, places, status, _clock.now() - started, words, *risks, options, lower)


def _one_knapsack(weights: Weights | MultiInstance, capacity: Any) -> MultiInstance:
    if isinstance(weights, MultiInstance):
        if weights.rules or not weights.eligible.all():
            raise InputError(
                "pack puts every item in any knapsack, so it takes no rules: use assign"
            )
        changes = {"shortage_cost": None, "opening_cost": 0} | (
            {} if capacity is None else {"capacity": capacity}
        )
        one = weights.replace(values=np.zeros(weights.n), must_include=range(weights.n), **changes)
    else:
        n = next(iter(checked_laws(weights).values())).n
        one = MultiInstance(np.zeros(n), weights, capacity, must_include=range(n))
    if len(one.capacities) > 1:
        raise InputError("pack takes one capacity for all knapsacks: for unlike ones, use assign")
    return one


def _checked_limit(instance: MultiInstance, limit: float | None) -> float | None:
    if limit is None:
        return None
    limit = _checks.number("max_overflow_probability", limit, low=0, high=0.5)
    if any(law.structure and is_tabulated(law.stand_in) for law in instance.laws):
        _checks.number(
            "max_overflow_probability, for these weights,", limit, low=SMALLEST_CONVOLVED_LIMIT
        )
    return limit


def _is_exact(instance: MultiInstance, limit: float | None) -> bool:
    """Whether the laws' own figures were searched on, and not those of a sample."""
    return all(
        law.structure
        or (law.has_exact_overflow and (limit is None or law.defines("overflow_probability")))
        for law in instance.laws
    )


def _simulated(instance: MultiInstance, places: Ints) -> Estimate:
    """The sample that chose the assignment flatters it, so a new one values it."""
    used = instance.contents(places).any(axis=1)
    profits: Any = instance.values @ (places >= 0) - instance.opening_costs @ used
    for resource in range(len(instance.laws)):
        loads, is_listed = loads_of(instance, places, resource)
        costs = (loads - instance.capacities[:, resource]).clip(0) @ instance.shortage_costs[
            :, resource
        ]
        profits = profits - (costs.mean() if is_listed else costs)
    return estimate(profits, 0.95)


def _risks(instance: MultiInstance, places: Ints, limit: float | None) -> tuple[Floats, Estimate]:
    chances = instance.overflow_probabilities(places)
    if limit is not None and (record := origin_of(instance).track_record) is not None:
        from skpgym.solvers.multi.assigning import knapsack_of

        riskiest = int(chances[:, 0].argmax())
        solution = Solution(places == riskiest, 0.0, 0.0, 0.0, "feasible", "assign", 0.0, {})
        record.warn_if_broken(knapsack_of(instance, riskiest), solution, limit)
    return chances, any_overflow(instance, places, chances)
