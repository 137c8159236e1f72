"""The bound from knowing every weight in advance."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.model.instance import checked_instance
from skpgym.model.wider.game import NO_ITEM, game_of
from skpgym.model.wider.problems import Wider


class PerfectInformation:
    """A bound, not a policy: it alone is handed the future.

    No policy earns more on a weight path than the best selection for that path, so the mean of
    `returns` over random paths estimates an upper bound on the optimal value.

    Args:
        instance: the problem.
        gap: each path's figure is at least its best profit, and within this relative gap of it
            unless the search reaches its limit on nodes.
    """

    def __init__(self, instance: Any, *, gap: float = 1e-6) -> None:
        self.instance = instance if isinstance(instance, Wider) else checked_instance(instance)
        self._gap = _checks.number("gap", gap, low=0, high=1)

    def returns(
        self,
        weights: ArrayLike,
        *,
        capacities: ArrayLike | None = None,
        kinds: ArrayLike | None = None,
    ) -> Floats:
        """The best profit in hindsight for each row of `weights`, which has shape (paths, n).

        `capacities` are the realised ones, for a random capacity; by default its mean. For
        arrivals there is a column for each period, and `kinds` has what arrived in it, or −1.
        Several resources are a last axis of `weights`.
        """
        from skpgym.solvers.static.native.exact import hindsight_bounds

        if isinstance(self.instance, Wider):
            return _of_wider(self.instance, weights, kinds)
        paths = _checks.numbers("weights", weights, ndim=2, length=self.instance.n)
        rooms = np.full(len(paths), self.instance.capacity)
        if capacities is not None:
            rooms = _checks.numbers("capacities", capacities)
            if len(rooms) != len(paths):
                raise InputError(f"got {len(rooms)} capacities for {len(paths)} rows of weights")
        return hindsight_bounds(self.instance, paths, rooms, self._gap)


def _of_wider(problem: Wider, weights: Any, kinds: ArrayLike | None) -> Floats:
    from skpgym.solvers.wider.hindsight import hindsight_bounds

    game = game_of(problem)
    layers = np.moveaxis(weights, 2, 0) if np.ndim(weights) == 3 else [weights]
    paths = np.stack(
        [_checks.numbers("weights", one, ndim=2, length=game.steps) for one in layers], 2
    )
    if len(layers) != len(game.laws) or (kinds is None) != (game.chances is None):
        raise InputError("give weights for each resource, and kinds if and only if items arrive")
    items = np.broadcast_to(np.arange(game.steps), paths.shape[:2])
    if kinds is not None:
        items = (
            _checks.actions("kinds + 1", np.subtract(kinds, NO_ITEM), items.shape, game.n + 1) - 1
        )
    return hindsight_bounds(game, items, paths)
