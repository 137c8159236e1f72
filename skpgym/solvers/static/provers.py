"""The searches that `portfolio` lets take turns.

Each is a generator that improves a shared `Best`, and yields about how many seconds its last step
took. That is counted from its work and not from the clock, so that a solve is repeatable.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from skpgym._types import Floats
from skpgym.model.atoms import ROUNDING
from skpgym.model.laws.structures import normal_form
from skpgym.model.laws.tabulated import TabulatedLaw
from skpgym.model.loss import normal_density, safety_factor
from skpgym.solvers.static.best import Best
from skpgym.solvers.static.native import by_load
from skpgym.solvers.static.native.data import IN, OUT, Statuses
from skpgym.solvers.static.native.exact import NativeSearch
from skpgym.solvers.static.solution import Task

Prover = Iterator[float]

_TURN = 0.005
_START_NODES = 300
_FIRST_CELLS, _REFINEMENT = 4.0, 1.6  # Of a lattice, to the load's deviation.
_MULTIPLIER_STEP = 4.0
_MOST_ITEMS_FOR_CUTS = 500
_SECONDS_A_CUT = 2e-3
_LONGEST_WAIT = 0.3


def branching(search: NativeSearch, best: Best, has_begun: bool = False) -> Prover:
    for turn in itertools.count():
        if turn or has_begun:
            search.offer(best.selection, best.value)
        seconds = _TURN * (1 + turn / 8)  # Taking its bound is slower once its queue is long.
        outcome = search.run(seconds)
        best.offer(outcome.selection if outcome.value > best.value else None, outcome.upper_bound)
        if not outcome.timed_out:
            return
        yield seconds


def size_classes(task: Task) -> list[Floats]:
    """The items above each of the two widest gaps between sizes."""
    sizes = np.abs(task.instance.weights.mean) * task.constraints.free
    ascending = np.unique(sizes[sizes > 0])
    jumps = ascending[1:] / ascending[:-1]
    levels = [ascending[j] for j in np.argsort(-jumps)[:2] if jumps[j] > 1.5]
    classes = {(sizes > level).tobytes(): sizes > level for level in levels}
    return [one.astype(np.float64) for one in classes.values() if one.sum() > 1]


def by_mean_load(task: Task, best: Best, penalty: by_load.Penalty) -> Prover:
    instance, constraints = task.instance, task.constraints
    rewards, mean, free = instance.objective.rewards, instance.weights.mean, constraints.free
    problem = by_load.Problem(
        rewards[free],
        mean[free],
        instance.salvage_value * instance.capacity + float(rewards[constraints.required].sum()),
        penalty._replace(knots=penalty.knots - mean[constraints.required].sum()),
    )
    stages = by_load.ByLoad(problem, best.value, task.gap)
    while not stages.has_given_up:
        stages.offer(best.value)
        finished = stages.run(_TURN)
        selection = constraints.required
        if stages.selection is not None:
            selection[free] = stages.selection
        best.offer(selection, max(stages.bound, best.value) if finished else math.inf)
        if finished:
            return
        yield _TURN


def penalty_of_mean_load(task: Task) -> by_load.Penalty | None:
    """The cost of overflow and of buying, if it depends on the mean load alone."""
    instance, limit = task.instance, task.constraints.limit
    law, objective, capacity = instance.weights, instance.objective, instance.capacity
    if not law.std.any():
        if limit is not None and instance.capacity_price is None:
            return by_load.certain_penalty(capacity + ROUNDING * abs(capacity), math.inf)
        cost = objective.net_cost * objective.break_even_chance
        return by_load.certain_penalty(capacity, cost if limit is None else objective.net_price)
    if not law.is_poisson or instance.capacity_price is not None or capacity < 0:
        return None
    most = float(law.mean.sum()) + 1
    if limit is not None:
        from scipy.special import gammaincinv

        most = float(gammaincinv(math.floor(capacity * (1 + ROUNDING)) + 1, limit))
    return by_load.poisson_penalty(capacity, objective.net_cost, most)


def offer_normal_fit(task: Task, best: Best) -> None:
    normal = task.instance.replace(weights=normal_form(task.instance.weights))
    best.offer(NativeSearch(task._replace(instance=normal), _START_NODES).run().selection)


def enveloping(task: Task, law: TabulatedLaw, best: Best) -> Prover:
    """Ever finer envelopes. Under a limit, each bucket takes the lowest of a few multipliers."""
    from skpgym.solvers.static.envelope import Envelopes

    fixed_for, status, set_aside = b"", task.constraints.status, -math.inf
    for level in itertools.count():
        if best.selection.tobytes() != fixed_for:
            fixed_for = best.selection.tobytes()
            status, set_aside = _fixed_by_cut(task, law, best)
        spread = float(np.linalg.norm(law.std[best.selection]) or law.std.max())
        step = spread / (_FIRST_CELLS * _REFINEMENT**level)
        envelopes = Envelopes(task, law, status, step, step * WIDTH)
        if not envelopes.fits_in_memory or level > 24:
            return
        bounds: dict[int, float] | None = None
        dropped = set_aside
        for multiplier in _multipliers(task, best, spread):
            found, rest = yield from envelopes.bounds(multiplier, best.cutoff(0.99 * task.gap))
            dropped = max(dropped, rest)
            bounds = {
                key: min(one, found[key]) for key, one in (bounds or found).items() if key in found
            }
            best.offer(None, max(dropped, best.value, *bounds.values()))
            yield _TURN / 10
            if not bounds:
                break


WIDTH = 0.5


def _multipliers(task: Task, best: Best, spread: float) -> list[float]:
    """About what a higher overflow probability would earn, and more and less than that."""
    limit, objective = task.constraints.limit, task.instance.objective
    if limit is None:
        return [0.0]
    mean, rewards = task.instance.weights.mean, objective.rewards
    outside = task.constraints.free & ~best.selection & (mean > 0)
    rates = np.sort(rewards[outside] / mean[outside])[-3:]
    rate = max(float(rates.mean()), 0.0) if len(rates) else 0.0
    net_rate = max(rate - objective.net_cost * limit, 0.2 * rate)
    central = 0.7 * net_rate * spread / float(normal_density(safety_factor(limit)))
    return [central, central * _MULTIPLIER_STEP, central / _MULTIPLIER_STEP] if central else [0.0]


def _fixed_by_cut(task: Task, law: TabulatedLaw, best: Best) -> tuple[Statuses, float]:
    """With the items fixed that the best selection's own cut settles, and a bound on the rest."""
    from skpgym.solvers.static.mip.lattice import Lattice

    instance, constraints = task.instance, task.constraints
    objective, status = instance.objective, constraints.status.copy()
    if law.n > _MOST_ITEMS_FOR_CUTS:
        return status, -math.inf
    lattice = Lattice(law, instance.capacity, objective.break_even_chance)
    slopes, chance = lattice.cut(best.selection.astype(np.float64))
    gains = objective.rewards - objective.net_cost * slopes
    bound = (instance.salvage_value + objective.net_cost * chance) * instance.capacity
    bound += gains[constraints.required].sum() + gains[constraints.free].clip(0).sum()
    flipped = bound - np.abs(gains)
    fixed = constraints.free & (flipped <= best.cutoff(0.99 * task.gap))
    status[fixed] = np.where(gains[fixed] > 0, IN, OUT)
    best.offer(None, max(float(bound), best.value))
    return status, float(flipped[fixed].max(initial=-np.inf))


def cutting(task: Task, best: Best, first_nodes: int) -> Prover:
    """Lazy cuts, begun again with four times the nodes each time."""
    if task.instance.n > _MOST_ITEMS_FOR_CUTS and task.instance.weights.independent:
        return
    from skpgym.solvers.static.mip import lazy_cuts

    for power in range(12):
        nodes = first_nodes * 4**power
        yield min(
            _SECONDS_A_CUT * nodes / 4, _LONGEST_WAIT * 4**power
        )  # It cannot pause, so it waits for its share beforehand.
        _, cuts = lazy_cuts.improve(task, best, True, nodes)
        yield _SECONDS_A_CUT * cuts
