"""The recursion for independent weights of any sharpness, on piecewise linear functions.

V_k(q) is the best expected profit from item k on with the room q, its overflow included. If
V_{k+1} is piecewise linear, its mean after a weight is exact for any law, by the loss function.
"""

from typing import NamedTuple

import numpy as np

from skpgym._compile import kernel
from skpgym._types import Floats
from skpgym.model.instance import Instance
from skpgym.model.lattices.convolution import LossTables, losses
from skpgym.model.laws.interface.independent_base import IndependentLaw
from skpgym.model.laws.marginals.tabulated import normal_loss_tables
from skpgym.model.laws.structures import is_tabulated, marginals_of
from skpgym.model.numerics.atoms import Atoms
from skpgym.model.numerics.loss import normal_loss
from skpgym.solvers.sequential.common.start_value import StartValue
from skpgym.solvers.sequential.programmes.tracing import Accuracy, Trace, weight_range

_MOST_ATOMS = 2_000  # Each is a reading of every room. More are integrated as a curve.
_MOST_PAIRS = 2**21  # Of a corner and an atom.
_MOST_READINGS = 2**25  # They are one array, of 256 MiB.
_SLICE = 2_000  # Rooms in one compiled call, which does not hear Ctrl-C.


class Curve(NamedTuple):
    """Straight between its rooms, flat above them, and falling at the rate `cost` below them."""

    rooms: Floats
    values: Floats
    cost: float

    def at(self, rooms: Floats) -> Floats:
        below = np.minimum(rooms - self.rooms[0], 0)
        return np.interp(rooms, self.rooms, self.values) + self.cost * below


class TracedIndependent:
    """It has the attributes of `GridProgramme`."""

    def __init__(self, instance: Instance, weight_first: bool, accuracy: Accuracy) -> None:
        law = marginals_of(instance.weights)
        self._instance = instance
        self._weight_first = weight_first
        self._tables = _loss_tables(law)
        self._ranges = weight_range(instance)
        self._atoms = [one if one and len(one.values) <= _MOST_ATOMS else None for one in law.atoms]
        self._curves = {law.n: self._closing_curve(accuracy)}
        for k in reversed(range(law.n)):
            self._curves[k] = self._stage(k, accuracy)
        self.start = StartValue.from_profits(instance, *self._curves[0][:2])
        self.value = self.start.value
        self.error = accuracy.incurred

    def advantage(self, seen: Floats, room: Floats) -> Floats:
        return self._gain(seen.shape[1], room)[0]

    def known_advantage(self, seen: Floats, room: Floats) -> Floats:
        return self._known_gain(seen.shape[1] - 1, seen[:, -1], room)

    def _closing_curve(self, accuracy: Accuracy) -> Curve:
        instance, n = self._instance, self._instance.n

        def closing(rooms: Floats) -> Floats:
            return (
                -instance.objective.net_cost * normal_loss(-rooms, instance.capacity_std)[:, None]
            )

        def allowed(rooms: Floats, values: Floats) -> Floats:
            return accuracy.allowed(n, rooms, values)

        rooms, values = accuracy.followed(n, closing, allowed)
        return Curve(rooms, values[:, 0].copy(), instance.objective.net_cost)

    def _stage(self, k: int, accuracy: Accuracy) -> Curve:
        later = self._curves[k + 1]

        def best(rooms: Floats) -> Floats:
            values = later.at(rooms)
            for first in range(0, len(rooms), _SLICE):
                gains, work = self._gain(k, rooms[first : first + _SLICE])
                accuracy.spend(work)
                values[first : first + _SLICE] += self._instance.objective.gain_from_choice(
                    k, gains
                )
            return values[:, None]

        def allowed(rooms: Floats, values: Floats) -> Floats:
            return accuracy.allowed(k, rooms, values)

        corners = self._corners(k, accuracy)
        if corners is None:
            rooms, values = accuracy.followed(k, best, allowed)
        else:
            trace = Trace(corners, best(corners), np.zeros((len(corners), 1)))
            rooms, values = accuracy.thinned(k, [trace], allowed)
        return Curve(rooms, values[:, 0].copy(), later.cost)

    def _corners(self, k: int, accuracy: Accuracy) -> Floats | None:
        """Every room at which V_k bends, if the weight has atoms and they are not too many."""
        atoms = self._atoms[k]
        later = self._curves[k + 1]
        if atoms is None or len(atoms.values) * len(later.rooms) > _MOST_PAIRS:
            return None
        moved = np.add.outer(np.append(atoms.values, 0), later.rooms).ravel()
        rooms = np.unique(
            np.append(moved.clip(accuracy.lowest, accuracy.highest), accuracy.seeds(k))
        )
        if len(rooms) * len(atoms.values) > _MOST_READINGS:
            return None
        accuracy.spend(10 * len(moved) + 2 * len(rooms) * len(atoms.values))
        if self._weight_first:
            zeros = [_zeros(rooms, self._known_gain(k, weight, rooms)) for weight in atoms.values]
        else:
            zeros = [_zeros(rooms, self._gain(k, rooms)[0])]
        return np.unique(np.concatenate([rooms, *zeros]))

    def _known_gain(self, k: int, weights: Floats, rooms: Floats) -> Floats:
        later = self._curves[k + 1]
        return (
            self._instance.objective.rewards_at(k, weights)
            + later.at(rooms - weights)
            - later.at(rooms)
        )

    def _gain(self, k: int, rooms: Floats) -> tuple[Floats, float]:
        """What accepting adds on average, or the right to accept a seen weight; and the work."""
        atoms = self._atoms[k]
        later = self._curves[k + 1]
        if atoms is not None:
            return self._gain_over(atoms, k, rooms), 2.0 * len(rooms) * len(atoms.values)
        fixed, rate = self._instance.objective.earnings[:, k] - [0, self._instance.salvage_value]
        lightest, heaviest = self._ranges[:, k]
        item = _Item(k, lightest, heaviest, fixed, rate)
        return _mean_gains(
            later, self._tables, item, np.array(rooms, float), self._can_refuse_seen(k)
        )

    def _can_refuse_seen(self, k: int) -> bool:
        return self._weight_first and not self._instance.required[k]

    def _gain_over(self, atoms: Atoms, k: int, rooms: Floats) -> Floats:
        total = np.zeros(len(rooms))
        least = 0 if self._can_refuse_seen(k) else -np.inf
        for weight, chance in zip(*atoms, strict=True):
            total += chance * np.maximum(self._known_gain(k, weight, rooms), least)
        return total


