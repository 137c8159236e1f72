"""The policy that never revises its plan."""

from typing import Any

import numpy as np

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.model.instance import Instance
from skpgym.policies.base import Policy
from skpgym.solvers.solution import Solution
from skpgym.solvers.static import solve


class StaticPolicy(Policy):
    """Solves the static problem once, and keeps to that selection whatever it sees.

    Args:
        method, **options: as for `skpgym.solve`.
        ignore_correlation: plan as if the weights were independent.

    Attributes:
        solution: the static solution, for the weights as the policy assumes them.
    """

    solution: Solution

    def __init__(
        self,
        instance: Instance,
        *,
        method: str = "auto",
        ignore_correlation: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(instance)
        self.solution = solve(planning_model(instance, ignore_correlation), method, **options)
        self.purchase = self.solution.purchase

    def _accepts(self, seen: Floats, room: Floats) -> Bools:
        return np.full(len(room), self.solution.selection[seen.shape[1]])


def planning_model(instance: Instance, ignore_correlation: bool) -> Instance:
    if _checks.choice("ignore_correlation", ignore_correlation, (False, True)):
        return instance.replace(weights=instance.weights.without_correlation())
    return instance
