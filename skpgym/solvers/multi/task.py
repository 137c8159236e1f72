"""What the searches for an assignment share: the problem, and the best that is known of it."""

import math
from typing import NamedTuple

import numpy as np

from skpgym._types import Bools, Floats, Ints
from skpgym.model.multi_instance import MultiInstance
from skpgym.model.rules import table_of
from skpgym.solvers.multi.surrogate import surrogate_of

OUT = -1  # The place of an item that is in no knapsack.


class Column(NamedTuple):
    """The items of one knapsack, in ascending order."""

    kind: int
    items: tuple[int, ...]


class Task:
    """Knapsacks that differ in nothing are of one kind.

    Attributes:
        kinds: each knapsack's.
        firsts, counts: each kind's first knapsack, and its number of them.
        eligible: shape (kinds, items).
        sizes: roughly how much room each item takes, in typical items.
        places, value: the best assignment so far; None and −inf before there is one.
        bound: the lowest so far.
        seconds_a_column: the nominal time of valuing one exactly.
    """

    def __init__(self, problem: MultiInstance, limit: float | None, gap: float) -> None:
        self.problem, self.limit, self.gap = problem, limit, gap
        figures = problem.capacities, problem.shortage_costs, problem.opening_costs
        traits = np.column_stack([*figures, np.packbits(problem.eligible.T, axis=1)])
        _, self.firsts, kinds, self.counts = np.unique(
            traits, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        self.kinds = kinds.ravel()
        self.eligible = np.ascontiguousarray(problem.eligible.T[self.firsts])
        self.rules = table_of(problem.rules, problem.names)
        self.surrogate, self.is_exact = surrogate_of(problem, self.firsts, limit)
        self.sizes = self.surrogate.means @ (1 / self.surrogate.units)
        self.places: Ints | None = None
        self.value, self.found_by, self.bounded_by = -math.inf, "", "the sum of all values"
        values = problem.values
        self.bound = float(np.where(problem.required, values, values.clip(0)).sum())
        loads = np.array([np.abs(law.mean).sum() + law.std.sum() for law in problem.laws])
        costs = problem.shortage_costs.max(axis=0) @ loads + problem.opening_costs.sum()
        # About what one item is worth or costs.
        self.money = float(np.abs(values).mean() or costs / problem.n or 1)
        self.floor = float(values.clip(max=0).sum() - costs) - 1e-3 * self.money  # None is worse.
        self.has_no_stakes = not (values.any() or costs)  # Any allowed assignment is the best.
        self.seconds_a_column = len(problem.laws) * (5e-5 if self.is_exact else 3e-3)
        self._costs: dict[Column, float] = {}

    def selection(self, column: Column) -> Bools:
        selection = np.zeros(self.problem.n, np.bool_)
        selection[list(column.items)] = True
        return selection

    def cost(self, column: Column) -> float:
        """Exact, with the opening cost. It is infinite if the column breaks the limit."""
        if column not in self._costs:
            knapsack, selection = self.firsts[column.kind], self.selection(column)
            most = math.inf if self.limit is None else self.limit * (1 + 1e-12)
            is_safe = most > 1 or max(self.problem.chances_of(knapsack, selection)) <= most
            self._costs[column] = self.problem.cost_of(knapsack, selection) if is_safe else math.inf
        return self._costs[column]

    def columns(self, places: Ints, kind: int | None = None) -> dict[int, Column]:
        """Of each knapsack that holds anything. With `kind`, all are taken to be of that one."""
        items: dict[int, list[int]] = {}
        for item, place in enumerate(places.tolist()):
            items.setdefault(place, []).append(item)
        items.pop(OUT, None)
        return {
            k: Column(self.kinds.item(k) if kind is None else kind, tuple(own))
            for k, own in items.items()
        }

    def placed(self, columns: list[Column]) -> Ints:
        """Each column goes to the next knapsack of its kind."""
        places = np.full(self.problem.n, OUT)
        free = [iter(np.flatnonzero(self.kinds == kind)) for kind in range(len(self.firsts))]
        for column in sorted(columns):
            places[list(column.items)] = next(free[column.kind])
        return places

    def offer(self, places: Ints, by: str) -> None:
        is_in = places != OUT
        if is_in[self.problem.required].all() and self.rules.allows(is_in):
            columns = list(self.columns(places).values())
            value = float(self.problem.values @ is_in) - sum(map(self.cost, columns))
            if value > self.value:
                self.places, self.value, self.found_by = self.placed(columns), value, by

    def offer_bound(self, bound: float, by: str) -> None:
        if bound < self.bound:
            self.bound, self.bounded_by = bound if bound >= self.floor else -math.inf, by

    @property
    def cutoff(self) -> float:
        """A bound that is at most this proves the assignment."""
        leeway = max(self.gap * abs(self.value), 1e-9 * self.money)
        return -math.inf if self.places is None else self.value + leeway

    @property
    def is_proved(self) -> bool:
        return self.bound <= self.cutoff


class Prices(NamedTuple):
    """What a knapsack is paid for each item, and the multipliers of the rules."""

    items: Floats
    rules: Floats

    def bound(self, task: Task, best_columns: Floats) -> float:
        """Valid for any prices, given the most that a knapsack of each kind can earn at them."""
        problem = task.problem
        kept = problem.values - self.rules @ task.rules.factors - self.items
        earned = np.where(problem.required, kept, kept.clip(0)).sum()
        rounding = 1e-13 * float(np.abs(self.items).sum())
        fixed = self.rules @ task.rules.most + rounding
        return float(earned + fixed + task.counts @ best_columns.clip(0))
