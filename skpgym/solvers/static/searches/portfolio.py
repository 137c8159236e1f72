"""The method "exact": the branch and bound, and other searches beside it if that stalls."""

import heapq
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from skpgym import _checks, _clock
from skpgym._text import named
from skpgym.model.laws.structures import is_factor, is_normal, is_tabulated
from skpgym.solvers.static.bounds.enumeration import (
    FEW_ITEMS,
    by_counts,
    enumerated,
    has_few_counts,
)
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.request import Outcome, Request
from skpgym.solvers.static.native.by_load import ByLoad
from skpgym.solvers.static.native.exact import NativeSearch
from skpgym.solvers.static.searches import mean_load, provers

_ALONE = 0.02  # The seconds of work that the branch and bound gets first.
_ALONE_IF_CERTAIN = 2e-4  # The programme over the load then usually wins, so it should go on soon.
_ALONE_IF_NEARLY_NORMAL = 120.0  # Its bound is then so tight that the others seldom help.
_LAZY_CUTS = "skpgym.solvers.static.mip.lazy_cuts"  # It loads SCIP, so it is imported on use.


class Search(NamedTuple):
    name: str
    share: float  # Of the work, beside the others' shares.
    start: Callable[[Best], provers.Prover]
    code: object  # What a reader should open.
    bounds: bool = True  # Whether it gives bounds, or only selections.


def can_branch(request: Request) -> bool:
    """Whether the branch and bound takes the request."""
    law, is_plain = request.instance.weights, request.constraints.limit is None
    is_plain &= not request.instance.objective.buying_can_pay
    return is_normal(law) or (is_tabulated(law) and is_plain)


def solve_exact(request: Request, *, node_limit: int | None = None) -> Outcome:
    """A limit on nodes cuts the branch and bound short, but repeatably, and leaves the rest out."""
    if node_limit is not None:
        node_limit = _checks.integer("node_limit", node_limit, low=1, high=2**62)
    law, limit = request.instance.weights, request.constraints.limit
    search, firsts = None, []
    if node_limit is None and not (law.std[0] or law.std.any()):
        firsts.append(mean_load.first_try(request))
        if _settles(request, firsts[0]):
            return firsts[0]
    if can_branch(request):
        search = NativeSearch(request, node_limit)
        name = named("the branch and bound", search.structure)
        found = search.run(_seconds_alone(request) if node_limit is None else math.inf)
        firsts.append(Outcome(*found[:5], name, name))
        # Rounding can put a selection on either side of the limit, and the law has the last word.
        is_found = limit is not None and found.value > -math.inf
        if is_found and not request.keeps_to_limit(found.selection):
            search = None
        elif _settles(request, found) and not (found.timed_out and firsts[1:]):
            return firsts[-1]
    if not is_normal(law) and request.constraints.free.sum() <= FEW_ITEMS:
        return enumerated(request)
    best = Best(request)
    best.noise = 1e-6 * best.noise
    if best.value == -math.inf and request.is_hopeless:
        best.offer(None, -math.inf)
    for first in firsts:
        best.offering = first.found_by
        best.offer(first.selection, first.upper_bound)
    if is_tabulated(law) and _clock.now() < request.deadline:
        best.offering = named(
            "the branch and bound on normal weights of the same moments", NativeSearch
        )
        provers.offer_normal_fit(request, best)
    runs_others = node_limit is None or request.constraints.rules is not None
    timed_out = runs_others and take_turns(searches_for(request, search), request, best)
    return best.outcome(timed_out, {"nodes": 0 if search is None else search.nodes})


def _settles(request: Request, outcome: Outcome) -> bool:
    """Of a search that knows nothing of the rules."""
    has_ended = not outcome.timed_out or _clock.now() >= request.deadline
    is_cut_short = outcome.value == -math.inf < outcome.upper_bound  # Before it found anything.
    return has_ended and not is_cut_short and request.constraints.allows(outcome.selection)


