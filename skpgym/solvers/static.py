"""`solve`: the one entry to every static method."""

import math
import time

from skpgym import _checks
from skpgym.model.instance import Instance, checked_instance
from skpgym.solvers.solution import Solution, relative_gap

METHODS = ("auto", "exact")


def solve(
    instance: Instance, method: str = "auto", *, gap: float = 1e-4, time_limit: float | None = 60.0
) -> Solution:
    """Choose the items all at once, for the highest expected profit."""
    from skpgym.solvers.native.exact import solve_exact

    checked_instance(instance)
    _checks.choice("method", method, METHODS)
    gap = _checks.number("gap", gap, low=0, high=1)
    limit = (
        math.inf
        if time_limit in (None, math.inf)
        else _checks.number("time_limit", time_limit, low=0)
    )
    started = time.perf_counter()
    selection, value, bound, timed_out = solve_exact(instance, gap * (1 - 1e-9), started + limit)
    proved = relative_gap(value, bound) <= gap
    seconds = time.perf_counter() - started
    status = "optimal" if proved else "time_limit" if timed_out else "feasible"
    return Solution(selection, value, bound, status, "exact", seconds)
