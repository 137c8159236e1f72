"""A dynamic programme for weights whose overflow depends only on the mean load.

Items are decided one by one. A state is a load with its best reward, and goes if a lighter one
earns as much, or if the fractional knapsack on the remaining items cannot lift it past the cutoff.
A state also stands in for slightly richer, heavier ones, as far as the gap allows, and keeps the
highest reward that it stands for.

The room up to some `top` is paid for at the start. Each part of it that is left unused is paid
back, so the fractional knapsack is offered those parts beside the items.
"""

import math
from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, kernel, not_inlined
from skpgym._types import Bools, Floats, Ints
from skpgym.solvers.static.native.fractional import counted_bound, fractional
from skpgym.solvers.static.native.load_penalties import Problem

_LOAD, _REWARD, _HOPE = range(3)
_VALUE, _BOUND, _RELAXED, _TOP, _GAP, _NOISE, _STEP, _CONSTANT, _ROOM, _BASE = range(10)
_STAGE, _OPEN, _FOUND, _COUNTED = range(4)
_STATES_A_SECOND = 5e7  # Nominal, so that the searches take turns alike on every machine.
# Of one stage and of all. It gives up before it fills the memory.
_MOST_STATES, _MOST_LINKS = 2**21, 2**26


class _Work(NamedTuple):
    figures: Floats
    counts: Ints
    start: Bools  # The selection before any stage.
    best: Bools
    order: Ints  # The item of each stage.
    changes: Floats  # Rows of what each stage adds to the load and to the reward, and 3 to spare.
    # The offers that are still open, the best rate first: each one's stage, or −1 for a part of the
    # room; and the sums of the sizes and of the gains before it.
    stages: Ints
    sums: Floats
    first_links: Ints  # Of each stage.


class ByLoad:
    """The programme, which can be run a little at a time.

    Args:
        value, bound: what is known of the optimum already.
        from_the_break: decide first the items whose rate is nearest to that at which the knapsack
            is full, as Pisinger (1997) does. Otherwise the heaviest are first, which suits weights
            of very different sizes.
    """

    def __init__(
        self,
        problem: Problem,
        value: float,
        gap: float,
        bound: float = math.inf,
        from_the_break: bool = False,
    ) -> None:
        figures = np.array(
            [value, -math.inf, bound, 0, gap, 0, problem.step, problem.constant, 0, 0]
        )
        numbers = np.array([problem.rewards, problem.weights])
        self._work, self._states = _prepare(numbers, *problem.penalty, figures, from_the_break)
        self._figures, self._links = figures, np.empty(4096, np.int32)

    @property
    def selection(self) -> Bools | None:
        """The best that it has found, if that is better than the value that it was given."""
        return self._work[3] if self._work[1][_FOUND] else None

    @property
    def bound(self) -> float:
        figures = self._figures.tolist()
        own = figures[_RELAXED] if len(self._states) else min(figures[_BOUND], figures[_RELAXED])
        return max(own, figures[_VALUE])

    @property
    def has_given_up(self) -> bool:
        """Whether the states no longer fit in memory."""
        return len(self._states) > _MOST_STATES or len(self._links) > 2 * _MOST_LINKS

    def run(self, seconds: float) -> bool:
        """Go on for the work of about so many seconds. Returns whether it is finished."""
        work = seconds * _STATES_A_SECOND
        self._states, self._links = _run(self._work, self._states, self._links, work)
        return not len(self._states)

    def offer(self, value: float, bound: float) -> None:
        figures = self._figures
        figures[_VALUE], figures[_RELAXED] = (
            max(figures[_VALUE], value),
            min(figures[_RELAXED], bound),
        )


