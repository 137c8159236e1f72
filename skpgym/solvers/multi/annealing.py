"""Simulated annealing on the surrogate. A move trades up to two items each way between two places.

Whatever is forbidden has a penalty, so a search can pass through it, but only allowed assignments
are kept.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from skpgym import _clock
from skpgym._compile import inner, kernel, not_inlined
from skpgym._types import Bools, Floats, Ints
from skpgym.model.streams import next_uniform
from skpgym.solvers.multi.surrogate import Surrogate, add, judged
from skpgym.solvers.multi.task import OUT, Task

_MOVES_A_SECOND = 6e6  # Nominal, with few features, so that a search is repeatable.
_FEATURES_A_MOVE = 100  # So many double its time.
_SLICE = 0.01  # Seconds, after which the clock and Ctrl-C are heard.
_FEWEST_SLICES = 25  # Each has one temperature.
# As shares of a typical item's worth. Little is gained above the first, or below the second.
HEATS = (0.03, 5e-4)
_PENALTY = 3.0  # Times an item's worth, for passing the limit by an item, or for breaking a rule.
_RISE = 30.0  # Of that penalty over a whole search that finds nothing allowed.
# Where each kind of move ends in a uniform number. Two for two come before the last.
_SHIFT, _LIKE_SWAP, _SWAP, _TWO_FOR_ONE, _ONE_FOR_TWO = 0.08, 0.4, 0.48, 0.62, 0.82
_MOST_COMPANIONS = 24  # That are looked at for one move.
_MOVES_TO_BLAME = 2000  # Between two looks at which knapsacks pass the limit.
_MOST_BLAME = 100.0  # That a knapsack's excess is multiplied by.
_BLAMING = 50.0  # The log of what a knapsack would get that stayed crowded for a whole search.
_FOCUS = 0.5  # The share of moves that start from such a knapsack.
_PROFIT, _FAULTS, _BEST = range(3)


class _Rules(NamedTuple):
    values: Floats
    required: Floats  # The fault of leaving each item out.
    eligible: Bools  # (kinds, items).
    kinds: Ints  # Of each knapsack.
    factors: Floats  # (items, rules), each rule in units of its largest factor.
    most: Floats
    by_size: Ints
    ranks: Ints
    sizes: Floats  # Ascending.


class _State(NamedTuple):
    """The last place is that of the items that are out."""

    places: Ints
    members: np.ndarray  # The first `counts` of each row.
    counts: Ints
    totals: Floats
    figures: Floats  # (places, 2): what `judged` gives.
    blame: Floats  # What each knapsack's excess is multiplied by.
    crowded: Ints  # The knapsacks that pass the limit, with their number last.
    levels: Floats  # Of the rules.
    sums: Floats
    best: Ints
    random: np.ndarray


def anneal(
    task: Task,
    model: Surrogate,
    start: Ints | None,
    seconds: float,
    seed: int,
    *,
    heats: tuple[float, float] = HEATS,
    deadline: float = math.inf,
    stop: threading.Event | None = None,
) -> Ints | None:
    """The best allowed assignment of so many nominal seconds. It cools faster if time is short."""
    rules, worth = _rules_of(task), _worth(task, model)
    state = _state_of(model, rules, np.full(task.problem.n, OUT) if start is None else start, seed)
    moves = seconds * _MOVES_A_SECOND / (1 + model.features.shape[1] / _FEATURES_A_MOVE)
    slices, began = max(math.ceil(seconds / _SLICE), _FEWEST_SLICES), _clock.now()
    progress, blaming = 0.0, math.exp(min(_BLAMING * _MOVES_TO_BLAME / moves, 0.3))
    while progress < 1 and not (stop and stop.is_set()):
        temperature = worth * heats[0] * (heats[1] / heats[0]) ** progress
        # A penalty that is too low to get rid of the faults grows.
        penalty = (
            worth
            * _PENALTY
            * (1 if state.sums[_BEST] > -np.inf or task.has_no_stakes else _RISE**progress)
        )
        eased = model._replace(pressure=model.pressure * max(1 - 1.2 * progress, 0))
        temperature *= progress < 0.96  # The end is a plain descent.
        _run(eased, rules, state, int(moves / slices) + 1, temperature, penalty, blaming)
        if task.has_no_stakes and state.sums[_BEST] > -np.inf:
            break
        progress = max(progress + 1 / slices, (_clock.now() - began) / max(deadline - began, 1e-9))
    if state.sums[_BEST] == -np.inf:
        return None
    return np.where(state.best == len(rules.kinds), OUT, state.best)


def _worth(task: Task, model: Surrogate) -> float:
    """What a typical item earns; or if all must be in, what it costs at the margin."""
    problem = task.problem
    openings = problem.opening_costs.sum() / problem.n
    costs = float(model.costs.mean(axis=0) @ model.units) / 5
    free = np.abs(problem.values[~problem.required])
    worth = max(float(free.mean()), openings) if len(free) else costs + openings
    return (
        min(worth, 25 * costs + openings) if costs and task.limit is None else worth
    ) or task.money


def _rules_of(task: Task) -> _Rules:
    factors, most = task.rules
    scales = np.abs(factors).max(axis=1, initial=1e-300)
    sizes = task.sizes
    order = np.argsort(sizes, kind="stable")
    return _Rules(
        np.array(task.problem.values),
        task.problem.required * (1 + 3 * np.abs(sizes)) * _MOST_BLAME**task.has_no_stakes,
        task.eligible,
        task.kinds,
        np.ascontiguousarray(factors.T / scales),
        most / scales,
        order,
        np.argsort(order),
        sizes[order],
    )


def _state_of(model: Surrogate, rules: _Rules, start: Ints, seed: int) -> _State:
    n, count = len(start), len(rules.kinds) + 1
    places = np.where(start == OUT, count - 1, start)
    members, counts = np.empty((count, n), np.int32), np.zeros(count, np.int64)
    for item, place in enumerate(places.tolist()):
        members[place, counts[place]] = item
        counts[place] += 1
    totals, sums = np.zeros((count, model.features.shape[1])), np.array([0, 0, -np.inf])
    random = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    levels, figures = np.zeros(len(rules.most)), np.zeros((count, 2))
    blame, crowded = np.ones(count), np.zeros(count, np.int64)
    return _State(
        places,
        members,
        counts,
        totals,
        figures,
        blame,
        crowded,
        levels,
        sums,
        places.copy(),
        random,
    )


@inner
def _uniform(state: _State) -> float:
    state.random[0], share = next_uniform(state.random[0])
    return share


@kernel
def _run(
    model: Surrogate,
    rules: _Rules,
    state: _State,
    moves: int,
    temperature: float,
    penalty: float,
    blaming: float,
) -> None:
    trial, levels = np.empty((2, model.features.shape[1])), np.empty(len(rules.most))
    items, out, sums = np.empty(4, np.int64), len(rules.kinds), state.sums
    _recount(model, rules, state)
    for move in range(moves):
        if move % _MOVES_TO_BLAME == 0:
            _blame(state, blaming)
        first, second = _propose(rules, state, items)
        if first == second:
            continue
        gain, faults = 0.0, 0.0
        if first == out or second == out:
            gain, faults = _admission(rules, state, items, first == out, levels)
        needed = temperature * math.log(_uniform(state) + 1e-300)
        for place in (first, second):  # The most that the two places could save.
            gain, faults = gain + state.figures[place, 0], faults - state.figures[place, 1]
        for side, place in enumerate((first, second)):
            if place != out and gain - penalty * faults >= needed:
                cost, excess = _tried(model, rules, state, items, side, place, trial[side])
                gain, faults = gain - cost, faults + excess * state.blame[place]
        if gain - penalty * faults >= needed:
            _make(model, rules, state, items, first, second, levels)
            sums[_PROFIT], sums[_FAULTS] = sums[_PROFIT] + gain, sums[_FAULTS] + faults
            _keep_if_best(state)


@not_inlined
def _recount(model: Surrogate, rules: _Rules, state: _State) -> None:
    """Afresh, so that no rounding adds up."""
    out, profit, faults = len(rules.kinds), 0.0, 0.0
    for place in range(out):
        _refresh(model, rules, state, place)
        profit, faults = profit - state.figures[place, 0], faults + state.figures[place, 1]
    for rule in range(len(rules.most)):
        state.levels[rule] = 0.0
    for item in range(len(state.places)):
        if state.places[item] == out:
            faults += rules.required[item]
        else:
            profit += rules.values[item]
            add(state.levels, 1.0, rules.factors[item], state.levels)
    state.sums[_PROFIT], state.sums[_FAULTS] = profit, faults + _broken(rules, state.levels)
    _keep_if_best(state)


@not_inlined
def _blame(state: _State, step: float) -> None:
    """Until something is allowed, an excess that stays put gets dearer, so that it moves on."""
    count, is_stuck = 0, state.sums[_BEST] == -np.inf
    for place in range(len(state.blame) - 1):
        before, excess = state.blame[place], state.figures[place, 1]
        blame = min(before * step, _MOST_BLAME) if excess else before
        state.blame[place] = blame if is_stuck else 1.0
        state.figures[place, 1] *= state.blame[place] / before
        state.sums[_FAULTS] += state.figures[place, 1] - excess
        state.crowded[count], count = place, count + (excess > 0 and is_stuck)
    state.crowded[-1] = count


@inner
def _keep_if_best(state: _State) -> None:
    sums = state.sums
    if sums[_FAULTS] < 1e-10 and sums[_PROFIT] > sums[_BEST]:
        sums[_BEST] = sums[_PROFIT]
        for item in range(len(state.places)):
            state.best[item] = state.places[item]


@inner
def _broken(rules: _Rules, levels: Floats) -> float:
    faults = 0.0
    for rule in range(len(levels)):
        faults += 0.1 + levels[rule] - rules.most[rule] if levels[rule] > rules.most[rule] else 0.0
    return faults


@not_inlined
def _propose(rules: _Rules, state: _State, items: Ints) -> tuple[int, int]:
    """Two places, or one twice. The first two items leave the first, and the others the second."""
    n, out, kind = len(state.places), len(rules.kinds), _uniform(state)
    items[0] = int(n * _uniform(state))
    if state.crowded[-1] and _uniform(state) < _FOCUS:
        place = state.crowded[int(state.crowded[-1] * _uniform(state))]
        slot = int(state.counts[place] * _uniform(state))
        items[0] = state.members[place, slot] if state.counts[place] else items[0]
    items[1] = items[2] = items[3] = -1
    first = state.places[items[0]]
    if kind < _SHIFT:
        second = out if _uniform(state) < 0.2 else int(out * _uniform(state))
    else:
        rank = rules.ranks[items[0]]
        if _SWAP <= kind < _ONE_FOR_TWO:
            items[1] = _companion(state, items[0])
        if _SWAP <= kind < _TWO_FOR_ONE and items[1] >= 0:
            rank = _rank_of(rules.sizes, rules.sizes[rank] + rules.sizes[rules.ranks[items[1]]])
        # Partners of a like size keep both loads about as they are.
        offset = 2 * _uniform(state) - 1
        rank += int(math.copysign((2 + n / 4) ** abs(offset), offset))
        is_like = not _LIKE_SWAP <= kind < _SWAP
        items[2] = rules.by_size[rank if is_like and 0 <= rank < n else int(n * _uniform(state))]
        if kind >= _TWO_FOR_ONE:
            items[3] = _balancing(rules, state, items)
        second = state.places[items[2]]
    for j in range(4):
        target = second if j < 2 else first
        if items[j] >= 0 and target != out and not rules.eligible[rules.kinds[target], items[j]]:
            return first, first
    return first, second


@inner
def _companion(state: _State, item: int) -> int:
    place = state.places[item]
    other = state.members[place, int(state.counts[place] * _uniform(state))]
    return -1 if other == item else other


@inner
def _balancing(rules: _Rules, state: _State, items: Ints) -> int:
    """The companion of the third item that makes the two sides most alike in size; or −1."""
    sizes, ranks, place = rules.sizes, rules.ranks, state.places[items[2]]
    missing = sizes[ranks[items[0]]] - sizes[ranks[items[2]]]
    missing += sizes[ranks[items[1]]] if items[1] >= 0 else 0.0
    best, least, count = -1, np.inf, state.counts[place]
    first = int(max(count - _MOST_COMPANIONS + 1, 1) * _uniform(state))
    for other in state.members[place, first : min(first + _MOST_COMPANIONS, count)]:
        if other != items[2] and abs(sizes[ranks[other]] - missing) < least:
            best, least = other, abs(sizes[ranks[other]] - missing)
    return best


@inner
def _rank_of(sizes: Floats, size: float) -> int:
    low, high = 0, len(sizes) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if sizes[middle] < size else (low, middle)
    return low


@not_inlined
def _admission(
    rules: _Rules, state: _State, items: Ints, first_is_out: bool, levels: Floats
) -> tuple[float, float]:
    """What the items that come in and go out add to the profit, and to the faults."""
    gain, faults = 0.0, -_broken(rules, state.levels)
    add(state.levels, 0.0, state.levels, levels)
    for j, item in enumerate(items):
        if item >= 0:
            sign = 1.0 if (j < 2) == first_is_out else -1.0
            gain, faults = gain + sign * rules.values[item], faults - sign * rules.required[item]
            add(levels, sign, rules.factors[item], levels)
    return gain, faults + _broken(rules, levels)


@not_inlined
def _tried(
    model: Surrogate,
    rules: _Rules,
    state: _State,
    items: Ints,
    side: int,
    place: int,
    trial: Floats,
) -> tuple[float, float]:
    source, count = state.totals[place], state.counts[place]
    for j in range(4):
        if items[j] >= 0:
            sign = -1 if j // 2 == side else 1
            add(source, float(sign), model.features[items[j]], trial)
            source, count = trial, count + sign
    return judged(model, trial, rules.kinds[place]) if count else (0.0, 0.0)


@not_inlined
def _make(
    model: Surrogate,
    rules: _Rules,
    state: _State,
    items: Ints,
    first: int,
    second: int,
    levels: Floats,
) -> None:
    members, counts, out = state.members, state.counts, len(rules.kinds)
    for j, item in enumerate(items):
        if item >= 0:
            source, target = (first, second) if j < 2 else (second, first)
            slot = 0
            while members[source, slot] != item:
                slot += 1
            counts[source] -= 1
            members[source, slot] = members[source, counts[source]]
            members[target, counts[target]], state.places[item] = item, target
            counts[target] += 1
    for place in (first, second):
        if place == out:
            add(levels, 0.0, levels, state.levels)
        else:
            _refresh(model, rules, state, place)


@not_inlined
def _refresh(model: Surrogate, rules: _Rules, state: _State, place: int) -> None:
    totals, cost, excess = state.totals[place], 0.0, 0.0
    add(totals, -1.0, totals, totals)
    for item in state.members[place, : state.counts[place]]:
        add(totals, 1.0, model.features[item], totals)
    if state.counts[place]:
        cost, excess = judged(model, totals, rules.kinds[place])
    state.figures[place, 0], state.figures[place, 1] = cost, excess * state.blame[place]