def _loss_tables(law: IndependentLaw) -> LossTables:
    return law.loss_tables if is_tabulated(law) else normal_loss_tables(law.mean, law.std)


def _zeros(rooms: Floats, gains: Floats) -> Floats:
    """Where the gain changes sign. A steep line's zero gets the nearest room on each side too."""
    left = np.flatnonzero((gains[:-1] > 0) != (gains[1:] > 0))
    zeros = rooms[left] + np.diff(rooms)[left] * gains[left] / (gains[left] - gains[left + 1])
    around = zeros + np.outer([-2, 0, 2], np.spacing(np.abs(rooms[[0, -1]]).max()))
    return around.ravel().clip(rooms[0], rooms[-1])


class _Item(NamedTuple):
    number: int
    lightest: float
    heaviest: float
    fixed: float  # It earns this, and `rate` for each unit of its weight.
    rate: float


@kernel
def _mean_gains(
    later: Curve, tables: LossTables, item: _Item, rooms: Floats, optional: bool
) -> tuple[Floats, float]:
    """E g(w), or E max(g(w), 0), where g(w) = reward(w) + V(room − w) − V(room); and the work.

    A piece of g with the slope s from the weight a to b adds s·(E(w − a)⁺ − E(w − b)⁺).
    """
    means = np.empty(len(rooms))
    work = 0.0
    corners = later.rooms
    slopes = np.empty(len(corners) + 1)  # Of V, below each corner.
    slopes[0], slopes[-1] = later.cost, 0.0
    for j in range(1, len(corners)):
        slopes[j] = (later.values[j] - later.values[j - 1]) / (corners[j] - corners[j - 1])
    for i in range(len(rooms)):
        here = np.searchsorted(corners, rooms[i])
        near = min(here, len(corners) - 1)
        rejected = later.values[near] + slopes[here] * (rooms[i] - corners[near])
        weight = item.lightest
        piece = np.searchsorted(corners, rooms[i] - weight)
        near = min(piece, len(corners) - 1)
        accepted = later.values[near] + slopes[piece] * (rooms[i] - weight - corners[near])
        gain = item.fixed + item.rate * weight + accepted - rejected
        loss = losses(tables, item.number, weight)[1]
        total = max(gain, 0.0) if optional else gain
        while weight < item.heaviest:
            end = min(rooms[i] - corners[piece - 1], item.heaviest) if piece else item.heaviest
            slope = item.rate - slopes[piece]
            end_loss = losses(tables, item.number, end)[1]
            end_gain = gain + slope * (end - weight)
            if not optional or min(gain, end_gain) >= 0:
                total += slope * (loss - end_loss)
            elif max(gain, end_gain) > 0:
                zero_loss = losses(tables, item.number, weight - gain / slope)[1]
                total += slope * (loss - zero_loss if gain > 0 else zero_loss - end_loss)
            weight = end
            gain = end_gain
            loss = end_loss
            piece = piece - 1
            work = work + 2
        means[i] = total
    return means, work + 20 * len(rooms)
