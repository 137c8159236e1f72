"""An instance's numbers in the units that suit a MIP solver, and the best selection found."""

import math

import numpy as np

from skpgym._types import Bools
from skpgym.model.instance import Instance
from skpgym.model.loss import normal_loss
from skpgym.solvers.mip.overflow import weight_unit
from skpgym.solvers.solution import Detail, Outcome


class Scaled:
    """profit = money · (reward'x + constant − cost · overflow), with weights in `unit`s."""

    def __init__(self, instance: Instance, unit: float | None = None) -> None:
        law, rewards = instance.weights, instance._rewards
        self.instance, self.unit = instance, unit or weight_unit(law)
        self.money = float(np.abs(rewards).mean()) / 16 or instance._net_cost * self.unit
        self.reward, self.mean = rewards / self.money, law.mean / self.unit
        self.capacity = instance.capacity / self.unit
        self.constant = instance.salvage_value * instance.capacity / self.money
        self.cost = instance._net_cost * self.unit / self.money


class Best:
    """The best selection offered so far by exact value, and the lowest bound."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self.selection, self.value = np.zeros(instance.n, np.bool_), -math.inf
        self.offer(self.selection)
        self.offer(_greedy(instance))
        rewards = instance._rewards
        self.bound = float(rewards.clip(0).sum()) + instance.salvage_value * instance.capacity
        self.noise = 1e-8 * float(np.abs(rewards).mean())  # Below the solvers' tolerances.

    def offer(self, selection: Bools | None, bound: float = math.inf) -> None:
        if selection is not None:
            value = self._instance.expected_profit(selection)
            if value > self.value:
                self.selection, self.value = selection, value
        if bound < math.inf:
            self.bound = min(self.bound, bound)

    def proved(self, gap: float) -> bool:
        return self.bound <= self.value + max(gap * abs(self.value), self.noise)

    def outcome(self, timed_out: bool, details: dict[str, Detail]) -> Outcome:
        bound = self.value if self.proved(0) else self.bound
        return Outcome(self.selection, self.value, bound, timed_out, details)


def _greedy(instance: Instance) -> Bools:
    """The best prefix by reward for each unit of weight, as if weights were independent normal."""
    law, rewards = instance.weights, instance._rewards
    order = np.argsort(np.arctan2(law.mean / weight_unit(law), rewards.clip(0)), kind="stable")
    excess, std = (
        np.cumsum(law.mean[order]) - instance.capacity,
        np.sqrt(np.cumsum(law.std[order] ** 2)),
    )
    profits = np.cumsum(rewards[order]) - instance._net_cost * normal_loss(excess, std)
    return np.isin(np.arange(instance.n), order[: profits.argmax() + 1])
