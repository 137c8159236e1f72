"""`solve`: the one entry to every static method."""

import functools
import importlib
import inspect
import math
from collections.abc import Callable
from types import UnionType
from typing import Any, Literal, NamedTuple

from skpgym import _checks, _clock
from skpgym.errors import InputError, NotApplicableError
from skpgym.model.instance import Instance, checked_instance
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.normal import NormalLaw
from skpgym.model.laws.tabulated import TabulatedLaw
from skpgym.solvers.solution import Outcome, Solution, Task, relative_gap


class _Method(NamedTuple):
    module: str  # It holds `solve_<name>`, and is imported on first use.
    needs: str = ""
    laws: type | UnionType = WeightLaw
    independent_only: bool = False


# "auto" takes the first that applies.
_METHODS = {
    "exact": _Method(
        "native.exact",
        "normal or independent weights",
        NormalLaw | TabulatedLaw,
    ),
    "lc": _Method("mip.lazy_cuts"),
    "pwl": _Method("mip.pwl"),
    "saa": _Method("mip.saa"),
    "kkt": _Method("kkt", "independent weights", independent_only=True),
    "rng": _Method("labels", "independent weights", independent_only=True),
}
METHODS = ("auto", *_METHODS)


def solve(
    instance: Instance,
    method: str = "auto",
    *,
    gap: float = 1e-4,
    time_limit: float | None = 60.0,
    **options: Any,
) -> Solution:
    """Choose the items all at once, for the highest expected profit.

    Args:
        method: "auto" picks an exact method. The others are "exact" (the native solver), "pwl",
            "lc", "saa", "kkt" and "rng".
        gap: stop once (upper bound − value) / |value| is proved to be at most this.
        time_limit: in seconds; None for no limit. Loading and compiling a method do not count.
        **options: the method's own.

    >>> from skpgym import Instance, Normal
    >>> solve(Instance([111, 111, 21], Normal([44, 42, 73], [4.4, 4.2, 7.3]), 100, 10)).selection
    array([ True,  True, False])
    """
    return solve_reusing({}, instance, method, gap, time_limit, options)


def solve_reusing(
    cache: dict[Any, Any],
    instance: Instance,
    method: str,
    gap: float,
    time_limit: float | None,
    options: dict[str, Any],
) -> Solution:
    """`solve`, with the models that earlier calls with the same options left in `cache`."""
    name = resolve_method(checked_instance(instance).weights, method)
    gap = _checks.number("gap", gap, low=0, high=1)
    unlimited = time_limit is None or time_limit == math.inf
    limit = math.inf if unlimited else _checks.number("time_limit", time_limit, low=0)
    function, known = _implementation(name)
    for option in options:
        if option not in known:
            offered = f"it takes {', '.join(known)}" if known else "it takes none"
            raise InputError(f"the method {name!r} has no option {option!r}: {offered}")
    started = _clock.now()
    outcome = function(Task(instance, gap, started + limit, cache), **options)
    selection, value, bound, timed_out, details = outcome
    status: Literal["optimal", "feasible", "time_limit"] = "optimal"
    if relative_gap(value, bound) > gap:
        status = "time_limit" if timed_out else "feasible"
    return Solution(selection, value, bound, status, name, _clock.now() - started, details)


def resolve_method(law: WeightLaw, method: str) -> str:
    """The method that will run, or an error that names those that could."""
    usable = _usable_methods(type(law), law.independent)
    if method == "auto":
        return usable[0]
    if _checks.choice("method", method, METHODS) in usable:
        return method
    raise NotApplicableError(
        f"the method {method!r} needs {_METHODS[method].needs}, but these are "
        f"{type(law).__name__}: use one of {', '.join(usable)}"
    )


@functools.cache
def _usable_methods(kind: type, independent: bool) -> list[str]:
    return [
        name
        for name, method in _METHODS.items()
        if issubclass(kind, method.laws) and (independent or not method.independent_only)
    ]


@functools.cache
def _implementation(name: str) -> tuple[Callable[..., Outcome], list[str]]:
    module = importlib.import_module(f"skpgym.solvers.{_METHODS[name].module}")
    function = getattr(module, f"solve_{name}")
    return function, list(inspect.signature(function).parameters)[1:]
