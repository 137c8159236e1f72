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
from skpgym.policies.base import Policy
from skpgym.solvers.sequential.exact.choice import Programme, solve_sequential
from skpgym.solvers.sequential.exact.rounded import RoundedProgramme

_GIVEN_AWAY = 0.9  # The distinct first weights, as a share of the distinct scenarios.


class OptimalPolicy(Policy):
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

    Raises:
        NotApplicableError: for other weights, or an instance past the memory limit.
    """

    value: float
    error: float
    converged: bool
    reveal: str
    round_weights: bool

    def __init__(
        self,
        instance: Instance,
        *,
        tolerance: float = 1e-4,
        reveal: str = "all",
        round_weights: bool = False,
    ) -> None:
        super().__init__(instance)
        self.reveal = checked_reveal(reveal)
        tolerance = _checks.fraction("tolerance", tolerance)
        self.round_weights = _checks.choice("round_weights", round_weights, (False, True))
        if round_weights and reveal != "all":
            raise NotApplicableError('round_weights is for reveal="all" alone')
        self._programme: Programme
        instance = with_built_in_law(instance)
        if round_weights:
            self._programme = RoundedProgramme(instance)
            self.converged = True
        else:
            self._programme, self.converged = solve_sequential(instance, tolerance, reveal)
        _warn_of_given_away_future(instance)
        self.value = self._programme.value
        self.error = self._programme.error
        self.purchase = self._programme.start.purchase

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "converged" in state and not state["instance"].must_include:
            self.__dict__.update(state)
            return
        # Release 0.1.0 trusted its grid on every instance, so its tables are made afresh.
        options = {name: state[name] for name in ("reveal", "round_weights")}
        OptimalPolicy.__init__(self, state["instance"], **options)
        if abs(state["value"] - self.value) <= self.error:  # It may have had a finer tolerance.
            self.value = state["value"]
            self.error = state["error"]

    def advantage(self, state: State) -> Any:
        """Q*(accept) − Q*(reject). Deciding against its sign loses its size, in expectation.

        It is infinite for an item that must be included.
        """
        advantages = self._by_stage(state, self.advantages, np.float64)
        return advantages if state.batched else float(advantages[0])

    def purchase_regrets(self, purchases: Floats) -> Floats:
        """The expected profit that buying each of these amounts gives up."""
        if self.instance.capacity_price is None:
            return np.zeros(len(purchases))
        amounts, which = np.unique(purchases, return_inverse=True)
        return (self.value - self._programme.start.worth(amounts)).clip(0)[which]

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


def _warn_of_given_away_future(instance: Instance) -> None:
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
