"""The policy that values the chance to adapt later."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from skpgym._types import Bools, Floats
from skpgym.envs.state import State, known_weights
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import is_scenarios
from skpgym.model.reveals import checked_reveal
from skpgym.model.subproblems import with_built_in_law
from skpgym.policies.base import Policy
from skpgym.solvers.sequential.exact.choice import best_programme, has_programme
from skpgym.solvers.static.methods import solve

if TYPE_CHECKING:
    from skpgym.solvers.sequential.lookahead.values import LookaheadValues

_TOLERANCE = 1e-3
_EFFORT = 0.15


class _Adviser(Protocol):
    def advantage(self, seen: Floats, room: Floats) -> Floats: ...

    def known_advantage(self, seen: Floats, room: Floats) -> Floats: ...


class LookaheadPolicy(Policy):
    """Plans for the chance to adapt later, for any law and any reveal.

    Receding horizon plans as if it could never change its mind. This policy knows that it can.
    Where an exact programme exists, it solves that coarsely. Otherwise its programme keeps up to
    three summaries of how the forecasts have moved, and it looks one item ahead from there.

    Args:
        instance: the problem that it plans for.
        reveal: the one for which it chooses its purchase. It follows each state's own reveal.
    """

    def __init__(self, instance: Instance, *, reveal: str = "all") -> None:
        super().__init__(instance)
        self._advisers: dict[str, tuple[_Adviser, float]] = {}
        self.purchase = self._plan(checked_reveal(reveal))[1]

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.1.0 had other tables, which are made afresh when they are needed.
        vars(self).update({"_advisers": {}, **state})
        vars(self).pop("_values", None)

    @cached_property
    def value_function(self) -> "LookaheadValues":
        """The approximate programme, from which the penalised bound can take its penalty."""
        from skpgym.solvers.sequential.lookahead.values import LookaheadValues

        return LookaheadValues(self.instance)

    def accepts(self, batch: State) -> Bools:
        return self.advantages(batch) > 0

    def advantages(self, batch: State) -> Floats:
        """What accepting seems to be worth over rejecting, for states at the same item."""
        if self._must_accept(batch).all():
            return np.full(len(batch.item), np.inf)
        adviser, _ = self._plan(batch.reveal)
        judge = adviser.known_advantage if batch.reveal == "before" else adviser.advantage
        return judge(known_weights(batch), batch.remaining_capacity)

    def _plan(self, reveal: str) -> tuple[_Adviser, float]:
        """What it consults under this reveal, and what that would buy."""
        if reveal == "accepted" and self.instance.weights.independent:
            reveal = "all"
        if reveal not in self._advisers:
            self._advisers[reveal] = self._solved(reveal)
        return self._advisers[reveal]

    def _solved(self, reveal: str) -> tuple[_Adviser, float]:
        instance = with_built_in_law(self.instance)
        if has_programme(instance) and (
            programme := best_programme(instance, _TOLERANCE, reveal, _EFFORT)
        ):
            return programme, programme.start.purchase
        if is_scenarios(instance.weights):
            from skpgym.solvers.sequential.scenario_hindsight import ScenarioHindsight

            for_sale = instance.objective.buying_can_pay
            return ScenarioHindsight(instance), solve(instance).purchase if for_sale else 0.0
        from skpgym.solvers.sequential.lookahead.values import LookaheadValues

        weight_first = reveal == "before"
        values = (
            LookaheadValues(instance, weight_first=True) if weight_first else self.value_function
        )
        return values, values.purchase
