"""The approximate value function, in the form that the package `programmes` describes."""

import math

import numpy as np

from skpgym import _checks
from skpgym._types import Floats
from skpgym.model.chains.belief_grid import normal_nodes
from skpgym.model.instance import Instance
from skpgym.model.laws.gaussian.normal import MAX_DENSE_ITEMS
from skpgym.model.numerics.curves import losses_at, weights_at
from skpgym.model.objective import added_overflow
from skpgym.model.subproblems import with_built_in_law
from skpgym.solvers.sequential.common.hindsight import Hindsight
from skpgym.solvers.sequential.common.start_value import StartValue
from skpgym.solvers.sequential.programmes.grids import room_range, typical_weight
from skpgym.solvers.sequential.summarised import stages
from skpgym.solvers.sequential.summarised.interpolation import axis
from skpgym.solvers.sequential.summarised.summary import Summaries

# The points on each summary's axis. The first of these that fits is taken.
_SHAPES = ((21, 9, 7), (17, 7, 5), (15, 7, 3), (15, 5), (21,))
_MOST_CELLS = 2**25  # Of all items' tables together. A finer grid would be slow to fill.
_MOST_REFINED_CELLS = 2**26  # 256 MiB.
# Of a score, given the past. The shapes suit the first; below the second, other errors lead.
_SMOOTHING_NOISE, _LEAST_NOISE = 0.6, 0.2
_FURTHEST_INNOVATION = 4.0  # In deviations. An approximation can leave out a chance of 6e-5.


