"""The optimal sequential policy."""

from typing import Any

import numpy as np

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.envs.state import State
from skpgym.model.instance import Instance
from skpgym.policies.base import Policy
from skpgym.solvers.dynamic.programme import DynamicProgramme


class OptimalPolicy(Policy):
    """The optimal policy, by dynamic programming, for independent and AR(1) weights.

    Args:
        tolerance: the grid is refined until the estimated relative error of `value` is below it.

    Attributes:
        value: the optimal expected profit of the sequential problem.
        error: the estimated absolute error of `value`.

    Raises:
        NotApplicableError: for other weights, or an instance past the memory limit.
    """

    def __init__(self, instance: Instance, *, tolerance: float = 1e-4) -> None:
        super().__init__(instance)
        self._programme = DynamicProgramme(instance, _checks.fraction("tolerance", tolerance))
        self.value, self.error = self._programme.value, self._programme.error

    def advantage(self, state: State) -> Any:
        """Q*(accept) − Q*(reject). Deciding against its sign loses its size, in expectation."""
        advantages = self._for_each_stage(state, self._programme.advantage, np.float64)
        return advantages if state.batched else float(advantages[0])

    def _accepts(self, seen: Floats, room: Floats) -> Bools:
        return self._programme.advantage(seen, room) > 0