@kernel
def _prepare(
    numbers: Floats, knots: Floats, slopes: Floats, figures: Floats, from_the_break: bool
) -> tuple[tuple, Floats]:
    """The parts of `_Work`, and the first state. `numbers` has the rewards and the weights."""
    rewards, weights = numbers[0], numbers[1]
    # An item of negative weight starts in, and the choice is whether to take it out.
    start = np.empty(len(rewards), np.bool_)
    load, reward = 0.0, figures[_CONSTANT]
    for i in range(len(start)):
        start[i] = weights[i] < 0 or (weights[i] == 0 and rewards[i] > 0)
        load, reward = load + start[i] * weights[i], reward + start[i] * rewards[i]
        figures[_NOISE] += 1e-14 * abs(rewards[i])
    offers, items, figures[_TOP], paid = _offers(rewards, weights, knots, slopes, load)
    sizes, gains, room = offers[0, : len(items)], offers[1, : len(items)], figures[_TOP] - load
    states, best, count = np.empty((int(paid < np.inf), 3)), start.copy(), 0
    rate, relaxed, _ = fractional(sizes, gains, 0.0, room, offers[2:])
    relaxed += reward - paid
    greedy = reward - paid + _greedy(sizes, gains, items, rate, room, best)
    counts = np.array([0, 0, int(greedy > figures[_VALUE]), 0])
    figures[_VALUE], figures[_RELAXED] = (
        max(figures[_VALUE], greedy),
        min(relaxed, figures[_RELAXED]),
    )
    # An item is fixed if the fractional knapsack cannot flip it and stay above the cutoff.
    cutoff, flipped = _cutoff(figures), -np.inf
    for j in range(len(items)):
        surplus = gains[j] - rate * sizes[j]
        if items[j] < 0 or relaxed - abs(surplus) > cutoff:
            sizes[count], gains[count], items[count], count = (
                sizes[j],
                gains[j],
                items[j],
                count + 1,
            )
        else:
            flipped, is_taken = max(flipped, relaxed - abs(surplus)), surplus > 0
            start[items[j]] ^= is_taken
            load, reward = load + is_taken * sizes[j], reward + is_taken * gains[j]
    states[:, _LOAD], states[:, _REWARD:] = load, reward - paid
    figures[_BOUND], figures[_ROOM] = _rounded(figures, flipped), figures[_TOP] - load
    figures[_BASE], counts[_OPEN] = reward - paid, count
    staged = _staged(sizes[:count], gains[:count], items[:count], figures[_ROOM], from_the_break)
    return (figures, counts, start, best, *staged, np.zeros(count + 2, np.int64)), states


@kernel
def _offers(
    rewards: Floats, weights: Floats, knots: Floats, slopes: Floats, load: float
) -> tuple[Floats, Ints, float, float]:
    """Rows of sizes and gains with two to spare, their items, the top, and the penalty there."""
    offers = np.empty((4, len(rewards) + len(knots) + 1))
    items, count = np.full(offers.shape[1], -1), 0
    top, steepest, richest, paid = load, 0.0, 0.0, 0.0
    for i in range(len(rewards)):
        if rewards[i] * np.sign(weights[i]) > 0:
            size, gain = abs(weights[i]), abs(rewards[i])
            offers[0, count], offers[1, count], items[count], count = size, gain, i, count + 1
            top, steepest, richest = (
                top + size * (1 + 1e-9),
                max(steepest, gain / size),
                max(richest, gain),
            )
    for j in range(len(knots)):
        if slopes[j] > steepest:  # Past this load, it pays to take any item out again.
            top = min(top, max(knots[j], load) + richest / slopes[j])
    for j in range(len(knots)):
        end = min(knots[j + 1], top) if j + 1 < len(knots) else top
        paid += slopes[j] * (end - knots[j]) if end > knots[j] else 0.0
        unused = end - max(knots[j], load)
        if unused > 0:
            offers[0, count], offers[1, count], count = unused, unused * slopes[j], count + 1
    return offers, items[:count], top, paid


