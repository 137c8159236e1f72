"""The programme over the mean load, on a request."""

import math

from skpgym._text import named
from skpgym._types import Bools
from skpgym.model.numerics.atoms import ROUNDING, rounding_margin
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.constraints import no_constraints
from skpgym.solvers.static.common.request import Outcome, Request
from skpgym.solvers.static.native.by_load import ByLoad
from skpgym.solvers.static.native.load_penalties import (
    Penalty,
    Problem,
    certain_penalty,
    poisson_penalty,
)
from skpgym.solvers.static.searches.provers import TURN, Prover

NAME = "the programme over the mean load"
_NAMED = named(NAME, ByLoad)
_FIRST_TRY = 2e-3  # Seconds. It settles most, and setting the other searches up takes as long.


def problem_of(request: Request) -> Problem | None:
    """On the free items; or None if the cost depends on more than the mean load."""
    if (penalty := _penalty(request)) is None:
        return None
    instance, constraints = request.instance, request.constraints
    constant = instance.salvage_value * instance.capacity
    problem = Problem(instance.objective.rewards, instance.weights.mean, constant, penalty)
    if constraints is not no_constraints(instance.n):
        problem = problem.among(constraints.free, constraints.required)
    return problem.on_whole_numbers()


def first_try(request: Request) -> Outcome:
    """A short run, for certain weights. `timed_out` says that it is not settled."""
    problem = problem_of(request)
    assert problem is not None
    stages = ByLoad(problem, -math.inf, request.gap, from_the_break=True)
    stages.run(_FIRST_TRY)
    selection = _selection(request, stages)
    selection = request.constraints.required if selection is None else selection
    value = request.value(selection)
    bound = _tidy(stages.bound, value)
    is_open = bound > (value + request.gap * abs(value) if value > -math.inf else value)
    return Outcome(selection, value, bound, is_open, {"nodes": 0}, _NAMED, _NAMED)


def by_mean_load(request: Request, best: Best, problem: Problem, from_the_break: bool) -> Prover:
    stages = ByLoad(problem, best.value, request.gap, best.bound, from_the_break)
    while not stages.has_given_up:
        stages.offer(best.value, best.bound)
        finished = stages.run(TURN)
        best.offer(_selection(request, stages))
        best.offer(None, _tidy(stages.bound, best.value))
        if finished:
            return
        yield TURN


def _selection(request: Request, stages: ByLoad) -> Bools | None:
    if stages.selection is None or len(stages.selection) == request.instance.n:
        return stages.selection
    selection = request.constraints.required
    selection[request.constraints.free] = stages.selection
    return selection


def _tidy(bound: float, value: float) -> float:
    """The programme adds a selection's profit up in another order than the law does."""
    return value if bound <= value + 1e-13 * abs(value) else bound


def _penalty(request: Request) -> Penalty | None:
    """The cost of overflow and of buying, if it depends on the mean load alone."""
    instance, limit = request.instance, request.constraints.limit
    law, objective, capacity = instance.weights, instance.objective, instance.capacity
    if not law.std.any():
        if limit is not None and instance.capacity_price is None:
            margin = float(rounding_margin(law.mean.clip(max=0), capacity))
            return certain_penalty(capacity + margin, math.inf)
        cost = objective.net_cost * objective.break_even_chance
        return certain_penalty(capacity, cost if limit is None else objective.net_price)
    if not law.is_poisson or instance.capacity_price is not None or capacity < 0:
        return None
    most = float(law.mean.sum()) + 1
    if limit is not None:
        from scipy.special import gammaincinv

        most = float(gammaincinv(math.floor(capacity * (1 + ROUNDING)) + 1, limit))
    return poisson_penalty(capacity, objective.net_cost, most)