def _seconds_alone(request: Request) -> float:
    law = request.instance.weights
    if request.constraints.rules is not None or request.effort < math.inf:
        return min(_ALONE, request.effort)
    if is_tabulated(law) and law.std.any() and law.is_nearly_normal and not has_few_counts(request):
        return _ALONE_IF_NEARLY_NORMAL
    return _ALONE if law.std[0] or law.std.any() else _ALONE_IF_CERTAIN


def searches_for(request: Request, native: NativeSearch | None) -> list[Search]:
    """Those that suit the request. `native` is its branch and bound, if it has one."""
    from skpgym.solvers.static.searches.envelopes.refinement import refined_envelopes, schedules

    law, limit = request.instance.weights, request.constraints.limit
    found = []

    def add(*description: Any, **options: Any) -> None:
        found.append(_search(*description, **options))

    if request.constraints.rules is not None:
        return [*for_any_structure(request), *_with_lazy_cuts(request)]
    # A search's share grows with how often it settles the instances that it suits.
    if (problem := mean_load.problem_of(request)) is not None:
        for from_the_break, share in ((False, 8), (True, 2)):
            options = {"request": request, "problem": problem, "from_the_break": from_the_break}
            add(mean_load.NAME, share, mean_load.by_mean_load, ByLoad, **options)
    if native is None:
        found += for_any_structure(request)
    elif not is_normal(law) and law.std.any():
        found += for_any_structure(request)[1:]
    if is_tabulated(law) and law.std.any():
        add("trying every count of every kind of item", 4, by_counts, request=request)
        for schedule in schedules(request):
            add("envelopes", 4, refined_envelopes, request=request, law=law, schedule=schedule)
    if native is None:
        return found + _with_lazy_cuts(request)
    if limit is not None and request.instance.capacity_price is None:
        add("the search for the highest total reward", 2, provers.by_reward_step, request=request)
    for counted in provers.size_classes(request) if is_normal(law) else ():
        by_size = NativeSearch(request, None, counted)
        add(
            "the branch and bound on the number of large items",
            0.5,
            provers.branching,
            native.structure,
            search=by_size,
        )
    add("the branch and bound", 1, provers.branching, native.structure, search=native)
    return found


def _with_lazy_cuts(request: Request) -> list[Search]:
    """They cannot pause, and their cuts of a limit are close only for normal weights."""
    law, is_limited = request.instance.weights, request.constraints.limit is not None
    if is_factor(law) or request.effort < math.inf or (is_limited and not is_normal(law)):
        return []
    return [_search("lazy cuts", 1, provers.cutting, _LAZY_CUTS, request=request)]


def for_any_structure(request: Request) -> list[Search]:
    from skpgym.solvers.static.exchange.descents import by_groups
    from skpgym.solvers.static.searches.cuts.search import by_cuts

    share = 1 if request.instance.weights.independent else 4  # Envelopes then prove more.
    found = [_search("the search by cuts", share, by_cuts, request=request)]
    if not is_normal(request.instance.weights):
        exchanges = _search("exchanges, in by_groups", 1, by_groups, request=request)
        found.append(exchanges._replace(bounds=False))
    return found


def _search(name: str, share: float, run: Any, code: object = None, /, **options: Any) -> Search:
    return Search(name, share, lambda best: run(best=best, **options), code or run)


def take_turns(searches: list[Search], request: Request, best: Best) -> bool:
    """Until the best selection is proved, all have ended, or the request's effort is spent.

    Returns whether time ran out.
    """
    effort, steps = request.effort, turns(searches, request, best)
    while effort > 0 and not best.proved(request.gap):
        if _clock.now() >= request.deadline:
            return True
        effort -= next(steps, math.inf)
    return False


def turns(searches: list[Search], request: Request, best: Best) -> provers.Prover:
    """All of them as one, in which each gets its share of the work."""
    running = [search.start(best) for search in searches]
    waiting = [(0.0, place) for place in range(len(searches))]
    while waiting and not best.proved(request.gap):
        used, place = heapq.heappop(waiting)
        best.offering = named(searches[place].name, searches[place].code)
        if (seconds := next(running[place], None)) is not None:
            heapq.heappush(waiting, (used + seconds / searches[place].share, place))
        yield seconds or 0.0
