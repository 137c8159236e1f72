"""The optimal policy of a wider problem."""

from typing import Any

import numpy as np

from skpgym import _checks
from skpgym._types import Floats, Ints
from skpgym.errors import InputError
from skpgym.model.wider.game import REVEALS
from skpgym.model.wider.state import WiderState
from skpgym.policies.optimal import TOLERANCE, OptimalPolicy
from skpgym.policies.oracle import Oracle
from skpgym.policies.wider.base import WiderPolicy


class WiderOptimal(WiderPolicy, Oracle, stands_for=OptimalPolicy):
    _DERIVED = ("_programme", "explanation")

    def __init__(self, instance: Any, *, tolerance: float = TOLERANCE, reveal: str = "all") -> None:
        super().__init__(instance)
        self.reveal = _checks.choice("reveal", reveal, REVEALS)
        self.tolerance = _checks.fraction("tolerance", tolerance)
        self._restore(None)

    def _restore(self, released: dict[str, Any] | None) -> None:
        from skpgym.solvers.wider.refining import solve_wider

        solved = solve_wider(self.game, self.tolerance, self.reveal)
        self._programme, self.converged, self.explanation = solved
        self.value, self.error = self._programme.value, float(self._programme.error)

    def action_values(self, batch: WiderState) -> Floats:
        """Shape (states, actions): the rewards that are expected from each action on.

        A masked action has the value of the one that it counts as.
        """
        batch = self.checked_batch(batch)
        if batch.reveal != self.reveal and self.game.share and not self.game.is_free_order:
            raise InputError(
                f'this policy is optimal for reveal="{self.reveal}", not for "{batch.reveal}"'
            )
        values = self._programme.action_values(batch)
        is_allowed = values > -np.inf
        instead = values[np.arange(len(values)), batch.carried_out(np.zeros(len(values), np.int64))]
        return np.where(is_allowed, values, instead[:, None])

    def choose(self, batch: WiderState) -> Ints:
        return self.action_values(batch).argmax(axis=1)
