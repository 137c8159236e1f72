"""One random case, solved and checked."""

import time
import warnings
from typing import NamedTuple

import numpy as np

from experiments.optima.cases import random_case
from experiments.optima.recursion import Recursion, TooLargeError, static_optimum
from skpgym.policies import OptimalPolicy


class Check(NamedTuple):
    seed: int
    kind: str
    value: float
    error: float
    converged: bool
    exact: float | None  # None where the recursion is too large.
    static: float
    scale: float  # What a relative error is a share of. As in the programme, it is never zero.
    seconds: float

    @property
    def miss(self) -> float | None:
        return None if self.exact is None else abs(self.value - self.exact) / self.scale

    @property
    def honest(self) -> bool:
        """Whether the stated error covers the truth, up to the recursion's own error."""
        return self.exact is None or abs(self.value - self.exact) <= self.error + 1e-5 * self.scale

    @property
    def at_least_static(self) -> bool:
        return self.value >= self.static - self.error - 1e-7 * self.scale


def check(seed: int, evaluations: float, with_required: bool = False) -> Check:
    case = random_case(seed, with_required)
    started = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        policy = OptimalPolicy(case.instance, reveal=case.reveal)
    seconds = time.perf_counter() - started
    try:
        exact = Recursion(case, evaluations).optimum(hint=policy.purchase)
    except TooLargeError:
        exact = None
    scale = max(abs(policy.value), 1e-3 * float(np.median(np.abs(case.instance.values))))
    figures = (
        float(policy.value),
        float(policy.error),
        policy.converged,
        exact,
        static_optimum(case),
    )
    return Check(seed, case.kind, *figures, scale, seconds)
