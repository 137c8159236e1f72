"""The dynamic programme for weights that are rounded to whole numbers, as in the paper.

That is another problem than the instance's own, and far from it where deviations are below one.
An AR(1) forecast follows the rounded weight, so the rounding seems to tell of later ones.
It can also push a weight past its quantiles at 1e-15 from either end. Such a path ends there, and
earns and pays nothing more: the published figures are met only with this rule.
"""

import math

import numpy as np

from skpgym._types import Floats
from skpgym.errors import NotApplicableError
from skpgym.model.chains.markov_chain import last_score, next_moments
from skpgym.model.instance import Instance
from skpgym.model.lattices.rounding import binned
from skpgym.model.laws.structures import is_tabulated
from skpgym.model.numerics.loss import normal_survival, safety_factor
from skpgym.solvers.sequential.common.start_value import StartValue
from skpgym.solvers.sequential.programmes.grids import MAX_CELLS, room_range

_FURTHEST_SCORE = safety_factor(1e-15)
_WORKING_ARRAYS = 8  # As large as one item's table. They count against the limit on memory.


class RoundedProgramme:
    """It has the attributes of `GridProgramme`, for weights that are seen after decisions."""

    error = 0.0

    def __init__(self, instance: Instance) -> None:
        law = instance.weights
        capacity = instance.capacity
        if not law.independent and (law.lag_correlations is None or not law.std.all()):
            raise NotApplicableError(
                "round_weights needs independent weights, or AR(1) weights that all vary"
            )
        reach = _FURTHEST_SCORE * law.std
        low, high = (
            law.extremes if law.independent else np.rint([law.mean - reach, law.mean + reach])
        )
        lowest, start, highest = room_range(instance)
        spare = -np.floor(low).clip(max=0).sum() + high.max() + law.n
        first = math.floor(lowest - spare - start)
        last = math.ceil(highest + spare - start)
        if (high - low + 2).max() * (law.n + _WORKING_ARRAYS) * (last - first) > MAX_CELLS:
            raise NotApplicableError(
                "these weights span too many whole numbers: leave round_weights out"
            )
        self._instance = instance
        self._lows = np.floor(low).astype(np.int64)
        self._highs = np.ceil(high).astype(np.int64)
        self._rooms = rooms = start + (capacity - start) % 1 + np.arange(first, last + 1)
        self._advantages: dict[int, np.ndarray] = {}
        values = instance.objective.closing_value(rooms)[None]
        for k in reversed(range(law.n)):
            weights = self._weights(k)
            chances = self._chances(k)
            values = np.broadcast_to(values, (len(weights), len(rooms)))
            moved = (np.arange(len(rooms)) - weights[:, None]).clip(0, len(rooms) - 1).astype(int)
            gains = instance.objective.gain(k, weights[:, None], rooms)
            advantage = chances @ (gains + np.take_along_axis(values, moved, axis=1) - values)
            forgiven = (1 - chances.sum(axis=1, keepdims=True)) * np.maximum(-rooms, 0)
            chosen = instance.objective.gain_from_choice(k, advantage)
            values = chances @ values + instance.objective.net_cost * forgiven + chosen
            self._advantages[k] = advantage.astype(np.float32)
        self.start = StartValue(instance, rooms, values[0], False)
        self.value = self.start.value

    def advantage(self, seen: Floats, room: Floats) -> Floats:
        """In the rounded state that is nearest to each real one."""
        k = seen.shape[1]
        table = self._advantages[k]
        last = np.rint(seen[:, -1]) - self._lows[k - 1] if len(table) > 1 else np.zeros(len(room))
        rows = last.clip(0, len(table) - 1).astype(np.int64)
        columns = np.rint(room - self._rooms[0]).clip(0, len(self._rooms) - 1).astype(np.int64)
        return table[rows, columns].astype(np.float64)

    def known_advantage(self, seen: Floats, room: Floats) -> Floats:
        raise NotApplicableError('round_weights is for reveal="all" alone')

    def _weights(self, k: int) -> Floats:
        return np.arange(self._lows[k], self._highs[k] + 1, dtype=np.float64)

    def _chances(self, k: int) -> Floats:
        """Of item k's weights, with a row for each weight before it if that matters."""
        law = self._instance.weights
        edges = np.add(self._weights(k)[:-1], 0.5)
        if is_tabulated(law):
            above = law.item_tails(k, edges)[:1]
        elif law.independent or k == 0:
            above = normal_survival(law.mean[k] - edges[None], law.std[k])
        else:
            assert law.lag_correlations is not None
            scores = last_score(law.mean[k - 1 :], law.std[k - 1 :], self._weights(k - 1)[:, None])
            moments = law.mean[k], law.std[k], law.lag_correlations[k]
            means, innovation_std = next_moments(*moments, scores)
            edges = np.append(self._lows[k] - 0.5, self._weights(k) + 0.5)
            return -np.diff(normal_survival(means[:, None] - edges, innovation_std))
        return binned(above, with_rest=True)
