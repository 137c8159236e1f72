"""The policy that plans afresh at every item."""

from typing import Any

import numpy as np

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.model.instance import Instance
from skpgym.policies.base import Policy
from skpgym.policies.static import planning_model
from skpgym.solvers.static import METHODS

_MOST_ITEMS_TO_CACHE = 200


class RecedingHorizon(Policy):
    """At each item, solves the static problem on what remains and takes its first decision.

    Args:
        method: the static method.
        ignore_correlation: plan as if the weights were independent, with no covariances and no
            update of the forecasts.
        gap: the relative gap of each solve.
    """

    def __init__(
        self,
        instance: Instance,
        *,
        method: str = "auto",
        ignore_correlation: bool = False,
        gap: float = 1e-4,
    ) -> None:
        super().__init__(instance)
        _checks.choice("method", method, METHODS)
        self._model = planning_model(instance, ignore_correlation)
        self._gap = _checks.number("gap", gap, low=0, high=1)
        self._structures: dict[int, Any] = {}
        self._first_decision = self._plan(np.empty((1, 0)), np.array([instance.capacity]))[0]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_structures": {}}

    def _accepts(self, seen: Floats, room: Floats) -> Bools:
        if seen.shape[1] == 0 and (room == self.instance.capacity).all():
            return np.full(len(room), self._first_decision)
        return self._plan(seen, room)

    def _plan(self, seen: Floats, room: Floats) -> Bools:
        from skpgym.solvers.native.exact import solve_remainders, structure_of

        law, k = self._model.weights, seen.shape[1]
        structure = self._structures.get(k) or structure_of(law, k)
        if law.n <= _MOST_ITEMS_TO_CACHE:
            self._structures[k] = structure
        means, _ = law._forecast(seen)
        return solve_remainders(self._model, structure, means, room, self._gap).selections[:, 0]
