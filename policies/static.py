"""The policy that never revises its plan."""

from typing import Any

from skpgym import _checks
from skpgym._types import Bools
from skpgym.envs.state import State
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import (
    normal_form,
)
from skpgym.policies.base import Policy
from skpgym.solvers.static.methods import solve
from skpgym.solvers.static.solution import Solution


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

    def accepts(self, batch: State) -> Bools:
        return self.solution.selection[batch.item]


def planning_model(instance: Instance, ignore_correlation: bool) -> Instance:
    if _checks.choice("ignore_correlation", ignore_correlation, (False, True)):
        law = instance.weights if instance.weights.structure else normal_form(instance.weights)
        return instance.replace(weights=law.without_correlation())
    return instance