class LookaheadValues:
    """`tables[k]` holds the value from item k on, at the rooms `step · (first + column)`.

    It plans as if rejected items' weights were seen too. Without `refines`, it is quicker.
    """

    def __init__(
        self,
        instance: Instance,
        most_rooms: int = 1024,
        weight_first: bool = False,
        *,
        refines: bool = True,
    ) -> None:
        _checks.integer("the number of items for a lookahead", instance.n, high=MAX_DENSE_ITEMS)
        self.instance = instance = with_built_in_law(instance)
        law = instance.weights
        least_rows = 1 if law.independent else _SHAPES[-1][0]
        most_rooms = min(most_rooms, _MOST_CELLS // (least_rows * law.n))
        self.step, self.first, size = _grid(instance, most_rooms)
        self.rooms = self.step * np.arange(self.first, self.first + size, dtype=np.float64)
        fitting = (one for one in _SHAPES if math.prod(one) * size * law.n <= _MOST_CELLS)
        shape: tuple[int, ...] = next(fitting, _SHAPES[-1])
        self.summaries = Summaries(law, len(shape))
        shape = _refined(shape, self.summaries, size) if refines else shape
        smooth = law.structure == "covariance" and not weight_first
        self._innovations, self._chances = normal_nodes(
            _FURTHEST_INNOVATION, 0.5 if smooth else 0.25
        )
        closing = instance.objective.closing_value(self.rooms).astype(np.float32)
        self.tables = [closing.reshape(1, 1, 1, -1)] * (law.n + 1)
        for k in reversed(range(law.n)):
            sizes = (*shape[: self.summaries.stages[k].kept], 1, 1, 1)[:3]
            self.tables[k] = self._stage(k, sizes, weight_first).reshape(*sizes, size)
        first_values = self.tables[0].ravel().astype(np.float64)
        self.purchase = StartValue(instance, self.rooms, first_values, not law.has_atoms).purchase

    def advantage(self, seen: Floats, room: Floats) -> Floats:
        """One step ahead from the forecasts that the whole past gives, and then the tables."""
        k, objective = seen.shape[1], self.instance.objective
        centres, spreads, summaries = self.summaries.outlook(seen)
        outcomes = self._outcomes(k, centres, spreads, summaries)
        if self._kinks_cancel(k):
            gains = objective.gain(k, self.step * outcomes.moves, room[:, None]) @ self._chances
        elif self.instance.weights.has_exact_conditioning:
            gains = objective.expected_gain(seen, room)
        else:
            gains = self._gains(k, centres, spreads, np.array(room[:, None]))[:, 0]
        return self._exact_if_settled(gains + self._changes(k, outcomes, room), k, seen, room)

    def known_advantage(self, seen: Floats, room: Floats) -> Floats:
        k, weights = seen.shape[1] - 1, seen[:, -1]
        moves = weights[:, None] / self.step
        outcome = stages.Outcomes(
            self.summaries.after(seen), np.zeros(3), np.zeros(1), np.ones(1), moves
        )
        gains = self.instance.objective.gain(k, weights, room)
        return self._exact_if_settled(gains + self._changes(k, outcome, room), k, seen, room)

    def _exact_if_settled(self, advantages: Floats, k: int, seen: Floats, room: Floats) -> Floats:
        """With a singular covariance the past can fix all that is left, which a grid would blur."""
        law = self.instance.weights
        if not self.summaries.can_settle or seen.shape[1] == law.n:
            return advantages
        means, deviations = law.forecast(seen)
        settled = (deviations <= 1e-5 * law.std[seen.shape[1] :]).all(axis=1)
        if settled.any():
            weights = np.column_stack([seen[:, k:], means])[settled]
            profits, _ = Hindsight(self.instance).choices(weights, room[settled], 1e-6)
            advantages[settled] = profits[:, 1] - profits[:, 0]
        return advantages

    def weights_at(self, k: int, centres: Floats, spreads: Floats, innovations: Floats) -> Floats:
        """Those of item k, with a row for each centre and a column for each innovation."""
        scores = centres[:, None] + spreads[:, None] * innovations
        curve = self.instance.weights.curves[k : k + 1]
        return weights_at(curve, scores.reshape(-1, 1)).reshape(scores.shape)

    def _changes(self, k: int, outcomes: stages.Outcomes, room: Floats) -> Floats:
        positions = room / self.step - self.first
        return stages.continuation_changes(self.tables[k + 1], outcomes, positions)

    def _stage(self, k: int, sizes: tuple[int, ...], weight_first: bool) -> np.ndarray:
        stage, objective = self.summaries.stages[k], self.instance.objective
        states = np.stack(np.meshgrid(*map(axis, sizes), indexing="ij"), axis=-1).reshape(-1, 3)
        centres = self.summaries.centres[k] + states @ stage.loadings
        spreads = np.full(len(states), stage.noise)
        outcomes = self._outcomes(k, centres, spreads, states @ stage.carried.T)
        weights, following = self.step * outcomes.moves, self.tables[k + 1]
        is_required = bool(objective.required[k])
        if weight_first:
            rewards, cost = objective.rewards_at(k, weights), objective.net_cost * self.step
            return stages.seen_first(following, outcomes, rewards, self.first, cost, is_required)
        if self._kinks_cancel(k):
            gains = np.array(
                [self._chances @ objective.gain(k, row[:, None], self.rooms) for row in weights]
            )
        else:
            gains = self._gains(k, centres, spreads, self.rooms[None])
        return stages.decided_first(following, outcomes, gains, is_required)

    def _kinks_cancel(self, k: int) -> bool:
        """A random capacity kinks the tables, and the overflow on the same nodes undoes that."""
        return bool(self.instance.capacity_std > self.instance.weights.std[k] / 2)

    def _gains(self, k: int, centres: Floats, spreads: Floats, rooms: Floats) -> Floats:
        objective = self.instance.objective
        losses, means = losses_at(self.instance.weights.curves[k], centres, spreads, rooms)
        rewards = objective.rewards_at(k, means[:, None])
        return rewards - objective.net_cost * added_overflow(losses, rooms)

    def _outcomes(
        self, k: int, centres: Floats, spreads: Floats, summaries: Floats
    ) -> stages.Outcomes:
        moves = self.weights_at(k, centres, spreads, self._innovations) / self.step
        response = self.summaries.stages[k].response
        return stages.Outcomes(summaries, response, self._innovations, self._chances, moves)


def _refined(shape: tuple[int, ...], summaries: Summaries, rooms: int) -> tuple[int, ...]:
    """Where the past explains almost all, little noise smooths the values along a summary."""
    kept = max(stage.kept for stage in summaries.stages)
    noise = float(np.median([stage.noise for stage in summaries.stages]))
    cells = rooms * sum(math.prod(shape[: stage.kept]) for stage in summaries.stages)
    affordable = (_MOST_REFINED_CELLS / cells) ** (1 / max(kept, 1))
    factor = max(min(_SMOOTHING_NOISE / max(noise, _LEAST_NOISE), affordable), 1)
    return tuple(2 * int(factor * (size // 2)) + 1 for size in shape)


def _grid(instance: Instance, most_rooms: int) -> tuple[float, int, int]:
    """The step, first multiple and size of a grid of rooms that passes through zero."""
    law = instance.weights
    lowest, _, highest = room_range(instance)
    typical = typical_weight(instance)
    deviation = math.sqrt(law.std @ law.std / law.n)
    # Weights are seldom negative enough for rooms this far out to matter.
    spread = math.hypot(deviation * math.sqrt(law.n), instance.capacity_std)
    margin = min(-lowest, 3 * spread - law.mean.clip(max=0).sum())
    if not instance.objective.buying_can_pay:
        highest = min(highest, max(instance.capacity, 0) + margin)
    else:  # A heavy tail must not use the grid up.
        ample = np.abs(law.mean).sum() + 4 * (law.std.sum() + instance.capacity_std)
        highest = min(highest, max(instance.capacity + margin, float(ample)))
    width = highest + margin
    step = max(min(typical / 16, deviation / 3, width / 512), typical / 64, width / most_rooms)
    first = math.floor(-margin / step) - 1
    return step, first, max(math.ceil(highest / step), 0) - first + 2
