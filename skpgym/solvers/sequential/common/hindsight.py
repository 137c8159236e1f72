"""The rest of an episode once all of its weights are known, which is a static problem."""

import numpy as np

from skpgym._types import Bools, Floats
from skpgym.model.instance import Instance
from skpgym.model.laws import Normal
from skpgym.model.numerics.loss import normal_loss
from skpgym.model.subproblems import with_known_capacity
from skpgym.solvers.static.common.constraints import own_constraints
from skpgym.solvers.static.native import separable
from skpgym.solvers.static.native.batch import solve_rows

# For one path. Its bound still holds if it is cut short, so more is not worth a wait.
_NODE_LIMIT = 20_000


class Hindsight:
    """Profits are in the reduced form, and include the cost of any overflow so far."""

    def __init__(self, instance: Instance) -> None:
        law = instance.weights
        plain = instance.replace(weights=Normal(law.mean, law.std), capacity_price=None)
        self._instance, self._model = instance, with_known_capacity(plain)

    def choices(self, weights: Floats, rooms: Floats, gap: float) -> tuple[Floats, Floats]:
        """Shape (rows, 2): the best profit without the first item and with it; what is unproved.

        Each row of `weights` is that of the instance's last items. A first item that must be in
        is in on both sides.
        """
        left = np.concatenate([rooms, rooms - weights[:, 0]])
        profits, gaps = self.profits(np.tile(weights[:, 1:], (2, 1)), left, gap)
        item = self._instance.n - weights.shape[1]
        profits[len(rooms) :] += self._instance.objective.rewards_at(item, weights[:, 0])
        sides = [1, 1] if self._instance.required[item] else [0, 1]
        return profits.reshape(2, -1)[sides].T, gaps.reshape(2, -1)[sides].T

    def profits(self, weights: Floats, rooms: Floats, gap: float) -> tuple[Floats, Floats]:
        return self.plans(weights, rooms, gap)[1:]

    def plans(self, weights: Floats, rooms: Floats, gap: float) -> tuple[Bools, Floats, Floats]:
        """Each row's best selection, its profit, and what is unproved."""
        instance = self._instance
        rows, count = weights.shape
        if not weights.size:
            costs = instance.objective.net_cost * normal_loss(-rooms, instance.capacity_std)
            return np.zeros((rows, count), np.bool_), -costs, np.zeros(rows)
        constraints = own_constraints(instance, instance.n - count)
        deviations = np.zeros(count)
        if instance.capacity_std:
            constraints = constraints.with_shock()
            deviations = np.append(deviations, instance.capacity_std)
            weights = np.pad(weights, ((0, 0), (0, 1)))
        structure = separable.build(deviations)
        selections, values, bounds = solve_rows(
            self._model, structure, constraints, weights, rooms, gap, _NODE_LIMIT
        )
        return selections[:, :count], values - instance.salvage_value * rooms, bounds - values
