"""The paper's piecewise linear method."""

import math

import cvxpy
import numpy as np

from skpgym import _checks
from skpgym.errors import InputError
from skpgym.model.instance import Instance
from skpgym.model.laws.gaussian.normal import NormalLaw
from skpgym.model.laws.structures import normal_form
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.request import Detail, Outcome, Request
from skpgym.solvers.static.mip import backends, partitions
from skpgym.solvers.static.mip.overflow import (
    checked_sizes,
    largest_std,
    pwl_sizes,
    scaled_overflow,
    weight_unit,
)
from skpgym.solvers.static.mip.partitions import PWLSizes
from skpgym.solvers.static.mip.scaled import Scaled

# The lemma's ε is a worst case. Starting this many times above it is usually enough.
_FIRST_SLACK = 1.5
_SMALLEST_TOLERANCE = 1e-6  # Of the largest deviation.
_SLOW_TOLERANCE, _QUICK_TOLERANCE = 1e-5, 1e-3  # Likewise: about 200 segments, and 20.
_BLUR = 1e-3  # Above a solver's tolerance, and too small to change the count.
_DEFAULT_SIZES = PWLSizes(100, 40)


class _Model:
    """One of the two models. Whatever a receding horizon changes is a parameter."""

    def __init__(
        self, request: Request, law: NormalLaw, upper: bool, sizes: PWLSizes, *schemes: str
    ) -> None:
        self._unit = weight_unit(law)
        self._x = x = cvxpy.Variable(law.n, boolean=True)
        self._parameters = {
            name: cvxpy.Parameter(law.n if name in ("reward", "mean") else ())
            for name in ("reward", "mean", "capacity", "constant", "cost", "price")
        }
        reward, mean, capacity, constant, cost, price = self._parameters.values()
        purchase = cvxpy.Variable(nonneg=True) if request.instance.objective.buying_can_pay else 0
        block = scaled_overflow(
            x, mean @ x - capacity - purchase, law, self._unit, upper, sizes, *schemes
        )
        one = cvxpy.Variable()  # Lets the solver's relative gap see the constant.
        profit = reward @ x + constant * one - cost * block.expression
        if request.instance.objective.buying_can_pay:
            profit -= price * purchase
        constraints = [
            *block.constraints,
            one == 1,
            *_counting(x),
            *backends.obeying(x, request.constraints),
        ]
        self._problem = cvxpy.Problem(cvxpy.Maximize(profit), constraints)

    def solve(
        self, instance: Instance, solver: str, gap: float, deadline: float
    ) -> backends.MipResult:
        scaled = Scaled(instance, self._unit)
        for name, parameter in self._parameters.items():
            parameter.value = getattr(scaled, name)
        result = backends.maximise(self._problem, self._x, solver, gap, deadline)
        return result._replace(
            objective=float(result.objective * scaled.money),
            bound=float(result.bound * scaled.money),
        )


def _counting(x: cvxpy.Variable) -> list[cvxpy.Constraint]:
    """An integer for the number of items, on which the solver can branch.

    The strongly correlated families need that. The equation is blurred so that presolve keeps it.
    """
    blurred = (1 + _BLUR / x.size * np.sin(np.arange(x.size))) @ x
    count = cvxpy.Variable(integer=True, bounds=[0, x.size])
    return [blurred <= count + _BLUR, blurred >= count - _BLUR]


def solve_pwl(
    request: Request,
    *,
    epsilon: float | None = None,
    regions: int | None = None,
    segments: int | None = None,
    partition: str = "minimax",
    root_scheme: str = "graded",
    solver: str | None = None,
) -> Outcome:
    """With `epsilon`, `regions` or `segments`, solve both models at that size.

    Without them, solve the Jensen model at the size that the gap calls for, and refine it until
    its bound proves a selection.
    """
    partitions.check_schemes(partition, root_scheme)
    law = normal_form(request.instance.weights)
    instance = request.instance.replace(weights=law)
    solver_name = backends.checked_solver(solver, cone=not law.independent)
    best = Best(request._replace(instance=instance))
    spread = (law.std if law.independent else law.cov).tobytes()
    models = request.cache.setdefault(
        (spread, request.constraints.status.tobytes(), instance.objective.break_even_chance), {}
    )

    def run(upper: bool, sizes: PWLSizes, gap: float) -> backends.MipResult:
        key = (upper, checked_sizes(sizes.regions, sizes.segments if law.independent else 1))
        if key not in models:
            models[key] = _Model(request, law, *key, partition, root_scheme)
        result = models[key].solve(instance, solver_name, gap, request.deadline)
        best.offer(result.selection, math.inf if upper else result.bound)
        return result

    details: dict[str, Detail] = {}
    sizes = _given_sizes(instance, epsilon, regions, segments, partition, root_scheme)
    if sizes is None:
        for tolerance in _tolerances(instance, law, request.gap, best):
            sizes = partitions.sizes_for(tolerance, largest_std(law), partition, root_scheme)
            result = run(False, sizes, 0.6 * request.gap)
            details["jensen_value"] = result.objective
            if result.timed_out or best.proved(request.gap):
                break
    else:
        # The lemma speaks of the models' optima, so the search must not use up ε.
        gap = request.gap / 2 if epsilon is None else 0.0
        result = run(False, sizes, gap)
        details["jensen_value"] = result.objective
        if not result.timed_out:
            result = run(True, sizes, gap)
            details["edmundson_madanski_value"] = result.objective
    assert sizes is not None
    details.update(regions=sizes.regions, segments=sizes.segments if law.independent else 0)
    return request.judged_on_true_law(
        best.outcome(result.timed_out, {**details, "solver": solver_name})
    )


def _given_sizes(
    instance: Instance,
    epsilon: float | None,
    regions: int | None,
    segments: int | None,
    kind: str,
    scheme: str,
) -> PWLSizes | None:
    if regions is None and segments is None:
        if epsilon is None:
            return None
        return pwl_sizes(instance, epsilon, partition=kind, root_scheme=scheme)
    if epsilon is not None:
        raise InputError("epsilon chooses regions and segments, so give it or them, not both")
    return PWLSizes(
        _DEFAULT_SIZES.regions if regions is None else _checks.integer("regions", regions),
        _DEFAULT_SIZES.segments if segments is None else _checks.integer("segments", segments),
    )


def _tolerances(instance: Instance, law: NormalLaw, gap: float, best: Best) -> list[float]:
    """Errors in overflow to try in turn. They are powers of two, so that models can be reused."""
    largest = largest_std(law) or 1
    least = _SMALLEST_TOLERANCE * largest
    scale = abs(best.value) or abs(best.bound)
    wanted = max(_FIRST_SLACK * gap * scale / instance.objective.net_cost, least)
    # A high cost asks for hundreds of segments. But then the best selection hardly ever overflows,
    # so a coarse model often proves it.
    if law.independent and wanted < _SLOW_TOLERANCE * largest:
        wanted = _QUICK_TOLERANCE * largest
    first, last = round(math.log2(wanted)), round(math.log2(least))
    return [2.0**power for power in (*range(first, last, -2), last)]
