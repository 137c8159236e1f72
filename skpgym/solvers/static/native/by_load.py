"""A dynamic programme for weights whose overflow depends only on the mean load.

That holds for certain weights and for Poisson ones. Items are decided from the heaviest down. A
state is a load with its best reward, and goes if a lighter one earns as much, or if the fractional
knapsack on the remaining items cannot lift it past the cutoff. A state also stands in for slightly
richer, heavier ones, as far as the gap allows, and keeps the highest reward that it stands for.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from skpgym._compile import kernel
from skpgym._types import Bools, Floats, Ints

_LOAD, _REWARD, _HOPE = range(3)
_STATES_A_SECOND = 5e7  # Nominal, so that the searches take turns alike on every machine.
_STAGE_OVERHEAD = 400  # In states.
# Of one stage and of all. It gives up before it fills the memory.
_MOST_STATES, _MOST_LINKS = 2**21, 2**26
# Evenly spaced in the deviation, so the penalty between two is nearly straight.
_POISSON_TANGENTS = 2048


class Penalty(NamedTuple):
    """A convex cost of the load: zero up to the first knot, and then with each knot's slope."""

    knots: Floats
    slopes: Floats  # The last may be infinite.

    def at(self, load: float) -> float:
        lengths = np.diff(np.append(self.knots, np.inf).clip(max=load))
        return float(self.slopes[lengths > 0] @ lengths[lengths > 0])


class Problem(NamedTuple):
    rewards: Floats
    weights: Floats
    constant: float
    penalty: Penalty

    def among(self, free: Bools, required: Bools) -> "Problem":
        """The choice among the free items, once the required ones are in."""
        constant = self.constant + float(self.rewards[required].sum())
        penalty = self.penalty._replace(knots=self.penalty.knots - self.weights[required].sum())
        return Problem(self.rewards[free], self.weights[free], constant, penalty)


def certain_penalty(capacity: float, cost: float) -> Penalty:
    return Penalty(np.array([capacity]), np.array([cost]))


def poisson_penalty(capacity: float, cost: float, most: float) -> Penalty:
    """Tangents of the expected overflow's cost, up to the highest mean load that is allowed."""
    whole, reach = math.floor(capacity), 9 * math.sqrt(capacity) + 40
    ends = np.clip([capacity - reach, capacity + reach], 0, most)
    means = np.linspace(math.sqrt(ends[0]), math.sqrt(ends[1]), _POISSON_TANGENTS) ** 2
    at_least = pdtrc(whole - 1.0, means) if whole else np.ones(len(means))
    above = pdtrc(float(whole), means)
    values = np.append(0, means * at_least - capacity * above)
    slopes = np.append(0, at_least - (capacity - whole) * (at_least - above))
    means = np.append(0, means)
    rises = np.diff(slopes)
    crossings = -np.diff(values - slopes * means) / np.where(rises > 0, rises, 1)
    knots = np.where(rises > 0, crossings.clip(means[:-1], means[1:]), means[1:])
    slopes = cost * np.maximum.accumulate(slopes[1:])
    return Penalty(np.append(knots, most), np.append(slopes, np.inf))


