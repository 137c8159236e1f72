"""An instance's numbers in the units that suit a MIP solver."""

import numpy as np

from skpgym.model.instance import Instance
from skpgym.solvers.static.mip.overflow import weight_unit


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