@not_inlined
def _greedy(
    sizes: Floats, gains: Floats, items: Ints, rate: float, room: float, best: Bools
) -> float:
    """The offers above the rate, those at it that fit, and the richest other that does."""
    gain, richest = 0.0, -1
    for is_tied in (False, True):
        for j in range(len(sizes)):
            own = gains[j] / sizes[j]
            if (own == rate if is_tied else own > rate) and sizes[j] <= room:
                room, gain = room - sizes[j], gain + gains[j]
                best[items[j]] ^= items[j] >= 0
    for j in range(len(sizes)):
        fits = sizes[j] <= room and items[j] >= 0 and gains[j] / sizes[j] < rate
        richest = j if fits and (richest < 0 or gains[j] > gains[richest]) else richest
    if richest < 0:
        return gain
    best[items[richest]] ^= True
    return gain + gains[richest]


@kernel
def _staged(
    sizes: Floats, gains: Floats, items: Ints, room: float, from_the_break: bool
) -> tuple[Ints, Floats, Ints, Floats]:
    """The fields of `_Work` from `order` to `sums`."""
    count, full = len(sizes), 0
    by_rate = np.argsort(-gains / sizes, kind="mergesort")
    sums, keys, stages = np.zeros((2, count + 1)), np.empty(count), np.full(count, -1)
    for place, j in enumerate(by_rate):
        sums[0, place + 1], sums[1, place + 1] = (
            sums[0, place] + sizes[j],
            sums[1, place] + gains[j],
        )
        full += sums[0, place + 1] <= room
    for place, j in enumerate(by_rate):
        keys[place] = abs(place - full + 0.4) if from_the_break else -sizes[j]
    order, changes, stage = np.empty(count, np.int64), np.empty((5, count + 1)), 0
    for place in np.argsort(keys, kind="mergesort"):
        j = by_rate[place]
        if items[j] >= 0:
            order[stage], changes[0, stage], changes[1, stage] = items[j], sizes[j], gains[j]
            stages[place], stage = stage, stage + 1
    return order[:stage], changes, stages, sums


@inner
def _rounded(figures: Floats, bound: float) -> float:
    step, constant = figures[_STEP], figures[_CONSTANT]
    return (
        constant + step * np.floor((bound + figures[_NOISE] - constant) / step) if step else bound
    )


@inner
def _leeway(figures: Floats) -> float:
    """A loss may shrink, so it gives none."""
    return max(0.99 * figures[_GAP] * max(figures[_VALUE], 0.0), figures[_NOISE])


@inner
def _cutoff(figures: Floats) -> float:
    """A bound up to this is within the gap, once it is rounded down."""
    within = figures[_VALUE] + _leeway(figures)
    return max(within, _rounded(figures, within) + figures[_STEP] - 2 * figures[_NOISE])


@kernel
def _run(parts: tuple, states: Floats, links: np.ndarray, left: float) -> tuple[Floats, np.ndarray]:
    """The last stage has no item, and only closes the states."""
    work = _Work(*parts)
    figures, counts, first_links = work.figures, work.counts, work.first_links
    count, spare = len(states), np.empty((0, 3))
    while count and left > 0 and count <= _MOST_STATES:
        stage = counts[_STAGE]
        # States that stand in for others overstate, so the first bound can be the lowest.
        if first_links[stage] > 4 * counts[_COUNTED] + len(work.order):  # It is then cheap enough.
            counts[_COUNTED] = first_links[stage]
            _count(work)
        figures[_RELAXED] = _rounded(figures, figures[_RELAXED])
        if figures[_RELAXED] <= _cutoff(figures):
            figures[_BOUND], count = figures[_RELAXED], 0
        elif stage > len(work.order):
            figures[_BOUND], count = max(figures[_BOUND], figures[_VALUE] + _leeway(figures)), 0
        else:
            if first_links[stage] + 2 * count > len(links):
                longer = np.empty(2 * (first_links[stage] + count), np.int32)
                longer[: first_links[stage]] = links[: first_links[stage]]
                links = longer
            spare = spare if len(spare) >= 2 * count else np.empty((3 * count + 64, 3))
            left -= 4 + count + counts[_OPEN] / 32
            count = _extend(work, states[:count], spare, links)
            states, spare = spare, states
            counts[_STAGE], first_links[stage + 1] = stage + 1, first_links[stage] + count
    return states[:count], links


