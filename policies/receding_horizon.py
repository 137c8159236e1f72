"""The policy that plans afresh at every item."""

import operator
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.envs.state import State, known_weights
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import (
    is_factor,
    is_normal,
    is_scenarios,
    is_tabulated,
    normal_form,
)
from skpgym.model.subproblems import remainder, with_built_in_law, with_known_capacity
from skpgym.policies.pickling import StoredAsData
from skpgym.policies.static import planning_model, quick_solution
from skpgym.solvers.static.common.constraints import own_constraints
from skpgym.solvers.static.method_table import resolve_method
from skpgym.solvers.static.methods import solve_reusing

if TYPE_CHECKING:
    from skpgym.solvers.static.native.structure import Structure

_SETTINGS = ("method", "gap", "time_limit", "options")
_MOST_ITEMS_TO_CACHE = 200  # A structure for each stage takes up to n³ numbers in all.
_MOST_REMEMBERED_BYTES = 2**26


class Planner(Protocol):
    first: int  # Before this item, the weights may be taken for normal.

    def plans(self, seen: Floats, room: Floats) -> tuple[Bools, Floats]: ...


class RecedingHorizon(StoredAsData):
    """At each item, solves the static problem on what remains and takes its first decision.

    With the native solver a whole batch of states is solved in compiled code. For weights that are
    not normal, "auto" searches for the plans after the first without proving them, which is far
    quicker. Name a method to have each one proved.

    Args:
        instance: the problem that it plans for.
        method, gap, **options: as for `skpgym.solve`.
        ignore_correlation: plan as if the weights were independent, with no covariances and no
            update of the forecasts.
        time_limit: in seconds, for each solve. A limit that is reached makes runs unrepeatable.
    """

    _DERIVED = (
        "_model",
        "_settings",
        "_native",
        "_structures",
        "_models",
        "_plans",
        "_planner",
        "_first_decision",
    )

    def __init__(
        self,
        instance: Instance,
        *,
        method: str = "auto",
        ignore_correlation: bool = False,
        gap: float = 1e-4,
        time_limit: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(instance)
        self._ignore_correlation = ignore_correlation
        self._solving: dict[str, Any] = {
            "method": method,
            "gap": _checks.number("gap", gap, low=0, high=1),
        }
        self._solving |= {"time_limit": time_limit, "options": options}
        self._plan_the_start()

    def _plan_the_start(self) -> None:
        instance = self.instance
        method, gap, time_limit, options = self._settings
        model = with_built_in_law(planning_model(instance, self._ignore_correlation))
        if not model.weights.has_exact_conditioning:  # Its forecasts are those of normal weights.
            model = model.replace(weights=normal_form(model.weights))
        self._model = model.replace(capacity_price=None)  # Nothing is for sale once play begins.
        self._native = resolve_method(self._model, method) == "exact" and time_limit is None
        self._native &= not is_scenarios(model.weights) and set(options) <= {"node_limit"}
        self._structures: dict[int, Structure] = {}
        self._models: dict[Hashable, Any] = {}
        self._plans: dict[tuple[int, bytes, float], tuple[Bools, float]] = {}
        quick = method == "auto" and time_limit is None and not options
        if quick and not is_normal(model.weights):
            first = quick_solution(model, gap)
        else:
            first = solve_reusing(self._models, model, own_constraints(model), *self._settings)
        self.purchase = first.purchase
        self._first_decision = first.selection[0]
        self._planner = _planner(self._model, self.purchase, gap) if quick else None
        spent = self.purchase * (instance.capacity_price or 0)
        self._plans[0, b"", instance.capacity + self.purchase] = (
            first.selection,
            first.value + spent,
        )

    @property
    def _settings(self) -> tuple[str, float, float | None, dict[str, Any]]:
        return operator.itemgetter(*_SETTINGS)(self._solving)

    def _restore(self, released: dict[str, Any] | None) -> None:
        if released is not None:
            self._solving = dict(zip(_SETTINGS, released["_settings"], strict=True))
            self._ignore_correlation = released["_model"].weights.independent
        stored = self.purchase
        self._plan_the_start()
        if released is None or not self.instance.must_include:  # Or it bought as if they were free.
            self.purchase = stored

    def with_tables(self) -> dict[str, Any]:
        return {**vars(self), "_structures": {}, "_models": {}}  # MIP models cannot be copied.

    def accepts(self, batch: State) -> Bools:
        if (required := self._must_accept(batch)).all():
            return required
        seen = known_weights(batch)
        room = batch.remaining_capacity
        if batch.reveal == "before":
            return self._accepts_seen_weight(seen, room)
        if seen.shape[1] == 0 and (room == self.instance.capacity + self.purchase).all():
            return np.full(len(room), self._first_decision)
        return self._solve(seen, room)[0]

    def _accepts_seen_weight(self, seen: Floats, room: Floats) -> Bools:
        """Compare the best plans for the later items, with and without this weight."""
        model = self._model
        k = seen.shape[1] - 1
        weights = seen[:, -1]
        if k + 1 == model.n:
            return model.objective.last_gain(weights, room) > 0
        earned = model.objective.rewards_at(k, weights) + model.salvage_value * weights
        return earned + self._solve(seen, room - weights)[1] > self._solve(seen, room)[1]

    def _solve(self, seen: Floats, room: Floats) -> tuple[Bools, Floats]:
        """For each row, the first decision and the value of the best plan for the unseen items."""
        if self._planner is not None and seen.shape[1] >= self._planner.first:
            decisions, profits = self._planner.plans(seen, room)
            return decisions, profits + self._model.salvage_value * room
        # Hidden weights give each row its own covariance, and a batch must share one.
        shared = self._model.weights.independent or np.isfinite(seen).all()
        if self._planner is None and not (self._native and shared):
            plans = [self._plan(*state) for state in zip(seen, room.tolist(), strict=True)]
            return np.array([plan[0] for plan, _ in plans]), np.array([value for _, value in plans])
        from skpgym.solvers.static.native.batch import solve_rows
        from skpgym.solvers.static.native.exact import structure_of

        model = self._model
        if self._planner is not None:
            model = model.replace(weights=normal_form(model.weights))
        model = with_known_capacity(model)
        k = seen.shape[1]
        (_, gap, _, options) = self._settings
        law = model.weights
        constraints = own_constraints(self._model, k)
        constraints = constraints.with_shock() if self._model.capacity_std else constraints
        structure = self._structures.get(k) or structure_of(law, k)
        if law.n <= _MOST_ITEMS_TO_CACHE:
            self._structures[k] = structure
        means, _ = law.forecast(seen)
        selections, values, _ = solve_rows(
            model, structure, constraints, means, room, gap, **options
        )
        return selections[:, 0], values

    def _plan(self, seen: Floats, room: float) -> tuple[Bools, float]:
        """The static plan for the remaining items and its value. No situation is solved twice."""
        law, k = self._model.weights, len(seen)
        key = (k, b"" if law.independent else seen.tobytes(), room)
        if key not in self._plans:
            if len(self._plans) * (200 + 9 * law.n) > _MOST_REMEMBERED_BYTES:
                self._plans.clear()
            if law.n > _MOST_ITEMS_TO_CACHE or len(self._models) > 2 * _MOST_ITEMS_TO_CACHE:
                self._models.clear()
            rest = remainder(self._model, seen, room)
            solution = solve_reusing(self._models, rest, own_constraints(rest), *self._settings)
            self._plans[key] = solution.selection, solution.value
        plan, value = self._plans[key]
        if law.independent and not plan[0]:  # Nothing will have changed, so the plan stays best.
            self._plans.setdefault((k + 1, b"", room), (plan[1:], value))
        return plan, value


def _planner(model: Instance, purchase: float, gap: float) -> Planner | None:
    law = model.weights
    if is_factor(law) or is_scenarios(law):
        from skpgym.solvers.sequential.plans.by_sample import FactorPlans, ScenarioPlans

        return FactorPlans(model) if is_factor(law) else ScenarioPlans(model, gap)
    if not is_tabulated(law):
        return None
    from skpgym.solvers.sequential.plans import by_room

    return by_room.PlansByRoom(model, purchase) if by_room.suits(model) else None
