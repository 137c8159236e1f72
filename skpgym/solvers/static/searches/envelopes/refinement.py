"""Refining the bound of `Envelopes`, as one of the `provers`."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skpgym.model.lattices.events import MOST_ITEMS, Lattice
from skpgym.model.laws.marginals.tabulated import TabulatedLaw
from skpgym.model.numerics.loss import normal_density, safety_factor
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.constraints import IN, OUT, Statuses
from skpgym.solvers.static.common.request import Request
from skpgym.solvers.static.searches.envelopes.bound import Envelopes

_MOST_LEVELS = 24  # A backstop: the limit on cells or on time comes first.
_MULTIPLIER_STEP = 2.0  # Every multiplier gives a valid bound, so a rough search is enough.
_SECONDS_FOR_MORE_MULTIPLIERS = 0.4  # Nominal. A dearer pass is better spent on a finer lattice.
# A schedule whose gap is the first of these times the best one waits for the second times its work.
_BEHIND, _WAIT = 1.2, 4
_SECONDS_TO_TABULATE = 1e-3  # For each item.


class Schedule(NamedTuple):
    """Lattice cells and buckets to the load's deviation, and buckets to its variance."""

    first: tuple[float, float, float]
    growth: tuple[float, float, float]


_BY_MEAN = Schedule((5, 20, 0), (1.45, 1.7, 1))
_UNDER_A_LIMIT = Schedule((6, 10, 0), (1.6, 1.6, 1))
_BY_MEAN_AND_VARIANCE = Schedule((20, 18, 40), (1.3, 1.35, 1.35))


def schedules(request: Request) -> list[Schedule]:
    """Buckets of variance pay only where items of one size can differ much in their variance."""
    if request.constraints.limit is not None:
        return [_UNDER_A_LIMIT]
    law = request.instance.weights
    spreads = np.arctan2(law.std, law.mean)[request.constraints.free]
    return (
        [_BY_MEAN, _BY_MEAN_AND_VARIANCE] if np.ptp(spreads) > 0.05 * spreads.max() else [_BY_MEAN]
    )


def refined_envelopes(
    request: Request, law: TabulatedLaw, best: Best, schedule: Schedule
) -> Iterator[float]:
    """Ever finer envelopes. Under a limit, each bucket takes the lowest of a few multipliers."""
    exact, scale = law.atoms_step, 1.0
    fixed_for, status, set_aside = b"", request.constraints.status, -math.inf
    for level in range(_MOST_LEVELS):
        if best.selection.tobytes() != fixed_for and level != 1:
            fixed_for = best.selection.tobytes()
            status, set_aside = _fixed_by_cut(request, law, best)
            yield _SECONDS_TO_TABULATE * law.n
        spread = float(np.linalg.norm(law.std[best.selection]) or law.std.max())
        cells, means, variances = np.multiply(schedule.first, np.power(schedule.growth, level))
        if exact is not None:  # A lattice that needs fewer cells leaves room for more buckets.
            means *= max(schedule.first[0] * exact / spread, 1)
        widths = np.array([spread / means, spread**2 / variances if variances else np.inf])
        envelopes = Envelopes(request, law, status, spread / cells, widths)
        bounds: dict[int, float] | None = None
        dropped = set_aside
        central, lowest, best_factor = scale * _multiplier(request, best, spread), math.inf, 1.0
        for factor in (1, _MULTIPLIER_STEP, 1 / _MULTIPLIER_STEP) if central else (1,):
            multiplier = factor * central
            found, rest = yield from envelopes.bounds(multiplier, best.cutoff(0.99 * request.gap))
            if rest == math.inf:  # It no longer fits in memory.
                return
            dropped = max(dropped, rest)
            if (own := max(found.values(), default=rest)) < lowest:
                lowest, best_factor = own, factor
            earlier = found if bounds is None else bounds
            bounds = {key: min(one, found[key]) for key, one in earlier.items() if key in found}
            best.offer(None, max(dropped, best.value, *bounds.values()))
            is_behind = lowest - best.value > _BEHIND * (best.bound - best.value) and level > 2
            yield _WAIT * envelopes.seconds * is_behind
            if not bounds or envelopes.seconds > _SECONDS_FOR_MORE_MULTIPLIERS:
                break
        scale *= best_factor


def _multiplier(request: Request, best: Best, spread: float) -> float:
    """About what a higher overflow probability would earn."""
    limit, objective = request.constraints.limit, request.instance.objective
    if limit is None:
        return 0.0
    mean, rewards = request.instance.weights.mean, objective.rewards
    outside = request.constraints.free & ~best.selection & (mean > 0)
    rates = np.sort(rewards[outside] / mean[outside])[-3:]
    rate = max(float(rates.mean()), 0.0) if len(rates) else 0.0
    if request.instance.capacity_price is not None:
        rate = min(rate, objective.net_price)
    net_rate = max(rate - objective.net_cost * limit, 0.2 * rate)
    return 0.7 * net_rate * spread / float(normal_density(safety_factor(limit)))


def _fixed_by_cut(request: Request, law: TabulatedLaw, best: Best) -> tuple[Statuses, float]:
    """With the items fixed that the best selection's own cut settles, and a bound on the rest."""
    instance, constraints = request.instance, request.constraints
    objective, status = instance.objective, constraints.status.copy()
    if law.n > MOST_ITEMS:
        return status, -math.inf
    lattice = Lattice(law, instance.capacity, objective.break_even_chance)
    slopes, chance = lattice.cut(best.selection.astype(np.float64))
    gains = objective.rewards - objective.net_cost * slopes
    bound = (instance.salvage_value + objective.net_cost * chance) * instance.capacity
    bound += gains[constraints.required].sum() + gains[constraints.free].clip(0).sum()
    flipped = bound - np.abs(gains)
    fixed = constraints.free & (flipped <= best.cutoff(0.99 * request.gap))
    status[fixed] = np.where(gains[fixed] > 0, IN, OUT)
    best.offer(None, max(float(bound), best.value))
    return status, float(flipped[fixed].max(initial=-np.inf))