class ByLoad:
    """The programme, which can be run a little at a time.

    Attributes:
        selection: the best that it has found, if that is better than the value that it was given.
        bound: valid once `run` has returned True.
        has_given_up: whether the states no longer fit in memory.
    """

    def __init__(self, problem: Problem, value: float, gap: float) -> None:
        rewards, weights, constant, penalty = problem
        self._gap, self._value, self.bound = gap, value, -math.inf
        self.selection: Bools | None = None
        self.has_given_up = False
        self._noise = 1e-14 * float(np.abs(rewards).sum())
        # An item of negative weight starts in, and the choice is whether to take it out.
        self._start = (weights < 0) | ((weights == 0) & (rewards > 0))
        self._items = np.flatnonzero(rewards * np.sign(weights) > 0)
        self._links: list[np.ndarray] = []
        self._stored = 0
        sizes, gains = np.abs(weights[self._items]), np.abs(rewards[self._items])
        load = float(weights[self._start].sum())
        self._set_offers(sizes, gains, load, penalty)
        reward = constant + float(rewards[self._start].sum()) - penalty.at(self._top)
        self._states = np.array([[load, reward, reward]] if math.isfinite(reward) else []).reshape(
            -1, 3
        )
        if len(self._states):
            self._fix_items()

    def run(self, seconds: float) -> bool:
        """Go on for the work of about so many seconds. Returns whether it is finished."""
        work = seconds * _STATES_A_SECOND
        while len(self._states) and len(self._links) <= len(self._order):
            # States that stand in for others overstate, so the first bound can be the lowest.
            if self._relaxed <= self._value + self._leeway:
                self.bound = max(self._relaxed, self._value)
                return True
            if work <= 0 or self.has_given_up:
                return False
            work -= _STAGE_OVERHEAD + len(self._states) + len(self._offers) / 8
            self._next_stage()
        return True

    def offer(self, value: float) -> None:
        self._value = max(self._value, value)

    @property
    def _leeway(self) -> float:
        """A loss may shrink, so it gives none."""
        return max(0.99 * self._gap * max(self._value, 0.0), self._noise)

    def _set_offers(self, sizes: Floats, gains: Floats, load: float, penalty: Penalty) -> None:
        """The room up to `top` is paid for at the start, and each part left unused is paid back."""
        # Past the lowest of these loads, it pays to take any item out again.
        dear = penalty.slopes > (gains / sizes).max(initial=0)
        ends = np.maximum(penalty.knots[dear], load) + gains.max(initial=0) / penalty.slopes[dear]
        self._top = float(ends.min(initial=load + (1 + 1e-9) * sizes.sum()))
        lengths = np.diff(np.append(penalty.knots, np.inf).clip(load, self._top))
        parts = lengths > 0
        sizes = np.append(sizes, lengths[parts])
        gains = np.append(gains, penalty.slopes[parts] * lengths[parts])
        by_rate = np.argsort(-gains / sizes, kind="stable")
        self._offers = np.column_stack([sizes, gains])[by_rate]
        self._items = np.append(self._items, np.full(parts.sum(), -1))[by_rate]

    def _fix_items(self) -> None:
        """Those that the fractional knapsack cannot flip without falling below the cutoff."""
        (load, reward, _), (sizes, gains) = self._states[0], self._offers.T
        critical = np.searchsorted(np.cumsum(sizes), self._top - load, side="right")
        rate = gains[critical] / sizes[critical] if critical < len(sizes) else 0.0
        surpluses = gains - rate * sizes
        self._relaxed = float(reward + rate * (self._top - load) + surpluses.clip(0).sum())
        flipped = self._relaxed - np.abs(surpluses)
        fixed = (flipped <= self._value + self._leeway) & (self._items >= 0)
        self.bound = float(flipped[fixed].max(initial=-np.inf))
        taken = fixed & (surpluses > 0)
        self._start[self._items[taken]] ^= True
        self._states += sizes[taken].sum(), gains[taken].sum(), gains[taken].sum()
        self._offers, self._items = self._offers[~fixed], self._items[~fixed]
        real = np.flatnonzero(self._items >= 0)
        self._order = real[np.argsort(-self._offers[real, 0], kind="stable")]
        # The stage that decides each offer. A part of the penalty is never decided.
        self._stages = np.full(len(self._items), -1)
        self._stages[self._order] = np.arange(len(real))

    def _next_stage(self) -> None:
        """The last stage has no item, and only closes the states."""
        stage = len(self._links)
        is_last = stage == len(self._order)
        weight, reward = (np.inf, 0.0) if is_last else self._offers[self._order[stage]]
        figures = np.array([self._value, self.bound, self._leeway, self._top, weight, reward])
        self._states, links, link, reach = _extend(
            self._states, self._offers, self._stages, stage, figures
        )
        if link >= 0:
            self._recover(stage, link, reach)
        self._value, self.bound = figures.item(0), max(figures.item(1), figures.item(0))
        self._links.append(links)
        self._stored += len(links)
        self.has_given_up = len(links) > _MOST_STATES or self._stored > _MOST_LINKS
        if is_last and len(self._states):
            self.bound = max(self.bound, self._value + self._leeway)

    def _recover(self, stage: int, link: int, reach: int) -> None:
        """A state's selection, with the undecided offers before `reach`."""
        self.selection = self._start.copy()
        self.selection[self._items[:reach][self._stages[:reach] > stage]] ^= True
        for k in range(stage, -1, -1):
            if link & 1:
                self.selection[self._items[self._order[k]]] ^= True
            link = int(self._links[k - 1][link >> 1]) if k else 0


@kernel
def _extend(
    states: Floats, offers: Floats, stages: Ints, stage: int, figures: Floats
) -> tuple[Floats, np.ndarray, int, int]:
    """The states with and without one more item, and each one's link to its parent.

    The first two figures are updated. If the value rises, the last two results say how.
    """
    value, bound, leeway, top, weight, reward = figures
    # Sums over the offers that are still open, in their order, and where each sum ends.
    sizes, gains = np.zeros(len(offers) + 2), np.zeros(len(offers) + 2)
    ends, count = np.empty(len(offers) + 1, np.int64), 0
    for j in range(len(offers)):
        ends[count] = j
        sizes[count + 1], gains[count + 1] = (
            sizes[count] + offers[j, 0],
            gains[count] + offers[j, 1],
        )
        count += stages[j] > stage or stages[j] < 0
    ends[count], sizes[count + 1], gains[count + 1] = len(offers), np.inf, gains[count]
    result, links = np.empty((2 * len(states), 3)), np.empty(2 * len(states), np.int32)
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
        if kept and hope <= result[kept - 1, _HOPE]:
            continue
        while sizes[place] > top - load:
            place -= 1
        share = (top - load - sizes[place]) / (sizes[place + 1] - sizes[place])
        fraction = share * (gains[place + 1] - gains[place])
        is_divisible = place < count and stages[ends[place]] < 0
        found = own + gains[place] + fraction * is_divisible
        if found > value:
            value, best_link, best_reach = found, 2 * parent + takes, ends[place]
        if hope + gains[place] + fraction <= value + leeway:
            bound = max(bound, hope + gains[place] + fraction)
        elif kept and hope - result[kept - 1, _REWARD] <= leeway:
            result[kept - 1, _HOPE] = hope
        else:
            result[kept, _LOAD], result[kept, _REWARD], result[kept, _HOPE] = load, own, hope
            links[kept] = 2 * parent + takes
            kept += 1
    figures[0], figures[1] = value, bound
    return result[:kept], links[:kept].copy(), best_link, best_reach
