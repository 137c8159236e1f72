"""The searches that `portfolio` lets take turns.

Each is a generator that improves a shared `Best`, and yields about how many seconds its last step
took. That is counted from its work and not from the clock, so that a solve is repeatable.
"""

import itertools
import math
from collections.abc import Generator, Iterator

import numpy as np

from skpgym import _clock
from skpgym._types import Floats
from skpgym.model.instance import Instance
from skpgym.model.lattices.events import MOST_ITEMS
from skpgym.model.laws.structures import is_tabulated, normal_form
from skpgym.model.numerics.atoms import common_step
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.request import Request
from skpgym.solvers.static.exchange.repair import offer_repaired
from skpgym.solvers.static.native.exact import NativeSearch

Prover = Iterator[float]

TURN = 0.005  # Seconds: long beside a switch between searches, and short beside a time limit.
_BEHIND = 3  # A search whose gap is this many times the best one gets so much less of the work.
_START_NODES = 300  # A start need not be proved, and good ones come in the first nodes.
_REWARD_SHARE = 1.4  # Over the share at which the limit would just cease to bind.
_SECONDS_A_CUT = 1e-4  # For each item.
_FIRST_NODES = 30  # It grows fourfold, so an easy instance pays little.
_HEAD_START = 0.1  # Of the other searches, which give lazy cuts a good selection.


def branching(search: NativeSearch, best: Best) -> Prover:
    for turn in itertools.count():
        if search.has_begun:
            search.offer(best.selection, best.value)
        seconds = TURN * (1 + turn / 8)  # Taking its bound is slower once its queue is long.
        outcome = search.run(seconds)
        best.offer(outcome.selection if outcome.value > best.value else None, outcome.upper_bound)
        if not outcome.timed_out:
            return
        is_behind = outcome.upper_bound - best.value > _BEHIND * (best.bound - best.value)
        yield seconds * (_BEHIND if is_behind else 1)


def size_classes(request: Request) -> list[Floats]:
    """The items above each of the two widest gaps between sizes."""
    sizes = np.abs(request.instance.weights.mean) * request.constraints.free
    ascending = np.unique(sizes[sizes > 0])
    jumps = ascending[1:] / ascending[:-1]
    levels = [ascending[j] for j in np.argsort(-jumps)[:2] if jumps[j] > 1.5]
    classes = {(sizes > level).tobytes(): sizes > level for level in levels}
    return [one.astype(np.float64) for one in classes.values() if one.sum() > 1]


def offer_normal_fit(request: Request, best: Best) -> None:
    normal = request.instance.replace(weights=normal_form(request.instance.weights))
    selection = NativeSearch(request._replace(instance=normal), _START_NODES).run().selection
    for _ in offer_repaired(request, best, selection, normal.objective.rewards):
        if _clock.now() >= request.deadline:
            return


def by_reward_step(request: Request, best: Best) -> Prover:
    """Under a limit, where all rewards are multiples of one step. The weights are normal.

    First the highest total reward R is found, for which a bound need only be within a step. Then
    any profit is at most (1 − s)·R + s·reward − cost·overflow. With a small s, what a relaxation
    gains by filling the limit exactly counts for little.
    """
    instance, constraints, objective = (
        request.instance,
        request.constraints,
        request.instance.objective,
    )
    rewards, law, limit = objective.rewards, instance.weights, constraints.limit
    step = common_step(rewards[constraints.allowed])
    if step is None or not limit or not 0 < request.gap * best.value < step:
        return
    total = float(rewards[best.selection].sum())
    rate = total / (float(np.abs(law.mean[best.selection]).sum()) or 1.0)
    if rate <= 0:
        return
    free_overflow = Instance(rewards, law, instance.capacity, 1e-15 * rate)
    first = request._replace(instance=free_overflow, gap=0.999 * step / (total + 2 * step))
    highest = yield from _to_the_end(NativeSearch(first), best)
    if highest == -math.inf:
        return
    highest = step * math.floor(highest / step + 1e-6)
    constant = instance.salvage_value * instance.capacity
    best.offer(None, constant + highest)
    share = _REWARD_SHARE * objective.net_cost * limit / rate
    if 1e-9 < share < 1:
        scaled = Instance(share * rewards, law, instance.capacity, objective.net_cost)
        second = request._replace(
            instance=scaled, gap=0.9 * request.gap * best.value / (share * total)
        )
        bound = yield from _to_the_end(NativeSearch(second), best)
        best.offer(None, max(constant + (1 - share) * highest + bound, best.value))


def _to_the_end(search: NativeSearch, best: Best) -> Generator[float, None, float]:
    """The bound of a search on a related request, whose selections are offered."""
    while True:
        outcome = search.run(TURN)
        best.offer(outcome.selection)
        if not outcome.timed_out:
            return outcome.upper_bound
        yield TURN


def cutting(request: Request, best: Best) -> Prover:
    """Lazy cuts. They cannot pause, so beside other searches they start again with more nodes."""
    from skpgym.solvers.static.mip import lazy_cuts

    n = request.instance.n
    if not is_tabulated(request.instance.weights):
        yield _HEAD_START
        lazy_cuts.improve(request, best, True)
        return
    seconds_a_cut = _SECONDS_A_CUT * n
    for nodes in (_FIRST_NODES * 4**power for power in range(12 * (n <= MOST_ITEMS))):
        yield seconds_a_cut * nodes  # It waits for its share beforehand.
        lazy_cuts.improve(request, best, True, nodes)