@inner
def _count(work: _Work) -> None:
    """Lower the bound by the number of items, if the capacity is hard."""
    figures, count, changes = work.figures, len(work.order), work.changes
    if count == len(work.stages) and figures[_VALUE] > -np.inf:
        cutoff, base = _cutoff(figures), figures[_BASE]
        sizes, gains = changes[0, :count], changes[1, :count]
        gain = counted_bound(sizes, gains, figures[_ROOM], cutoff - base, changes[2:])
        figures[_RELAXED] = min(figures[_RELAXED], max(base + gain, cutoff))


@not_inlined
def _extend(work: _Work, states: Floats, result: Floats, links: np.ndarray) -> int:
    """The number of states with and without this stage's item. Each is linked to its parent."""
    figures, stage, sizes, gains = work.figures, work.counts[_STAGE], work.sums[0], work.sums[1]
    weight, reward = np.inf, 0.0
    if stage < len(work.order):
        weight, reward = work.changes[0, stage], work.changes[1, stage]
        _close(work, stage)
    count, top, first = work.counts[_OPEN], figures[_TOP], work.first_links[stage]
    cutoff, leeway, dropped, highest = _cutoff(figures), _leeway(figures), -np.inf, -np.inf
    kept = without = with_it = 0
    best_link, best_reach, place = -1, 0, count
    while without < len(states) or with_it < len(states):
        takes = without == len(states) or (
            with_it < len(states) and states[with_it, _LOAD] + weight < states[without, _LOAD]
        )
        parent = with_it if takes else without
        with_it, without = with_it + takes, without + (not takes)
        load = states[parent, _LOAD] + (weight if takes else 0.0)
        if load > top:
            break
        own, hope = states[parent, _REWARD] + takes * reward, states[parent, _HOPE] + takes * reward
        if hope <= highest:
            continue
        highest = hope
        while place and sizes[place] > top - load:
            place -= 1
        fraction = 0.0
        if place < count:
            share = (top - load - sizes[place]) / (sizes[place + 1] - sizes[place])
            fraction = share * (gains[place + 1] - gains[place])
        found = own + gains[place] + fraction * (place < count and work.stages[place] < 0)
        if found > figures[_VALUE]:
            figures[_VALUE], best_link, best_reach = found, 2 * parent + takes, place
            cutoff = _cutoff(figures)
        if hope + gains[place] + fraction <= cutoff:
            dropped = max(dropped, hope + gains[place] + fraction)
        elif kept and hope - result[kept - 1, _REWARD] <= leeway:
            result[kept - 1, _HOPE] = hope
        else:
            result[kept, _LOAD], result[kept, _REWARD], result[kept, _HOPE] = load, own, hope
            links[first + kept] = 2 * parent + takes
            kept += 1
    figures[_BOUND] = max(figures[_BOUND], _rounded(figures, dropped))
    if best_link >= 0:
        _recover(work, links, best_link, best_reach)
    return kept


@inner
def _close(work: _Work, stage: int) -> None:
    """Take this stage's item off the open offers."""
    stages, sizes, gains, place = work.stages, work.sums[0], work.sums[1], 0
    while stages[place] != stage:
        place += 1
    work.counts[_OPEN] -= 1
    size, gain = work.changes[0, stage], work.changes[1, stage]
    for j in range(place, work.counts[_OPEN]):
        stages[j], sizes[j + 1], gains[j + 1] = (
            stages[j + 1],
            sizes[j + 2] - size,
            gains[j + 2] - gain,
        )


@not_inlined
def _recover(work: _Work, links: np.ndarray, link: int, reach: int) -> None:
    """A state's selection, with the open offers before `reach`."""
    best, order = work.best, work.order
    work.counts[_FOUND] = 1
    for i in range(len(best)):
        best[i] = work.start[i]
    for stage in work.stages[:reach]:
        if stage >= 0:
            best[order[stage]] = not best[order[stage]]
    for stage in range(work.counts[_STAGE], -1, -1):
        if link & 1:
            best[order[stage]] = not best[order[stage]]
        link = links[work.first_links[stage - 1] + (link >> 1)] if stage else 0
