"""The policy that never revises its plan."""

from dataclasses import replace
from typing import Any

from skpgym import _checks
from skpgym._types import Bools
from skpgym.envs.state import State
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import is_normal, is_tabulated, normal_form
from skpgym.model.subproblems import with_built_in_law
from skpgym.policies.pickling import StoredAsData
from skpgym.solvers.static.methods import solve
from skpgym.solvers.static.solution import Solution

_SKEWED_NODES = 3_000


class StaticPolicy(StoredAsData):
    """Solves the static problem once, and keeps to that selection whatever it sees.

    Args:
        instance: the problem that it plans for.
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
        model = planning_model(instance, ignore_correlation)
        quick = method == "auto" and not options
        self.solution = quick_solution(model) if quick else solve(model, method, **options)
        self.purchase = self.solution.purchase

    def accepts(self, batch: State) -> Bools:
        return self.solution.selection[batch.item]


def quick_solution(instance: Instance, gap: float = 1e-4) -> Solution:
    """`solve`, but a proof that stalls far from normal weights is cut short, and repeatably."""
    law = with_built_in_law(instance).weights
    if is_normal(law) or law.structure is None:
        return solve(instance, gap=gap)
    if not is_tabulated(law) or instance.objective.buying_can_pay:
        return solve(instance, "search", gap=gap)
    solution = solve(instance, gap=gap, node_limit=_SKEWED_NODES)
    if solution.status == "optimal":
        return solution
    found = solve(instance.replace(capacity_price=None), "search")
    if found.value <= solution.value:
        return solution
    return replace(
        found, upper_bound=max(min(solution.upper_bound, found.upper_bound), found.value)
    )


def planning_model(instance: Instance, ignore_correlation: bool) -> Instance:
    if _checks.choice("ignore_correlation", ignore_correlation, (False, True)):
        law = instance.weights if instance.weights.structure else normal_form(instance.weights)
        return instance.replace(weights=law.without_correlation())
    return instance
