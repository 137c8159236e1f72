"""The method "exact": the branch and bound, and other searches beside it if that stalls."""

import heapq
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from skpgym import _checks, _clock
from skpgym.model.laws.structures import is_normal, is_tabulated
from skpgym.solvers.static import provers
from skpgym.solvers.static.best import Best
from skpgym.solvers.static.enumeration import by_counts, enumerated, has_few_counts
from skpgym.solvers.static.native.exact import NativeSearch
from skpgym.solvers.static.solution import Outcome, Task

_ALONE = 0.02  # The seconds of work that the branch and bound gets first.
_ALONE_IF_CERTAIN = 2e-4
_ALONE_IF_NEARLY_NORMAL = 120.0  # Its bound is then so tight that the others seldom help.
_FEW_ITEMS = 8


class Search(NamedTuple):
    name: str
    share: float  # Of the work, beside the others' shares.
    start: Callable[[Best], provers.Prover]


def can_branch(task: Task) -> bool:
    """Whether the branch and bound takes the task."""
    law, is_plain = task.instance.weights, task.constraints.limit is None
    is_plain &= not task.instance.objective.buying_can_pay
    return is_normal(law) or (is_tabulated(law) and is_plain)


def solve_exact(task: Task, *, node_limit: int | None = None) -> Outcome:
    """A limit on nodes cuts the branch and bound short, but repeatably, and leaves the rest out."""
    if node_limit is not None:
        node_limit = _checks.integer("node_limit", node_limit, low=1, high=2**62)
    instance, limit = task.instance, task.constraints.limit
    law = instance.weights
    search = first = None
    if can_branch(task):
        search = NativeSearch(task, node_limit)
        first = search.run(_seconds_alone(task) if node_limit is None else math.inf)
        # Rounding can put a selection on either side of the limit, and the law has the last word.
        if (
            limit is not None
            and first.value > -math.inf
            and not task.keeps_to_limit(first.selection)
        ):
            search = None
        elif not first.timed_out or _clock.now() >= task.deadline:
            return first
    if not is_normal(law) and task.constraints.free.sum() <= _FEW_ITEMS:
        return enumerated(task)
    best = Best(task)
    best.noise = 1e-6 * best.noise
    if first is not None:
        best.offer(first.selection, first.upper_bound)
    if not is_normal(law) and _clock.now() < task.deadline:
        provers.offer_normal_fit(task, best)
    timed_out = node_limit is None and _take_turns(searches_for(task, search), task, best)
    return best.outcome(timed_out, {"nodes": 0 if search is None else search.nodes})


def _seconds_alone(task: Task) -> float:
    law = task.instance.weights
    if is_tabulated(law) and law.std.any() and law.is_nearly_normal and not has_few_counts(task):
        return _ALONE_IF_NEARLY_NORMAL
    return _ALONE if law.std[0] or law.std.any() else _ALONE_IF_CERTAIN


def searches_for(task: Task, native: NativeSearch | None) -> list[Search]:
    """Those that suit the task. `native` is its branch and bound, if it has one."""
    from skpgym.solvers.static.enveloping import enveloping, schedules
    from skpgym.solvers.static.exchanges import exchange

    law, limit = task.instance.weights, task.constraints.limit
    found = []
    if (penalty := provers.penalty_of_mean_load(task)) is not None:
        by_load = partial(provers.by_mean_load, task, penalty=penalty)
        found.append(Search("the programme over the mean load", 8, by_load))
    if not is_normal(law) and law.std.any():
        found.append(Search("exchanges", 1, partial(exchange, task)))
    if is_tabulated(law) and law.std.any():
        found.append(Search("trying every count of every kind", 4, partial(by_counts, task)))
        for schedule in schedules(task):
            found.append(Search("envelopes", 4, partial(enveloping, task, law, schedule=schedule)))
    if native is None:
        return [*found, Search("lazy cuts", 1, partial(provers.cutting, task))]
    if limit is not None and task.instance.capacity_price is None:
        by_reward = partial(provers.by_reward_step, task)
        found.append(Search("the search for the highest total reward", 2, by_reward))
    for counted in provers.size_classes(task) if is_normal(law) else ():
        by_size = partial(provers.branching, NativeSearch(task, None, counted))
        found.append(Search("the branch and bound on the number of large items", 0.5, by_size))
    return [*found, Search("the branch and bound", 1, partial(provers.branching, native))]


def _take_turns(searches: list[Search], task: Task, best: Best) -> bool:
    """Until the best selection is proved or all have ended. Returns whether time ran out."""
    running = [search.start(best) for search in searches]
    waiting = [(0.0, place) for place in range(len(searches))]
    while waiting and not best.proved(task.gap):
        if _clock.now() >= task.deadline:
            return True
        used, place = heapq.heappop(waiting)
        if (seconds := next(running[place], None)) is not None:
            heapq.heappush(waiting, (used + seconds / searches[place].share, place))
    return False
