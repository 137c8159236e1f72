"""The approximate value function, in the form that `skpgym.solvers.sequential.exact` describes."""

import math

import numpy as np

from skpgym import _checks
from skpgym._compile import kernel
from skpgym._types import Floats
from skpgym.model.compiled_loss import added_overflow
from skpgym.model.instance import Instance
from skpgym.model.laws.normal import NormalLaw
from skpgym.model.laws.structures import (
    normal_form,
)
from skpgym.model.loss import normal_density
from skpgym.solvers.sequential.exact.grids import room_range, typical_weight
from skpgym.solvers.sequential.lookahead.interpolation import (
    FURTHEST_SUMMARY,
    expectations,
    read_at,
    row_weights,
)
from skpgym.solvers.sequential.lookahead.summary import outlook, summary_of
from skpgym.solvers.sequential.start_value import StartValue

MAX_ITEMS = 2_000
_SUMMARIES = 21
_MOST_CELLS = 2**25

# The trapezoid rule copes better than Gauss's with the kinks of a value function.
INNOVATIONS = np.linspace(-3.5, 3.5, 15)
_INNOVATION_CHANCES = normal_density(INNOVATIONS) / normal_density(INNOVATIONS).sum()
_NOISE, _NOISE_CHANCES = np.polynomial.hermite_e.hermegauss(5)
_NOISE_CHANCES /= _NOISE_CHANCES.sum()


class LookaheadValues:
    """`tables[k]` holds the value from item k on, at the rooms `step · (first + column)`.

    Weights that are not normal are planned for as the normal ones with the same moments.
    """

    def __init__(self, instance: Instance, most_rooms: int = 4096) -> None:
        _checks.integer("the number of items for a lookahead", instance.n, high=MAX_ITEMS)
        law = normal_form(instance.weights)
        self.instance = instance.replace(weights=law)
        self._summary = summary = summary_of(law)
        rows = _SUMMARIES if summary.scale.any() else 1
        self.step, self.first, size = _grid(
            self.instance, law, min(most_rooms, _MOST_CELLS // (rows * law.n))
        )
        self.tables = np.zeros((law.n + 1, rows, size), np.float32)
        rooms = self.step * np.arange(self.first, self.first + size, dtype=np.float64)
        self.tables[-1] = instance.objective.closing_value(rooms)
        summaries = np.linspace(-FURTHEST_SUMMARY, FURTHEST_SUMMARY, rows) * (rows > 1)
        for k in reversed(range(law.n)):
            noisy = summary.noise[k] > 0.02 * summary.innovation_std[k]
            shifts = summary.slope[k] * summaries[:, None] + summary.noise[k] * (
                _NOISE if noisy else np.zeros(1)
            )
            forecasts = law.mean[k] + shifts
            following, moves = self._outcomes(
                k, forecasts, summary.scale[k] * summaries[:, None] - shifts
            )
            noise_chances = _NOISE_CHANCES if noisy else np.ones(1)
            self.tables[k] = _stage(
                self.tables[k + 1],
                following,
                moves,
                _INNOVATION_CHANCES,
                noise_chances,
                rooms,
                instance.objective.rewards_at(k, forecasts),
                forecasts,
                summary.innovation_std[k],
                instance.objective.net_cost,
            )
        first_values = self.tables[0, rows // 2].astype(float)
        smooth = not instance.weights.has_atoms
        self.purchase = StartValue(instance, rooms, first_values, smooth).purchase

    def continuation_change(self, seen: Floats, room: Floats) -> Floats:
        """What the next item's weight is expected to cost the later ones, given the whole past."""
        k = seen.shape[1]
        following, moves = self._outcomes(k, *outlook(self.instance.weights, seen))
        positions = room / self.step - self.first
        return (
            _continuation_change(self.tables[k + 1], following, moves, positions)
            @ _INNOVATION_CHANCES
        )

    def _outcomes(self, k: int, forecasts: Floats, later_shifts: Floats) -> tuple[Floats, Floats]:
        """The next summary, and the weight in grid steps, along a new last axis of innovations."""
        summary = self._summary
        following = summary.standardised(
            k + 1, later_shifts[..., None] + summary.later[k] * INNOVATIONS
        )
        return following, (
            forecasts[..., None] + summary.innovation_std[k] * INNOVATIONS
        ) / self.step


def _grid(instance: Instance, law: NormalLaw, most_rooms: int) -> tuple[float, int, int]:
    """The step, first multiple and size of a grid of rooms that passes through zero."""
    lowest, _, highest = room_range(instance)
    typical = typical_weight(instance)
    deviation = math.sqrt(law.std @ law.std / law.n)
    # Weights are seldom negative enough for rooms this far out to matter.
    spread = math.hypot(deviation * math.sqrt(law.n), instance.capacity_std)
    margin = min(-lowest, 3 * spread - law.mean.clip(max=0).sum())
    if not instance.objective.buying_can_pay:
        highest = min(highest, max(instance.capacity, 0) + margin)
    width = highest + margin
    step = max(min(typical / 16, deviation / 3, width / 512), typical / 64, width / most_rooms)
    first = math.floor(-margin / step) - 1
    return step, first, max(math.ceil(highest / step), 0) - first + 2


@kernel
def _stage(
    table: Floats,
    summaries: Floats,
    moves: Floats,
    chances: Floats,
    noise_chances: Floats,
    rooms: Floats,
    rewards: Floats,
    forecasts: Floats,
    innovation_std: float,
    cost: float,
) -> Floats:
    """The decision is taken after the noise in the forecast is known, and before the innovation."""
    values = np.zeros(table.shape)
    scratch = np.empty((3, len(rooms)))
    rejected, accepted = scratch[1], scratch[2]
    for s in range(len(table)):
        for e in range(len(noise_chances)):
            expectations(
                table, summaries[s, e], moves[s, e], chances, scratch[0], rejected, accepted
            )
            for j in range(len(rooms)):
                added = added_overflow(forecasts[s, e], innovation_std, rooms[j])
                best = max(rejected[j], accepted[j] + rewards[s, e] - cost * added)
                values[s, j] += noise_chances[e] * best
    return values


@kernel
def _continuation_change(
    table: Floats, summaries: Floats, moves: Floats, positions: Floats
) -> Floats:
    changes = np.zeros(moves.shape)
    for state in range(len(positions)):
        for i in range(moves.shape[1]):
            first, weights = row_weights(len(table), summaries[state, i])
            for offset in range(min(len(table), 3)):
                row = table[first + offset]
                position = positions[state]
                change = read_at(row, position - moves[state, i]) - read_at(row, position)
                changes[state, i] += weights[offset] * change
    return changes
