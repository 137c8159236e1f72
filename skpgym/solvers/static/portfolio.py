"""The method "exact": the branch and bound, and other searches beside it if that stalls."""

import heapq
import math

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


def solve_exact(task: Task, *, node_limit: int | None = None) -> Outcome:
    """A limit on nodes cuts the branch and bound short, but repeatably, and leaves the rest out."""
    if node_limit is not None:
        node_limit = _checks.integer("node_limit", node_limit, low=1, high=2**62)
    instance, limit = task.instance, task.constraints.limit
    law = instance.weights
    search = first = None
    if is_normal(law) or (
        is_tabulated(law) and limit is None and not instance.objective.buying_can_pay
    ):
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
    timed_out = node_limit is None and _take_turns(_shares(task, best, search), task, best)
    return best.outcome(timed_out, {"nodes": 0 if search is None else search.nodes})


def _seconds_alone(task: Task) -> float:
    law = task.instance.weights
    if is_tabulated(law) and law.std.any() and law.is_nearly_normal and not has_few_counts(task):
        return _ALONE_IF_NEARLY_NORMAL
    return _ALONE if law.std[0] or law.std.any() else _ALONE_IF_CERTAIN


def _shares(
    task: Task, best: Best, search: NativeSearch | None
) -> list[tuple[float, provers.Prover]]:
    """The searches that suit the task, each with its share of the work."""
    from skpgym.solvers.static.enveloping import enveloping, schedules
    from skpgym.solvers.static.exchanges import exchange

    law = task.instance.weights
    shares = []
    if (penalty := provers.penalty_of_mean_load(task)) is not None:
        shares.append((8.0, provers.by_mean_load(task, best, penalty)))
    if not is_normal(law) and law.std.any():
        shares.append((1.0, exchange(task, best)))
    if is_tabulated(law) and law.std.any():
        shares.append((4.0, by_counts(task, best)))
        shares += [(4.0, enveloping(task, law, best, schedule)) for schedule in schedules(task)]
    if search is None:
        return [*shares, (1.0, provers.cutting(task, best))]
    if task.constraints.limit is not None and task.instance.capacity_price is None:
        shares.append((2.0, provers.by_reward_step(task, best)))
    for counted in provers.size_classes(task) if is_normal(law) else ():
        shares.append((0.5, provers.branching(NativeSearch(task, None, counted), best)))
    return [*shares, (1.0, provers.branching(search, best, has_begun=True))]


def _take_turns(shares: list[tuple[float, provers.Prover]], task: Task, best: Best) -> bool:
    """Until the best selection is proved or all have ended. Returns whether time ran out."""
    waiting = [(0.0, place) for place in range(len(shares))]
    while waiting and not best.proved(task.gap):
        if _clock.now() >= task.deadline:
            return True
        used, place = heapq.heappop(waiting)
        share, prover = shares[place]
        if (seconds := next(prover, None)) is not None:
            heapq.heappush(waiting, (used + seconds / share, place))
    return False
