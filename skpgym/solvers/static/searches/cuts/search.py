"""The search by cuts, as one of the `provers`."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from skpgym import _clock
from skpgym._types import Bools, Floats
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.request import Request
from skpgym.solvers.static.exchange.repair import offer_repaired
from skpgym.solvers.static.searches.cuts.flips import NODES_A_SECOND, Flips
from skpgym.solvers.static.searches.cuts.relaxation import Ceiling, Relaxation
from skpgym.solvers.static.searches.cuts.sources import CutSource

_MOST_ROUNDS = 60  # Of cuts. The flips then gain more than further ones would.
_STALLED = 5  # Rounds in which the bound falls by less than a twentieth of the gap.
_STEP = 0.5  # Towards the programme's point, which jumps from one round to the next.
_EARLIER = 12  # Ceilings of the last rounds that the flips are held to. Each slows every node.
# In typical weights. Ceilings for these other capacities rule out loads that are light or heavy.
_SHIFTS = (-8, -4, -2, -1, -0.5, -0.25, -0.1, 0.1, 0.25, 0.5, 1, 2, 4, 8)
_HASTE = 8  # The relaxation is soon solved and gives the first good bound, so it goes ahead.
_MOST_RULES = 200  # That the flips are held to. The others are checked when a selection is valued.
_TURN_NODES = 100_000  # About 5 ms.
_GROWTH = 2.5  # Of the work from one threshold to the next, each of which starts afresh.


def by_cuts(request: Request, best: Best) -> Iterator[float]:
    relaxation, source = Relaxation(request), CutSource(request)
    typical = float(np.abs(request.instance.weights.mean).mean())
    for cut in source.first():
        relaxation.add(cut)
    if has_rules := request.constraints.rules is not None:
        yield from _offer_whole(request, best, relaxation, typical)
    ceilings = yield from _tightened(request, best, relaxation, source)
    if has_rules:
        yield from _offer_whole(request, best, relaxation, typical)
        ceilings += relaxation.rule_ceilings(relaxation.bound(ceilings[0]))[:_MOST_RULES]
    ceilings += [relaxation.solve(shift * typical).ceiling for shift in _SHIFTS]
    yield len(_SHIFTS) * 1e-3
    yield from _descending(request, best, ceilings, relaxation)


def _tightened(
    request: Request, best: Best, relaxation: Relaxation, source: CutSource
) -> Generator[float, None, list[Ceiling]]:
    """Kelley's method. Returns its last ceilings, the lowest first."""
    ceilings, bounds = [], []
    centre: Floats | None = None
    for round_ in range(_MOST_ROUNDS):
        amounts, purchase, ceiling = relaxation.solve()
        ceilings.append(ceiling)
        bounds.append(relaxation.bound(ceiling))
        best.offer(
            None, max(bounds[-1], best.value) if bounds[-1] > relaxation.floor else -math.inf
        )
        point = np.append(amounts, purchase)
        centre = point if centre is None else centre + _STEP * (point - centre)
        gap = min(bounds[-1] - best.value, 0.01 * abs(bounds[-1]))
        is_last = round_ >= _STALLED and bounds[-1 - _STALLED] - bounds[-1] <= gap / 20
        if is_last or round_ in (2, _MOST_ROUNDS - 1):
            yield from offer_repaired(request, best, centre[:-1] > 0.5, ceiling.gains)
        if is_last:
            break
        for cut in source.at(centre[:-1], centre[-1]):
            relaxation.add(cut)
        yield source.seconds / _HASTE
    return sorted(ceilings, key=relaxation.bound)[:_EARLIER]


def _offer_whole(
    request: Request, best: Best, relaxation: Relaxation, typical: float
) -> Iterator[float]:
    """Rounding would break the rules. The cuts understate a risk, so the capacity is lowered."""
    for shift in (0, *(-(2.0**power) for power in range(-3, 10))):
        selection = relaxation.whole_selection(shift * typical, request.deadline - _clock.now())
        best.offer(selection, -math.inf if selection is None else math.inf)
        yield request.seconds_a_value
        if selection is None or best.is_allowed(selection):
            return


def _descending(
    request: Request, best: Best, ceilings: list[Ceiling], relaxation: Relaxation
) -> Iterator[float]:
    """Values all that lies above ever lower thresholds. Each is then a bound, or the value is."""
    top = threshold = relaxation.bound(ceilings[0])
    step, work = max(1e-5 * abs(top), best.noise, 1e-300), 0.0
    while True:
        lowest = max(best.cutoff(0.99 * request.gap), relaxation.floor)
        threshold = max(threshold - step, lowest)
        flips, seconds = Flips(request, ceilings, threshold), 0.0
        selection: Bools | None = flips.root
        while selection is not None or not flips.is_finished:
            before, threshold = flips.nodes, max(threshold, best.cutoff(0.99 * request.gap))
            valued = best.offer(selection) * request.seconds_a_value
            selection = (
                None if flips.is_finished else flips.next(threshold, best.value, _TURN_NODES)
            )
            seconds += (spent := 3e-5 + valued + (flips.nodes - before) / NODES_A_SECOND)
            yield spent
        is_last = threshold <= max(best.cutoff(0.99 * request.gap), relaxation.floor)
        best.offer(
            None, best.value if threshold <= relaxation.floor else max(threshold, best.value)
        )
        if is_last:
            return
        step *= min(max(math.log(_GROWTH) / math.log(max(seconds / (work or 1), 1.01)), 0.5), 2)
        work = seconds
