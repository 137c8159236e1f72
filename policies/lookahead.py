"""The policy that values the chance to adapt later."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from skpgym._text import named
from skpgym._types import Bools, Floats
from skpgym.envs.state import State, known_weights
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import is_scenarios
from skpgym.model.reveals import checked_reveal
from skpgym.model.subproblems import with_built_in_law
from skpgym.policies.pickling import StoredAsData
from skpgym.solvers.sequential.programmes.choice import best_programme, has_programme
from skpgym.solvers.static.methods import solve

if TYPE_CHECKING:
    from skpgym.solvers.sequential.summarised.values import LookaheadValues

_TOLERANCE = 1e-3  # Of the value. The decisions lose far less, as only close calls change.
_EFFORT = 0.15  # Of the optimal policy's limit on work, which leaves a few seconds.


class _Adviser(Protocol):
    def advantage(self, seen: Floats, room: Floats) -> Floats: ...

    def known_advantage(self, seen: Floats, room: Floats) -> Floats: ...


class _Plan(NamedTuple):
    """What it consults under one reveal, and what that would buy."""

    adviser: _Adviser
    purchase: float
    explanation: str


class LookaheadPolicy(StoredAsData):
    """Plans for the chance to adapt later, for any law and any reveal.

    Receding horizon plans as if it could never change its mind. This policy knows that it can.
    Where an exact programme exists, it solves that coarsely. Otherwise its programme keeps up to
    three summaries of how the forecasts have moved, and it looks one item ahead from there.

    Args:
        instance: the problem that it plans for.
        reveal: the one for which it chooses its purchase. It follows each state's own reveal.
    """

    _DERIVED = ("_plans", "value_function", "_advisers", "_values")  # The last two were released.

    def __init__(self, instance: Instance, *, reveal: str = "all") -> None:
        super().__init__(instance)
        self._reveal = checked_reveal(reveal)
        self._plans: dict[str, _Plan] = {}
        self.purchase = self._plan(reveal).purchase

    def _restore(self, released: dict[str, Any] | None) -> None:
        self._plans = {}
        if released is not None:
            self._reveal = next(iter(released.get("_advisers", ())), "all")
            if self.instance.must_include:  # That release bought as if they were free.
                self.purchase = self._plan(self._reveal).purchase

    @property
    def explanation(self) -> str:
        """Which programme it consults and why, with the module that holds it."""
        return self._plan(self._reveal).explanation

    @cached_property
    def value_function(self) -> "LookaheadValues":
        """The approximate programme, from which the penalised bound can take its penalty."""
        from skpgym.solvers.sequential.summarised.values import LookaheadValues

        return LookaheadValues(self.instance)

    def accepts(self, batch: State) -> Bools:
        return self.advantages(batch) > 0

    def advantages(self, batch: State) -> Floats:
        """What accepting seems to be worth over rejecting, for states at the same item."""
        if self._must_accept(batch).all():
            return np.full(len(batch.item), np.inf)
        adviser = self._plan(batch.reveal).adviser
        judge = adviser.known_advantage if batch.reveal == "before" else adviser.advantage
        return judge(known_weights(batch), batch.remaining_capacity)

    def _plan(self, reveal: str) -> _Plan:
        if reveal == "accepted" and self.instance.weights.independent:
            reveal = "all"
        if reveal not in self._plans:
            self._plans[reveal] = self._solved(reveal)
        return self._plans[reveal]

    def _solved(self, reveal: str) -> _Plan:
        instance = with_built_in_law(self.instance)
        if not has_programme(instance):
            cause = "no exact programme is known for these weights"
        elif choice := best_programme(instance, _TOLERANCE, reveal, _EFFORT):
            programme, text = choice.programme, choice.explanation
            text += f" It is the optimal policy's, at the coarser tolerance of {_TOLERANCE:g}."
            return _Plan(programme, programme.start.purchase, text)
        else:
            cause = "the exact programme would be too large"
        if is_scenarios(instance.weights):
            from skpgym.solvers.sequential.common.scenario_hindsight import ScenarioHindsight

            hindsight = ScenarioHindsight(instance)
            purchase = solve(instance).purchase if instance.objective.buying_can_pay else 0.0
            what = named("the mean of hindsight over the scenarios that are left", hindsight)
            return _Plan(hindsight, purchase, f"It uses {what}, because {cause}.")
        from skpgym.solvers.sequential.summarised.values import LookaheadValues

        weight_first = reveal == "before"
        values = (
            LookaheadValues(instance, weight_first=True) if weight_first else self.value_function
        )
        what = named("an approximate programme over summaries of the past", values)
        return _Plan(values, values.purchase, f"It uses {what}, because {cause}.")
