"""One random problem, given to each search and each method."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import skpgym
from experiments.soundness.cases import Case
from experiments.soundness.enumeration import best_value
from skpgym import _clock
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.constraints import checked_constraints
from skpgym.solvers.static.common.request import Request
from skpgym.solvers.static.method_table import resolve_method
from skpgym.solvers.static.methods import request_for, with_a_cost
from skpgym.solvers.static.native.exact import NativeSearch
from skpgym.solvers.static.searches import portfolio

_GAP = 1e-4
_TURNS = 150
_PAPERS_METHODS = ("lc", "pwl", "rng")  # The others never claim a bound.


class Claim(NamedTuple):
    """What one search says, beside the best value that is known to be allowed."""

    search: str
    value: float
    bound: float
    known: float
    rounding: float

    @property
    def is_valid(self) -> bool:
        """A false "optimal" is a bound within the gap of too low a value, so it fails this too."""
        return self.bound >= self.known - self.rounding

    @property
    def is_proof(self) -> bool:
        return self.bound <= self.value + _GAP * abs(self.value) + self.rounding


def claims(case: Case, seconds: float) -> list[Claim]:
    """`seconds` is the time that each search may take."""
    instance = with_a_cost(case.instance)
    request = request_for(instance, checked_constraints(instance, None, None, case.limit), _GAP)
    known = best_value(request)
    found = [*_searches(request, known, seconds), *_methods(case, seconds)]
    known = max(known, *(value for _, value, _ in found))
    # The convolution of weights that are not normal is good to about 1e-7 of their spread.
    law = request.instance.weights
    rounding = 1e-7 * (np.abs(instance.values).sum() + instance.shortage_cost * law.std.sum())
    return [Claim(*one, known, rounding) for one in found]


def _searches(request: Request, known: float, seconds: float) -> Iterator[tuple[str, float, float]]:
    try:
        resolve_method(request.instance, "exact", request.constraints.limit is not None)
    except skpgym.NotApplicableError:
        return
    # From a poor selection, which cannot hide a low bound; and from a value that prunes hard.
    for floor in (-math.inf, known - 3 * _GAP * abs(known) - 1e-9):
        for place in range(len(_fresh_searches(request))):
            own = request._replace(deadline=_clock.now() + seconds / 2, cache={})
            search, best = _fresh_searches(own)[place], Best(own)
            best.value = max(best.value, floor)
            for _ in itertools.islice(search.start(best), _TURNS):
                if best.proved(_GAP) or _clock.now() > own.deadline:
                    break
            yield search.name, own.value(best.selection), best.bound


def _fresh_searches(request: Request) -> list[portfolio.Search]:
    return portfolio.searches_for(
        request, NativeSearch(request) if portfolio.can_branch(request) else None
    )


def _methods(case: Case, seconds: float) -> Iterator[tuple[str, float, float]]:
    options = {"gap": _GAP, "time_limit": seconds, "max_overflow_probability": case.limit}
    is_normal = case.instance.weights.structure == "covariance"
    for method in ("auto", *(_PAPERS_METHODS if is_normal else ["lc"])):
        with contextlib.suppress(skpgym.NotApplicableError):
            try:
                solution = skpgym.solve(case.instance, method, **options)
                yield method, solution.value, solution.upper_bound
            except skpgym.InputError as error:
                if "found no selection" not in str(error):
                    raise
                # It claims that there is none, unless it had no time or no means to tell.
                is_unsure = "time limit" in str(error)
                yield method, -math.inf, math.inf if is_unsure else -math.inf
