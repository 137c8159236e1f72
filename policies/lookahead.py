"""The policy that values the chance to adapt later."""

from skpgym._types import Bools, Floats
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
        from skpgym.solvers.approximate.values import ApproximateValues

        super().__init__(instance)
        self._values = ApproximateValues(instance)
        self.purchase = self._values.purchase

    def _accepts(self, seen: Floats, room: Floats) -> Bools:
        return self._advantage(seen, room) > 0

    def _advantage(self, seen: Floats, room: Floats) -> Floats:
        return self.instance._immediate_gain(seen, room) + self._values.crowding(seen, room)
