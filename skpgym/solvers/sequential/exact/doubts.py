"""The doubts about a chain's state at which tables are kept, where some weights stay hidden."""

from typing import NamedTuple

import numpy as np

from skpgym._types import Bools, Floats, Ints
from skpgym.model.laws.score_chain import ScoreChain, step_at

_SAME = 1e-7
_FLOOR = 0.01  # Values change with about the root of the doubt, down to doubts of this size.


class Doubts(NamedTuple):
    nodes: Floats  # Ascending.
    complete: bool  # Whether no other doubt can occur.

    def around(self, doubts: Floats) -> tuple[Ints, Floats]:
        """The nodes to interpolate between, and their weights. Each has a column for each doubt."""
        nodes, wanted = _scaled(self.nodes), _scaled(doubts.clip(self.nodes[0], self.nodes[-1]))
        count = min(2 if self.complete else 4, len(nodes))
        first = (np.searchsorted(nodes, wanted) - count // 2).clip(0, len(nodes) - count)
        layers = first + np.arange(count)[:, None]
        shares = np.ones(layers.shape)
        for own, other in np.argwhere(~np.eye(count, dtype=bool)):
            apart = nodes[layers[own]] - nodes[layers[other]]
            shares[own] *= (wanted - nodes[layers[other]]) / apart
        return layers, shares


def doubts_by_stage(chain: ScoreChain, varies: Bools, most: int) -> list[Doubts]:
    """Before each item and after the last. With `most` at 0, every weight is seen."""
    stages = [Doubts(np.zeros(1), True)]
    for k in range(len(varies)):
        nodes, complete = stages[-1]
        if most:
            steps = [step_at(chain, k, doubt) for doubt in nodes.tolist()]
            seen = [step.doubt_if_seen for step in steps] if varies[k] else []
            nodes = np.sort([*seen, *(step.doubt_if_unseen for step in steps)])
            nodes = nodes[np.diff(nodes, prepend=-1) > _SAME]
        if len(nodes) > max(most, 1) or (not complete and len(nodes) > 1):
            low, high = _scaled(nodes[[0, -1]]).tolist()
            nodes = np.linspace(low, high, most) ** 2 - _FLOOR
            nodes, complete = nodes.clip(0), False
        stages.append(Doubts(nodes, complete))
    return stages


def _scaled(doubts: Floats) -> Floats:
    return np.sqrt(doubts + _FLOOR)
