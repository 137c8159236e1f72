"""The best selection that a method has found, and its lowest bound."""

import math

import numpy as np

from skpgym._types import Bools
from skpgym.model.numerics.loss import normal_loss, safety_factor
from skpgym.solvers.static.common.request import Detail, Outcome, Request


class Best:
    """The best selection offered so far by exact value, and the lowest bound.

    The value is −inf until a selection keeps to the limit on the overflow probability.

    Attributes:
        offering: the search that is at work, and so gets the credit for what is offered.
    """

    def __init__(self, request: Request) -> None:
        self._request, instance = request, request.instance
        self.selection = request.constraints.required
        self.value, self.bound = -math.inf, math.inf
        self.offering = self._found_by = self._bounded_by = ""
        self._offered: dict[bytes, float] = {}
        self.offer(self.selection)
        self.offer(_greedy(request))
        rewards = instance.objective.rewards
        self.bound = float(rewards.clip(0).sum()) + instance.salvage_value * instance.capacity
        self.noise = 1e-8 * float(np.abs(rewards).mean())  # Below the solvers' tolerances.

    def offer(self, selection: Bools | None, bound: float = math.inf) -> bool:
        """Returns whether the selection is new, and so had to be valued."""
        is_new = selection is not None and selection.tobytes() not in self._offered
        if selection is not None and is_new:
            value = self._offered[selection.tobytes()] = self._request.value(selection)
            if value > self.value:
                self.selection, self.value = selection.copy(), value
                self._found_by = self.offering
        if bound < self.bound:
            self.bound, self._bounded_by = bound, self.offering
        return is_new

    def is_allowed(self, selection: Bools) -> bool:
        """Of one that was offered."""
        return self._offered[selection.tobytes()] > -math.inf

    def cutoff(self, gap: float) -> float:
        """A bound that is at most this proves the selection."""
        found = self.value > -math.inf
        return self.value + max(gap * abs(self.value), self.noise) if found else -math.inf

    def proved(self, gap: float) -> bool:
        return self.bound <= self.cutoff(gap)

    def outcome(self, timed_out: bool, details: dict[str, Detail]) -> Outcome:
        bound = self.value if self.proved(0) else self.bound
        return Outcome(
            self.selection, self.value, bound, timed_out, details, self._found_by, self._bounded_by
        )


def _greedy(request: Request) -> Bools:
    """The best prefix by reward for each unit of weight, as if weights were independent normal."""
    instance = request.instance
    constraints = request.constraints
    law = instance.weights
    rewards = instance.objective.rewards
    selection = constraints.required
    ratios = np.arctan2(law.mean / (np.abs(law.mean).mean() or 1), rewards.clip(0))
    order = np.lexsort((ratios, ~selection))
    order = order[constraints.allowed[order]]
    if not constraints.free.any():
        return selection
    excess = np.cumsum(law.mean[order]) - instance.capacity
    std = np.sqrt(np.cumsum(law.std[order] ** 2))
    profits = np.cumsum(rewards[order]) - instance.objective.net_cost * normal_loss(excess, std)
    if constraints.limit is not None:
        profits[excess + safety_factor(constraints.limit) * std > 0] = -np.inf
    selection[order[: profits.argmax() + 1]] = True
    return selection
