"""Improving a selection by exchanging up to three items for up to three others.

All exchanges are judged at once: on a lattice for independent weights, or on the scenarios.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy import fft

from skpgym._compile import kernel, vectorised
from skpgym._types import Bools, Floats, Ints
from skpgym.model.atoms import ROUNDING
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.structures import is_tabulated, scenarios_of
from skpgym.model.laws.tabulated import TabulatedLaw
from skpgym.solvers.static import cells
from skpgym.solvers.static.best import Best
from skpgym.solvers.static.solution import Task

_MOST_SINGLES = 150  # On each side.
_MOST_GROUPED = 10
_CELLS_TO_A_DEVIATION = 100
_MOST_CELLS = 2**14
_MOST_FREQUENCIES = 768
_DAMPING = 1e-9  # Over the whole transform, so that heavy tails do not wrap around.
_SAMPLED_ROWS = 2048
_KICKED_ITEMS = 3
_MOST_RESTARTS = 60


class Judge(Protocol):
    seconds_a_pair: float

    def risks(self, bases: Bools, additions: Bools) -> Floats:
        """Shape (2, bases, additions): the expected overflow of each union, and its chance."""
        ...


def exchange(task: Task, best: Best) -> Iterator[float]:
    """Descents from the best selection, and from kicks of it. Yields its work, in seconds."""
    rng = np.random.default_rng(0)
    free, limit = task.constraints.free, task.constraints.limit
    judge, purchase, restarts = None, 0.0, 0
    while restarts < _MOST_RESTARTS and free.any():
        selection, before = best.selection.copy(), best.value
        bought = task.instance.objective.best_purchase(selection, limit)
        if judge is None or bought != purchase:
            judge, purchase = _judge(task, selection, task.instance.capacity + bought), bought
        if restarts:
            selection[rng.choice(np.flatnonzero(free), _KICKED_ITEMS)] ^= True
        value, chance = -math.inf, 0.0
        for grouped in itertools.cycle((False, True)):
            bases, additions = _neighbourhood(task, selection, grouped, rng)
            overflows, chances = judge.risks(bases, additions)
            values = _values(task, bases, additions, overflows, chances, limit)
            yield 2e-4 + values.size * judge.seconds_a_pair
            base, addition = np.unravel_index(values.argmax(), values.shape)
            if values[base, addition] > value + 1e-9 * abs(values[base, addition]):
                selection, value = bases[base] | additions[addition], values[base, addition]
                chance = chances[base, addition]
            elif grouped:
                break
        if restarts == 0 or value > _judged(task, judge, best.selection, limit):
            best.offer(selection)
            if limit is not None and best.value == before and 0 < chance <= limit:
                # The judge may have let a selection through that is just past the limit.
                limit = limit if task.keeps_to_limit(selection) else chance * (1 - 1e-6)
            yield 0.01 if limit is None else 0.1
        restarts = 1 if best.value > before else restarts + 1


def _judged(task: Task, judge: Judge, selection: Bools, limit: float | None) -> float:
    base, nothing = selection[None], np.zeros((1, len(selection)), np.bool_)
    overflow, chance = judge.risks(base, nothing)
    value = _values(task, base, nothing, overflow, chance, limit).item()
    return value + 1e-9 * abs(value)


def _values(
    task: Task,
    bases: Bools,
    additions: Bools,
    overflows: Floats,
    chances: Floats,
    limit: float | None,
) -> Floats:
    objective = task.instance.objective
    values = np.add.outer(bases @ objective.rewards, additions @ objective.rewards)
    values -= objective.net_cost * overflows
    if limit is not None:
        # Any selection within the limit beats any other, and nearer ones are better.
        stake = 4 * np.abs(objective.rewards).sum() + objective.net_cost * overflows.max()
        scale = float(np.abs(task.instance.weights.mean).sum()) or 1.0
        values -= stake * (chances > limit * (1 + 1e-12)) * (1 + chances + 100 * overflows / scale)
    return values


def _neighbourhood(
    task: Task, selection: Bools, grouped: bool, rng: np.random.Generator
) -> tuple[Bools, Bools]:
    """The selection without each group of its items, and the groups of other items."""
    law, free = task.instance.weights, task.constraints.free
    weight = np.abs(law.mean) + law.std**2 / (np.linalg.norm(law.std[selection]) + law.std + 1e-300)
    rates = task.instance.objective.rewards / (weight + 1e-300)
    inside, outside = np.flatnonzero(free & selection), np.flatnonzero(free & ~selection)
    sides = inside[np.argsort(rates[inside])], outside[np.argsort(-rates[outside])]
    drops, additions = (_groups(items, law.n, grouped, rng) for items in sides)
    return selection & ~drops, additions


def _groups(items: Ints, n: int, grouped: bool, rng: np.random.Generator) -> Bools:
    """`items` has the most doubtful first, which are the likeliest to be in a group."""
    groups: list[tuple[int, ...]] = [(), *zip(items[:_MOST_SINGLES])]
    if grouped:
        ranks = np.arange(1, len(items) + 1) * rng.exponential(size=len(items))
        few = items[np.argsort(ranks)[:_MOST_GROUPED]]
        groups += [*itertools.combinations(few, 2), *itertools.combinations(few, 3)]
    members = np.zeros((len(groups), n), np.bool_)
    members[
        np.repeat(np.arange(len(groups)), list(map(len, groups))),
        np.fromiter(itertools.chain(*groups), int),
    ] = True
    return members


def _judge(task: Task, selection: Bools, capacity: float) -> Judge:
    law = task.instance.weights
    if is_tabulated(law):
        return _OnLattice(law, task.constraints.required, selection, capacity)
    return _OnRows(law, capacity)


class _OnLattice:
    """A load's transform is the product of its weights', and both risks are linear in it."""

    def __init__(self, law: TabulatedLaw, required: Bools, typical: Bools, capacity: float) -> None:
        shifts = cells.shifts_of(law, required)
        capacity = max(capacity - float(shifts.sum()), 0.0)
        spread = float(np.linalg.norm(law.std[typical]) or law.std.max())
        exact = law.atoms_step
        step = cells.step_near(max(spread / _CELLS_TO_A_DEVIATION, capacity / _MOST_CELLS), exact)
        count = int(capacity / step) + 2
        length = fft.next_fast_len(2 * count, real=True)
        damping = _DAMPING ** (np.arange(count) / length)
        own = [cells.cells_of(law, item, shifts[item], step, count) for item in range(law.n)]
        spectra = fft.rfft(np.array([one.chances for one in own]) * damping, length)
        logs = np.log(spectra + 1e-30)
        rooms = capacity - step * np.arange(count)
        fits = rooms > -1e-9 * step if step == exact else (rooms / step + 0.5).clip(0, 1)
        # By Parseval, products with these give the unused capacity and the chance of fitting.
        readers = fft.rfft(np.array([rooms.clip(0), fits]) / damping, length).conj() / length
        readers[:, 1 : (length + 1) // 2] *= 2
        sizes = (typical @ logs.real) / 2 + np.log(np.abs(readers[1]) + 1e-300)
        kept = np.argsort(-sizes)[: min(np.count_nonzero(sizes > -25), _MOST_FREQUENCIES)]
        self._logs, self._readers = np.ascontiguousarray(logs[:, kept]), readers[:, kept]
        self._means, self._capacity = np.array([one.mean for one in own]), capacity
        self.seconds_a_pair = 1e-9 * len(kept)

    def risks(self, bases: Bools, additions: Bools) -> Floats:
        first, second = (
            np.exp((one @ self._logs.view(np.float64)).view(complex)) for one in (bases, additions)
        )
        second = second.conj().view(np.float64).T
        unused, fitting = ((first * reader).view(np.float64) @ second for reader in self._readers)
        excess = np.add.outer(bases @ self._means, additions @ self._means) - self._capacity
        return np.array([(unused + excess).clip(0), (1 - fitting).clip(0, 1)])


class _OnRows:
    def __init__(self, law: WeightLaw, capacity: float) -> None:
        scenarios = scenarios_of(law)
        rows = scenarios.scenarios
        if scenarios.shock_std or len(rows) > 4 * _SAMPLED_ROWS:
            rows = law.sample(_SAMPLED_ROWS, 0)
        self._weights, self._capacity = np.ascontiguousarray(rows.T), capacity
        self.seconds_a_pair = 4e-10 * len(rows)

    def risks(self, bases: Bools, additions: Bools) -> Floats:
        excess = bases @ self._weights - self._capacity
        return _risks(excess, additions @ self._weights, ROUNDING * abs(self._capacity))


@kernel
def _risks(excess: Floats, added: Floats, margin: float) -> Floats:
    risks = np.empty((2, len(excess), len(added)))
    for i in range(len(excess)):
        for j in range(len(added)):
            risks[0, i, j], risks[1, i, j] = _risk(excess[i], added[j], margin)
    return risks


@vectorised
def _risk(excess: Floats, added: Floats, margin: float) -> tuple[float, float]:
    overflow = count = 0.0
    for row in range(len(excess)):
        total = excess[row] + added[row]
        overflow += total if total > 0 else 0.0
        count += 1.0 if total > margin else 0.0
    return overflow / len(excess), count / len(excess)
