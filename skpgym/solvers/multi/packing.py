"""The fewest knapsacks that hold every item within a limit on each overflow's chance."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skpgym import _clock
from skpgym._text import named
from skpgym._types import Floats, Ints
from skpgym.errors import InputError
from skpgym.model.laws.structures import is_normal
from skpgym.model.multi_instance import MultiInstance
from skpgym.solvers.multi import filling
from skpgym.solvers.multi.assigning import refuse_misfits
from skpgym.solvers.multi.columns import first_fit
from skpgym.solvers.multi.fluid import copies_and_costs
from skpgym.solvers.multi.pricing import Pricing
from skpgym.solvers.multi.search import Search, Start
from skpgym.solvers.multi.task import Column, Task

# A packing has little room to spare, so it is annealed far colder than an assignment.
_HEATS, _PRESSURE = (1.5e-3, 1e-4), 2.0
_MOST_TO_PROVE = 150  # Items. For more, prices do not get past the closed forms in any useful time.
_ROUNDING = (
    1e-7  # Of a knapsack, over all of them. A bound is lowered by this before it is rounded up.
)
_TIGHTENINGS = 8  # Of the surrogate's limit. After those, an unsafe knapsack is taken apart.
_PRICING_EFFORT, _PRICING_LEEWAY = 1.5, 2e-3  # Nominal seconds, and knapsacks. More gains little.


class Packed(NamedTuple):
    places: Ints
    lower_bound: int
    timed_out: bool
    explanation: str


def fewest_knapsacks(
    one: MultiInstance, limit: float, deadline: float, report: Callable[[int, int], object]
) -> Packed:
    """`one` has a single knapsack, no values and no costs, and all its items must be in."""
    refuse_misfits(one, limit)
    task = Task(one, limit, 0)
    if _has_closed_form(task):
        figures = (
            one.laws[0].mean,
            one.laws[0].std ** 2,
            one.capacities.item(),
            task.surrogate.score,
        )
        order, sizes = filling.by_risk(*figures[:2]), filling.lifted_fullness(*figures)
        least = max(filling.fractional_knapsacks(*figures), float(sizes.sum()))
        bounded_by = named("filling with fractions of items", filling.by_risk)
    else:
        sizes = (1 / copies_and_costs(task)[0][0, :, -1]).clip(max=1)
        order, least = np.argsort(-sizes, kind="stable"), _by_pricing(task, sizes, deadline)
        bounded_by = named("prices on the items", Pricing)
    places, found_by = _first_packing(task, order), named("first fit", first_fit)
    lower, timed_out = max(math.ceil(least - _ROUNDING), 1), False
    while places is None or lower <= places.max():
        count = one.n if places is None else int(places.max())
        report(count + 1, lower)
        proves = one.n <= _MOST_TO_PROVE or not _has_closed_form(task)
        fewer = Task(with_knapsacks(one, count), limit, 0)
        fewer.sizes = sizes / (sizes.mean() or 1)
        start = Start(
            None if places is None else _squeezed(places, sizes), _HEATS, _PRESSURE, proves
        )
        timed_out = Search(fewer, deadline, lambda _: None, start).run()
        if fewer.places is None:
            lower, bounded_by = (
                (count + 1, fewer.bounded_by) if fewer.is_proved else (lower, bounded_by)
            )
            break
        places, found_by = np.unique(fewer.places, return_inverse=True)[1], fewer.found_by
    if places is None:
        ending = " in the time limit" * timed_out
        raise InputError(f"found no packing{ending} that keeps to the limit of {limit:g}")
    words = f"The packing is from {found_by}, and the bound from {bounded_by}."
    return Packed(places, lower, timed_out, words)


def with_knapsacks(one: MultiInstance, count: int) -> MultiInstance:
    capacity = {
        name: np.full(count, own)
        for name, own in zip(one.resources, one.capacities[0], strict=True)
    }
    return one.replace(capacity=capacity, shortage_cost=None, opening_cost=0, knapsack_names=None)


def _has_closed_form(task: Task) -> bool:
    (law, *others), capacity = task.problem.laws, task.problem.capacities[0, 0]
    is_plain = is_normal(law.stand_in) and law.independent and bool((law.mean >= 0).all())
    return is_plain and not others and capacity > 0


def _by_pricing(task: Task, sizes: Floats, deadline: float) -> float:
    """If no knapsack holds over b of these sizes, their total over b is a bound (Farley, 1990)."""
    pricing = Pricing(task, 0, sizes, Column(0, ()), 1.0, _PRICING_LEEWAY)
    halfway = (_clock.now() + deadline) / 2
    for _ in pricing.run(min(_PRICING_EFFORT, 0.01 * task.problem.n)):
        if _clock.now() >= halfway:
            break
    return float(sizes.sum()) / pricing.bound if pricing.bound else 0.0


def _first_packing(task: Task, order: Ints) -> Ints | None:
    """None if an item breaks the limit alone."""
    model = task.surrogate
    for _ in range(_TIGHTENINGS):
        places = first_fit(model, order)
        unsafe = [one for one in task.columns(places, 0).values() if task.cost(one) == math.inf]
        crowded = [one for one in unsafe if len(one.items) > 1]
        if not crowded or not task.limit:
            break
        worst = max(max(task.problem.chances_of(0, task.selection(one))) for one in crowded)
        model = model.under(model.limit * min(task.limit / worst, 0.999))
    for item in (item for column in unsafe for item in column.items):
        places[item] = places.max() + 1
        if task.cost(Column(0, (item,))) == math.inf:
            return None
    return np.unique(places, return_inverse=True)[1]


def _squeezed(places: Ints, sizes: Floats) -> Ints:
    """Without the emptiest knapsack, whose items go to the next emptiest ones."""
    loads, places = np.bincount(places, sizes), places.copy()
    gone = int(loads.argmin())
    loads[gone] = np.inf
    for item in np.flatnonzero(places == gone).tolist():
        places[item] = loads.argmin()
        loads[places[item]] += sizes[item]
    return places - (places > gone)
