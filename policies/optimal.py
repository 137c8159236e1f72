"""The optimal sequential policy."""

import warnings
from typing import Any

import numpy as np

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.envs.state import State, known_weights
from skpgym.errors import InputError, NotApplicableError
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import is_scenarios
from skpgym.model.reveals import checked_reveal
from skpgym.model.subproblems import with_built_in_law
from skpgym.policies.oracle import Oracle
from skpgym.policies.pickling import StoredAsData
from skpgym.solvers.sequential.programmes.choice import rounded_programme, solve_sequential

TOLERANCE = 1e-4
_GIVEN_AWAY = 0.9  # The distinct first weights, as a share of the distinct scenarios.


class OptimalPolicy(StoredAsData, Oracle):
    """The optimal policy, by dynamic programming, where the past matters as one number.

    That holds for independent weights, a hidden factor, and normal weights that are AR(1), MA(1),
    ARMA(1, 1) or have one factor. Scenarios have a programme too.

    Args:
        instance: the problem that it plans for.
        tolerance: it is refined until the estimated relative error of `value` is below this.
        reveal: as for the environment.
        round_weights: solve the problem whose weights are rounded to whole numbers, as the paper
            does. `value` is then that problem's optimum, and no gap is measured against it.

    Attributes:
        value: the optimal expected profit of the sequential problem.
        error: the estimated absolute error of `value`.
        converged: False if a limit on size or work came first. That warns too.
        explanation: which programme was used and why, with the module that holds it.

    Raises:
        NotApplicableError: for other weights, or an instance past the memory limit.
    """

    round_weights: bool
    _DERIVED = ("_programme", "explanation")

    def __init__(
        self,
        instance: Instance,
        *,
        tolerance: float = TOLERANCE,
        reveal: str = "all",
        round_weights: bool = False,
    ) -> None:
        super().__init__(instance)
        self.reveal = checked_reveal(reveal)
        self.tolerance = _checks.fraction("tolerance", tolerance)
        self.round_weights = _checks.choice("round_weights", round_weights, (False, True))
        if round_weights and reveal != "all":
            raise NotApplicableError('round_weights is for reveal="all" alone')
        self._solve()
        warn_of_given_away_future(with_built_in_law(instance))

    def _solve(self) -> None:
        instance = with_built_in_law(self.instance)
        if self.round_weights:
            choice = rounded_programme(instance)
        else:
            choice = solve_sequential(instance, self.tolerance, self.reveal)
        self._programme, self.explanation = choice.programme, choice.explanation
        self.value, self.error = choice.programme.value, choice.programme.error
        self.converged = self.round_weights or choice.is_within(instance, self.tolerance)
        self.purchase = choice.programme.start.purchase

    def _restore(self, released: dict[str, Any] | None) -> None:
        stored = {name: getattr(self, name) for name in ("value", "error", "purchase")}
        if released is not None:  # It did not say its tolerance.
            self.tolerance = TOLERANCE
        self._solve()
        # What was stored may have had a finer tolerance, or a purchase of the user's. It stands
        # unless it was wrong, as an earlier release could be.
        if abs(stored["value"] - self.value) <= self.error + stored["error"]:
            self.purchase = stored["purchase"]
            if released is not None and abs(stored["value"] - self.value) <= self.error:
                self.value, self.error = stored["value"], stored["error"]

    def advantage(self, state: State) -> Any:
        """Q*(accept) − Q*(reject). Deciding against its sign loses its size, in expectation.

        It is infinite for an item that must be included.
        """
        advantages = self._by_stage(state, self.advantages, np.float64)
        return advantages if state.batched else float(advantages[0])

    def action_values(self, batch: State) -> Floats:
        """Shape (states, 2): the worth of rejecting and of accepting, less that of rejecting.

        Where the item must be included, both actions accept it.
        """
        advantages = self.advantage(batch)
        values = np.zeros((2, len(advantages)))  # Sums over actions are faster in this order.
        np.copyto(values[1], advantages, where=advantages < np.inf)
        return values.T

    def purchase_regrets(self, purchases: Floats) -> Floats:
        if self.instance.capacity_price is None:
            return super().purchase_regrets(purchases)
        amounts, which = np.unique(purchases, return_inverse=True)
        return (self.value - self._programme.start.worth(amounts)).clip(0)[which]

    def solves(self, instance: Instance, reveal: str) -> bool:
        return super().solves(instance, reveal) and not self.round_weights

    def accepts(self, batch: State) -> Bools:
        return self.advantages(batch) > 0

    def advantages(self, batch: State) -> Floats:
        """`advantage`, for states at the same item."""
        if self._must_accept(batch).all():
            return np.full(len(batch.item), np.inf)
        if batch.reveal == "before":
            return self._programme.known_advantage(known_weights(batch), batch.remaining_capacity)
        return self._programme.advantage(known_weights(batch), batch.remaining_capacity)

    def _check(self, state: State) -> None:
        super()._check(state)
        if (state.reveal == "before") != (self.reveal == "before"):
            raise InputError(
                f'this policy is optimal for reveal="{self.reveal}", not for "{state.reveal}"'
            )
        hides_more = (self.reveal, state.reveal) == ("all", "accepted")
        if hides_more and not self.instance.weights.independent:
            raise NotApplicableError(
                "this policy needs to see rejected items' weights too, because they are "
                'correlated: use OptimalPolicy(instance, reveal="accepted")'
            )


def warn_of_given_away_future(instance: Instance) -> None:
    law = instance.weights
    if not is_scenarios(law) or np.count_nonzero(law.std) < 2:
        return
    table = law.scenarios[:, law.std > 0]
    if len(np.unique(table[:, 0])) > _GIVEN_AWAY * len(np.unique(table, axis=0)):
        warnings.warn(
            "the first weight tells which scenario this is, so a sequential policy knows all the "
            "later weights and its profit is too high for real use: fit a smooth law to the data",
            stacklevel=3,
        )
