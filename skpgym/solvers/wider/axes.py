"""The rooms at which a programme knows its values: one axis for each knapsack and resource."""

import math
from typing import NamedTuple

import numpy as np

from skpgym._types import Floats
from skpgym.model.numerics.atoms import common_step
from skpgym.model.wider.game import ROUNDING, Game

_MOST_REACHABLE = 20_000  # Rooms. A graded axis is then far smaller, and nearly as accurate.
_MOST_PAIRS = 2**22  # Of a room and an atom, which are sorted in a few tenths of a second.
_GRADING = 3.0  # In largest weights. Beyond that room, values are smooth and nodes thin out.
_DEPTH_POINTS = 2048  # On which the negative parts of all weights are added up.
_IGNORED = 1e-8  # The mean depth past an axis's end, as a share of an average weight.


class Axis(NamedTuple):
    """Past its ends, a value is that at the end."""

    nodes: Floats
    zero: int  # Values have a kink at this node, so no interpolation reaches across it.
    order: int  # The number of nodes that an interpolation uses.
    size: int  # One more than the nodes if a last entry stands for the unopened knapsack.


POINT = Axis(np.zeros(1), 0, 2, 1)


class Rooms:
    """Makes the axes of one knapsack and resource.

    Attributes:
        reachable: an axis with every room that can come up, if those are few.
    """

    def __init__(self, game: Game, knapsack: int, resource: int, depth: float) -> None:
        """`depth` is how much room negative weights may give back."""
        law, items = game.laws[resource], np.flatnonzero(game.eligible[:, knapsack])
        self._capacity, self._depth = float(game.capacities[knapsack, resource]), depth
        self._is_closed = resource == 0 and game.opening_costs[knapsack] > 0
        self._low = 0.0 if game.forfeits else -depth
        self._scale = _GRADING * float((np.abs(law.mean) + law.std)[items].max(initial=0)) or 1.0
        atoms = [one.values for one in (law.atoms[item] for item in items) if one is not None]
        self.reachable, self._step = None, None
        if len(atoms) == len(items):
            union = np.unique(np.concatenate([[0.0], *atoms]))
            self._step = common_step(np.append(union, self._capacity))
            steps = atoms if game.chances is None else [union] * game.steps
            nodes = self._reached(steps, depth * game.is_free_order)
            self.reachable = None if nodes is None else self._axis(nodes, 2)

    def axis(self, cells: int) -> Axis:
        """With about so many cells from zero to the capacity."""
        if self.reachable is not None and len(self.reachable.nodes) <= cells + 1:
            return self.reachable
        ends = np.array([self._low, max(self._capacity + self._depth, 0)])
        pace = math.asinh(max(self._capacity, self._depth) / self._scale) / cells or 1.0
        low, high = np.arcsinh(ends / self._scale) / pace
        counts = np.arange(math.floor(low), math.ceil(high - ROUNDING) + 1)
        nodes = self._scale * np.sinh(pace * counts)
        if self._step is not None:  # The rooms between can never come up.
            nodes = np.unique(np.rint(nodes / self._step)) * self._step
        return self._axis(nodes, 4)

    def _axis(self, nodes: Floats, order: int) -> Axis:
        return Axis(nodes, int(np.abs(nodes).argmin()), order, len(nodes) + int(self._is_closed))

    def _reached(self, steps: list[Floats], detour: float) -> Floats | None:
        """In another order a room may be reached that this one passes the low end for."""
        ends = self._low - detour, max(self._capacity + self._depth, self._low)
        nodes = np.array([max(self._capacity, self._low), *[self._low] * (detour > 0 > self._low)])
        for atoms in steps:
            if len(nodes) * len(atoms) > _MOST_PAIRS or len(nodes) > _MOST_REACHABLE:
                return None
            more = np.unique(np.subtract.outer(nodes, np.append(atoms, 0)).clip(*ends))
            more = more[np.diff(more, prepend=-np.inf) > ROUNDING * abs(self._capacity) / 16]
            if len(more) == len(nodes) and atoms is steps[-1]:
                break
            nodes = more
        return np.unique(nodes.clip(self._low))


def depth_of(game: Game, resource: int) -> float:
    """What the negative parts of the weights add up to, but for a remainder that is negligible."""
    law = game.laws[resource]
    lowest = -law.extremes[0].clip(max=0)
    if not lowest.any():
        return 0.0
    counts = np.ones(game.n) if game.chances is None else game.to_come(-1)
    # Means and deviations of the negative parts are at most these, by which the lattice is sized.
    means = np.array([law.item_loss(k, np.zeros(1))[0] for k in range(game.n)]) - law.mean
    reach = counts @ means + 8 * math.sqrt(counts @ (means.clip(0) * lowest)) + 3 * lowest.max()
    levels = np.linspace(0, 1.01 * reach, _DEPTH_POINTS + 1)
    parts = np.zeros((game.n, _DEPTH_POINTS))
    parts[:, 0] = 1
    for k in np.flatnonzero(lowest).tolist():
        below = -np.diff(law.item_loss(k, -levels) - law.mean[k] - levels) / levels[1]
        parts[k] = -np.diff(below, prepend=1.0)
    factors = np.fft.rfft(parts)
    if game.chances is not None:
        factors = (game.chances @ (factors - 1) + 1) ** (game.steps // len(game.chances))
    above = np.cumsum(np.fft.irfft(factors.prod(axis=0))[::-1])
    is_ignored = np.cumsum(above) * levels[1] <= _IGNORED * (np.abs(law.mean) + law.std).mean()
    depth = float(levels[max(_DEPTH_POINTS - int(is_ignored.argmin()) - 1, 0)])
    if not depth:
        return 0.0
    # A hidden factor makes weights low together.
    return (depth + float(levels[1]) * 2) * (1 + game.share * math.sqrt(np.count_nonzero(lowest)))
