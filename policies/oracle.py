"""All that regret, intervals, diagnoses and scores know of a problem's optimum."""

from typing import Any

import numpy as np

from skpgym._types import Floats
from skpgym.policies.base import BatchPolicy


class Oracle(BatchPolicy):
    """An optimal policy that knows what every action is worth.

    A subclass is made as `Kind(instance, reveal=reveal)`, and raises `NotApplicableError` where
    the optimum is out of reach.

    Attributes:
        value, error: the optimal expected profit, and its estimated absolute error.
        converged: False if it stopped short of its tolerance.
        explanation: which programme it used, and why.
    """

    value: float
    error: float
    converged: bool = True
    reveal: str = "all"
    explanation: str = ""

    def action_values(self, batch: Any) -> Floats:
        """Shape (states, actions). Only the differences within a row matter.

        An action that is carried out as another has the value of that one.
        """
        raise NotImplementedError(f"{type(self).__name__} must define action_values(batch)")

    def act(self, state: Any) -> Any:
        return self.action_values(state).argmax(axis=1)

    def action_regrets(self, batch: Any) -> Floats:
        """Shape (states, actions): the expected profit that each action gives up."""
        values = self.action_values(batch)
        return values.max(axis=1, keepdims=True) - values

    def purchase_regrets(self, purchases: Floats) -> Floats:
        """The expected profit that buying each of these amounts gives up."""
        return np.zeros(len(purchases))

    def solves(self, instance: Any, reveal: str) -> bool:
        """Whether gaps on that problem can be measured against it."""
        return bool(self.instance == instance) and self.reveal == reveal
