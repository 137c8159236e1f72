"""Judging an item by what the scenarios that are still possible would make of each choice."""

import numpy as np

from skpgym._types import Floats, Ints
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import scenarios_of
from skpgym.solvers.sequential.common.hindsight import Hindsight

_GAP = 1e-7  # Far below any difference between accepting and rejecting that matters.
_MOST_SCENARIOS = 256  # Each takes a solve at every decision, and their mean is only a guide.


class ScenarioHindsight:
    """It is exact where the next weight leaves one scenario, and otherwise an estimate."""

    def __init__(self, instance: Instance) -> None:
        self._law, self._hindsight = scenarios_of(instance.weights), Hindsight(instance)

    def advantage(self, seen: Floats, room: Floats) -> Floats:
        groups, which = self._law.groups(seen)
        return self.of_groups(seen.shape[1], groups, which, room)

    def known_advantage(self, seen: Floats, room: Floats) -> Floats:
        groups, which = self._law.groups(seen)
        return self.of_groups(seen.shape[1] - 1, groups, which, room, seen[:, -1])

    def of_groups(
        self, k: int, groups: list[Ints], which: Ints, room: Floats, offered: Floats | None = None
    ) -> Floats:
        """The advantage of item k in each state. `offered` has its weights, if they are seen."""
        known = np.zeros(len(room)) if offered is None else offered
        states, back = np.unique(np.column_stack([which, room, known]), axis=0, return_inverse=True)
        members = [_some(groups[int(group)]) for group in states[:, 0]]
        counts = np.array([len(rows) for rows in members])
        weights = self._law.scenarios[np.concatenate(members), k:]
        if offered is not None:
            weights[:, 0] = np.repeat(states[:, 2], counts)
        profits, _ = self._hindsight.choices(weights, np.repeat(states[:, 1], counts), _GAP)
        totals = np.add.reduceat(profits[:, 1] - profits[:, 0], np.cumsum(counts) - counts)
        return (totals / counts)[back.ravel()]


def _some(rows: Ints) -> Ints:
    return rows[:: -(-len(rows) // _MOST_SCENARIOS)]
