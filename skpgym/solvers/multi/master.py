"""The programme that chooses columns, on HiGHS.

Its variables are the items that are placed, and the columns. A row for each item says that it is in
one column if it is placed, and that row's dual is its price.
"""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np

from skpgym import _clock
from skpgym._types import Floats
from skpgym.solvers.multi.task import Column, Prices, Task
from skpgym.solvers.static.mip.interrupts import run_interruptibly
from skpgym.solvers.static.mip.one_thread import run_here

_TOLERANCE = 1e-7  # HiGHS's own, in units of a typical item's worth.


class Relaxed(NamedTuple):
    value: float
    prices: Prices
    rents: Floats  # Of each kind of knapsack.
    used: list[Column]
    is_held: bool  # Whether the box holds some price back.
    seconds: float


class Master:
    """It starts with no columns.

    Attributes:
        costs: of the columns that it has.
    """

    def __init__(self, task: Task) -> None:
        problem, self._task = task.problem, task
        self.costs: dict[Column, float] = {}
        self._highs = highs = highspy.Highs()
        for name, value in (("output_flag", False), ("simplex_strategy", 4)):
            highs.setOptionValue(name, value)
        n, (factors, most) = problem.n, task.rules
        self._sizes = np.abs(factors).max(axis=1, initial=1e-300)
        lowest = np.append(np.zeros(n), np.full(len(task.counts) + len(most), -np.inf))
        highest = np.concatenate([np.zeros(n), task.counts, most / self._sizes])
        highs.addRows(len(lowest), lowest, highest, 0, np.zeros(len(lowest), np.int32), [], [])
        first_rule = n + len(task.counts)
        for item in range(n):
            rules = np.flatnonzero(factors[:, item])
            rows, entries = (
                [item, *(first_rule + rules)],
                [1, *(factors[:, item] / self._sizes)[rules]],
            )
            highs.addCol(
                -problem.values[item] / task.money,
                problem.required[item],
                1,
                len(rows),
                rows,
                entries,
            )
        # These supply an item or take it away at a fixed price, which keeps its dual in a box.
        for sign in (-1, 1):
            for item in range(n):
                highs.addCol(0, 0, 0, 1, [item], [sign])
        self._box = np.arange(n, 3 * n, dtype=np.int32)

    def add(self, costs: dict[Column, float]) -> None:
        n = self._task.problem.n
        for column, cost in costs.items():
            if column not in self.costs:
                rows, entries = [*column.items, n + column.kind], [-1] * len(column.items) + [1]
                self._highs.addCol(cost / self._task.money, 0, np.inf, len(rows), rows, entries)
                self.costs[column] = cost

    def keep_prices_near(self, centre: Floats, width: float) -> None:
        count, costs = len(self._box), np.append(centre + width, width - centre) / self._task.money
        self._highs.changeColsCost(count, self._box, costs)
        self._highs.changeColsBounds(count, self._box, np.zeros(count), np.full(count, np.inf))

    def relaxed(self, deadline: float) -> Relaxed | None:
        """None if time ran out, or the rules cannot be kept."""
        highs, task, n = self._highs, self._task, self._task.problem.n
        highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - _clock.now(), 0))
        run_here(highs)
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            task.offer_bound(-math.inf, "the rules")
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution, info = highs.getSolution(), highs.getInfo()
        duals, amounts = -task.money * np.array(solution.row_dual), np.array(solution.col_value)
        prices, rents, rules = np.split(duals, [n, n + len(task.counts)])
        return Relaxed(
            -task.money * info.objective_function_value,
            Prices(prices, rules.clip(0) / self._sizes),
            rents,
            self._columns(amounts > _TOLERANCE),
            bool(amounts[self._box].sum() > 100 * _TOLERANCE),
            1e-3 + 2e-8 * info.simplex_iteration_count * (len(amounts) + n * n / 4),
        )

    def whole(self, nodes: int, deadline: float) -> tuple[list[Column] | None, float]:
        """The best choice that was found, and a bound on all choices among these columns."""
        highs, task = self._highs, self._task
        count = highs.getNumCol()
        highs.changeColsIntegrality(
            count, np.arange(count, dtype=np.int32), np.ones(count, np.uint8)
        )
        options: dict[str, Any] = {
            "mip_rel_gap": task.gap / 2,
            "mip_abs_gap": 0.0,
            "mip_max_nodes": nodes,
        }
        options |= {"mip_feasibility_tolerance": 1e-9, "simplex_strategy": 1, "threads": 1}
        # Both cost more than they save among many columns.
        options |= {"presolve": "off", "mip_heuristic_run_feasibility_jump": False}
        for name, value in {**options, "time_limit": max(deadline - _clock.now(), 0.0)}.items():
            highs.setOptionValue(name, value)
        highs.HandleUserInterrupt = True
        run_interruptibly(highs.run, highs.cancelSolve)
        status, info = highs.getModelStatus().name, highs.getInfo()
        if status == "kInfeasible":
            return None, -math.inf
        is_sound = status in ("kOptimal", "kTimeLimit", "kSolutionLimit")
        bound = -task.money * info.mip_dual_bound if is_sound else math.inf
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return None, math.inf
        return self._columns(np.array(highs.getSolution().col_value) > 0.5), bound

    def _columns(self, flags: np.ndarray) -> list[Column]:
        columns = list(self.costs)
        return [columns[k] for k in np.flatnonzero(flags[3 * self._task.problem.n :])]
