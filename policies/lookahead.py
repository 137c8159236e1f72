"""The policy that values the chance to adapt later."""

from typing import Any

from skpgym._types import Bools, Floats
from skpgym.envs.state import State
from skpgym.model.instance import Instance
from skpgym.policies.base import Policy


class LookaheadPolicy(Policy):
    """Looks one item ahead with the true forecasts, and then trusts an approximate programme.

    Receding horizon plans as if it could never change its mind. This policy knows that it can, and
    works for any covariance. Its programme keeps one summary of the past: how far the forecast of
    all remaining weight has moved.
    """

    _needs_every_weight = True

    def __init__(self, instance: Instance) -> None:
        from skpgym.solvers.sequential.lookahead.values import LookaheadValues

        super().__init__(instance)
        self.value_function = LookaheadValues(instance)
        self.purchase = self.value_function.purchase

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "value_function" in state:
            vars(self).update(state)
        else:  # Of release 0.1.0.
            LookaheadPolicy.__init__(self, state["instance"])
            vars(self).update({name: state[name] for name in state.keys() - {"_values"}})

    def accepts(self, batch: State) -> Bools:
        return self.advantages(batch) > 0

    def advantages(self, batch: State) -> Floats:
        """What accepting seems to be worth over rejecting, for states at the same item."""
        seen = batch.seen[:, : batch.item[0]]
        room = batch.remaining_capacity
        gain = self.instance.objective.expected_gain(seen, room)
        return gain + self.value_function.continuation_change(seen, room)
