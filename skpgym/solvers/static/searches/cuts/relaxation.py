"""The linear programme over a pool of cuts, whose duals give bounds linear in the items."""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np

from skpgym._types import Bools, Floats
from skpgym.solvers.static.bounds.cut import Cut
from skpgym.solvers.static.common.request import Request
from skpgym.solvers.static.mip.one_thread import run_here

_DEAREST = 1e4  # Times all rewards: the price of breaking the cuts, which keeps it feasible.
_NODES = 200  # Of a search for whole selections, whose good ones come early.
_ROUNDING = 1e-13  # Of a sum, as a share of its terms.


class Ceiling(NamedTuple):
    """No allowed selection x earns more than constant + gains·x."""

    gains: Floats
    constant: float


class Point(NamedTuple):
    amounts: Floats
    purchase: float
    ceiling: Ceiling


class Relaxation:
    """Its columns are the items, the purchase, the overflow, and a slack that all cuts share.

    Attributes:
        floor: no allowed selection earns less.
    """

    def __init__(self, request: Request) -> None:
        instance, self._constraints = request.instance, request.constraints
        law, self._objective = instance.weights, instance.objective
        objective, limit = self._objective, self._constraints.limit
        rewards, cost = objective.rewards, objective.net_cost
        self._cuts: list[Cut] = []
        self._sizes: list[float] = []
        self._unit = float((np.abs(law.mean) + law.std).mean()) or 1.0
        self._money = float(np.abs(rewards).mean()) or cost * self._unit
        self._most_overflow = float(np.abs(law.mean).sum() + law.std.sum()) + abs(instance.capacity)
        chance = max(min(objective.break_even_chance, 1 if limit is None else limit), 1e-12)
        can_buy = instance.capacity_price is not None
        self._most_bought = can_buy * self._most_overflow / math.sqrt(chance)  # By Cantelli.
        self._base = instance.salvage_value * instance.capacity
        self.floor = self._base + float(rewards.clip(max=0).sum()) - cost * self._most_overflow
        self.floor -= objective.net_price * self._most_bought + self._money
        # A huge cost makes tiny overflows matter.
        self._overflow_unit = min(self._unit, self._money / cost)
        prices = [objective.net_price * self._unit, cost * self._overflow_unit]
        costs = np.append(np.append(-rewards, prices) / self._money, _DEAREST * law.n)
        highest = np.append(self._constraints.allowed, [np.inf if can_buy else 0, np.inf, np.inf])
        self._highs = highspy.Highs()
        for name, value in (("output_flag", False), ("presolve", "off")):
            self._highs.setOptionValue(name, value)
        self._columns = np.arange(law.n + 3, dtype=np.int32)
        self._highs.addVars(law.n + 3, np.append(self._constraints.required, np.zeros(3)), highest)
        self._highs.changeColsCost(law.n + 3, self._columns, costs)
        rules = self._constraints.rules
        for factors, most in zip(*rules, strict=True) if rules else ():
            self.add(Cut(factors, 0.0, 0.0, most), is_hard=True)

    def add(self, cut: Cut, is_hard: bool = False) -> None:
        row = np.append(cut.slopes, [-cut.chance * self._unit, -cut.relief * self._overflow_unit])
        size = float(np.abs(row).max()) or 1.0
        side = (cut.chance * self._objective.capacity + cut.constant) / size
        self._highs.addRow(
            -np.inf, side, len(row) + 1, self._columns, np.append(row / size, is_hard - 1.0)
        )
        self._cuts.append(cut)
        self._sizes.append(size)

    def solve(self, more_capacity: float = 0.0) -> Point:
        """The ceiling holds for the true capacity, whichever one it is sought at."""
        n, solution = len(self._constraints.status), self._run(more_capacity)
        duals, columns = np.zeros(len(self._cuts)), np.append(self._constraints.required, 0.0)
        if solution.dual_valid and solution.value_valid:
            duals, columns = -np.array(solution.row_dual), np.array(solution.col_value)
        multipliers = np.nan_to_num(duals).clip(0) * self._money / self._sizes
        return Point(columns[:n].clip(0, 1), columns[n] * self._unit, self._ceiling(multipliers))

    def whole_selection(self, more_capacity: float, seconds: float) -> Bools | None:
        """A good one with no fractions. None if it is proved that none obeys the rules."""
        highs, n = self._highs, len(self._constraints.status)
        for name, value in (("mip_max_nodes", _NODES), ("mip_rel_gap", 1e-3)):
            highs.setOptionValue(name, value)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.0))
        highs.changeColsIntegrality(n, self._columns[:n], np.ones(n, np.uint8))
        solution, status = self._run(more_capacity), highs.getModelStatus()
        highs.changeColsIntegrality(n, self._columns[:n], np.zeros(n, np.uint8))
        highs.setOptionValue("time_limit", math.inf)
        if status == highspy.HighsModelStatus.kInfeasible:
            return None
        found = solution.col_value[:n] if solution.value_valid else self._constraints.required
        return np.array(found) > 0.5

    def _run(self, more_capacity: float) -> Any:
        capacity = self._objective.capacity + more_capacity
        for row, (cut, size) in enumerate(zip(self._cuts, self._sizes, strict=True)):
            if cut.chance:
                side = (cut.chance * capacity + cut.constant) / size
                self._highs.changeRowBounds(row, -np.inf, side)
        run_here(self._highs)
        return self._highs.getSolution()

    def rule_ceilings(self, top: float) -> list[Ceiling]:
        """They are above `top` wherever a rule holds, and fall steeply where it is broken."""
        rules, ceilings = self._constraints.rules, []
        for factors, most in zip(*rules, strict=True) if rules else ():
            rate = 1e3 * (abs(top) + abs(self.floor)) / (np.abs(factors).max() or 1.0)
            ceilings.append(Ceiling(-rate * factors, top + self._money + rate * most))
        return ceilings

    def bound(self, ceiling: Ceiling) -> float:
        gains, constraints = ceiling.gains, self._constraints
        best = gains[constraints.required].sum() + gains[constraints.free].clip(0).sum()
        return ceiling.constant + float(best)

    def _ceiling(self, multipliers: Floats) -> Ceiling:
        """Any multipliers from zero up are valid, so the solver's tolerance is harmless."""
        objective = self._objective
        slopes, chance, relief, constant = (
            multipliers @ np.array(part) for part in zip(*self._cuts, strict=True)
        )
        terms = [
            self._base,
            chance * objective.capacity,
            constant,
            max(relief - objective.net_cost, 0) * self._most_overflow,
            max(chance - objective.net_price, 0) * self._most_bought,
        ]
        rounding = _ROUNDING * (np.abs(terms).sum() + np.abs(slopes).sum())
        return Ceiling(objective.rewards - slopes, float(sum(terms) + rounding))
