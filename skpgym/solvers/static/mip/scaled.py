"""An instance's numbers in the units that suit a MIP solver, and the best selection found."""

import math

import numpy as np

from skpgym._types import Bools
from skpgym.model.instance import Instance
from skpgym.model.loss import normal_loss, safety_factor
from skpgym.solvers.static.mip.overflow import weight_unit
from skpgym.solvers.static.solution import Detail, Outcome, Task


class Scaled:
    """profit = money · (reward'x + constant − cost · overflow), with weights in `unit`s."""

    def __init__(self, instance: Instance, unit: float | None = None) -> None:
        law = instance.weights
        rewards = instance.objective.rewards
        self.instance = instance
        self.unit = unit or weight_unit(law)
        self.money = float(np.abs(rewards).mean()) / 16 or instance.objective.net_cost * self.unit
        self.reward = rewards / self.money
        self.mean = law.mean / self.unit
        self.capacity = instance.capacity / self.unit
        self.constant = instance.salvage_value * instance.capacity / self.money
        self.cost = instance.objective.net_cost * self.unit / self.money
        self.price = instance.objective.net_price * self.unit / self.money


class Best:
    """The best selection offered so far by exact value, and the lowest bound.

    The value is −inf until a selection keeps to the limit on the overflow probability.
    """

    def __init__(self, task: Task) -> None:
        self._task, instance = task, task.instance
        self.selection = task.constraints.required
        self.value = -math.inf
        self.offer(self.selection)
        self.offer(_greedy(task))
        rewards = instance.objective.rewards
        self.bound = float(rewards.clip(0).sum()) + instance.salvage_value * instance.capacity
        self.noise = 1e-8 * float(np.abs(rewards).mean())  # Below the solvers' tolerances.

    def offer(self, selection: Bools | None, bound: float = math.inf) -> None:
        if selection is not None:
            value = self._task.value(selection)
            if value > self.value:
                self.selection, self.value = selection, value
        if bound < math.inf:
            self.bound = min(self.bound, bound)

    def proved(self, gap: float) -> bool:
        found = self.value > -math.inf
        return found and self.bound <= self.value + max(gap * abs(self.value), self.noise)

    def outcome(self, timed_out: bool, details: dict[str, Detail]) -> Outcome:
        bound = self.value if self.proved(0) else self.bound
        return Outcome(self.selection, self.value, bound, timed_out, details)


def _greedy(task: Task) -> Bools:
    """The best prefix by reward for each unit of weight, as if weights were independent normal."""
    instance = task.instance
    constraints = task.constraints
    law = instance.weights
    rewards = instance.objective.rewards
    selection = constraints.required
    ratios = np.arctan2(law.mean / weight_unit(law), rewards.clip(0))
    order = np.lexsort((ratios, ~selection))
    order = order[constraints.allowed[order]]
    if not constraints.free.any():
        return selection
    excess = np.cumsum(law.mean[order]) - instance.capacity
    std = np.sqrt(np.cumsum(law.std[order] ** 2))
    profits = np.cumsum(rewards[order]) - instance.objective.net_cost * normal_loss(excess, std)
    if constraints.limit is not None:
        profits[excess + safety_factor(constraints.limit) * std > 0] = -np.inf
    selection[order[: profits.argmax() + 1]] = True
    return selection
