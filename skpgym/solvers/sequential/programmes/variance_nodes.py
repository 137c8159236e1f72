"""The variances of a chain's state at which tables are kept, where some weights stay hidden."""

from typing import NamedTuple

import numpy as np

from skpgym._types import Bools, Floats, Ints
from skpgym.model.chains.score_chain import ScoreChain, step_at

_SAME = 1e-7  # Nodes that are closer would make the interpolation between them unstable.
_FLOOR = 0.01  # Values change with about the root of the variance, down to one of this size.


class VarianceNodes(NamedTuple):
    nodes: Floats  # Ascending.
    complete: bool  # Whether no other variance can occur.

    def around(self, state_variances: Floats) -> tuple[Ints, Floats]:
        """The nodes to interpolate between, and their weights, in a column for each variance."""
        nodes, wanted = (
            _scaled(self.nodes),
            _scaled(state_variances.clip(self.nodes[0], self.nodes[-1])),
        )
        count = min(2 if self.complete else 4, len(nodes))
        first = (np.searchsorted(nodes, wanted) - count // 2).clip(0, len(nodes) - count)
        layers = first + np.arange(count)[:, None]
        shares = np.ones(layers.shape)
        for own, other in np.argwhere(~np.eye(count, dtype=bool)):
            apart = nodes[layers[own]] - nodes[layers[other]]
            shares[own] *= (wanted - nodes[layers[other]]) / apart
        return layers, shares


def variances_by_stage(chain: ScoreChain, varies: Bools, most: int) -> list[VarianceNodes]:
    """Before each item and after the last. With `most` at 0, every weight is seen."""
    stages = [VarianceNodes(np.zeros(1), True)]
    for k in range(len(varies)):
        nodes, complete = stages[-1]
        if most:
            steps = [step_at(chain, k, state_variance) for state_variance in nodes.tolist()]
            seen = [step.variance_if_seen for step in steps] if varies[k] else []
            nodes = np.sort([*seen, *(step.variance_if_unseen for step in steps)])
            nodes = nodes[np.diff(nodes, prepend=-1) > _SAME]
        if len(nodes) > max(most, 1) or (not complete and len(nodes) > 1):
            low, high = _scaled(nodes[[0, -1]]).tolist()
            nodes = np.linspace(low, high, most) ** 2 - _FLOOR
            nodes, complete = nodes.clip(0), False
        stages.append(VarianceNodes(nodes, complete))
    return stages


def _scaled(state_variances: Floats) -> Floats:
    return np.sqrt(state_variances + _FLOOR)
