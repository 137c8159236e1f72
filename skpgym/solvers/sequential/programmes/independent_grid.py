"""The recursion for independent weights: one convolution a stage, on a uniform grid of rooms."""

import math
from typing import ClassVar

import numpy as np
from scipy import fft

from skpgym._types import Floats
from skpgym.model.instance import Instance
from skpgym.model.laws.interface.independent_base import IndependentLaw
from skpgym.model.laws.structures import marginals_of
from skpgym.model.objective import added_overflow
from skpgym.solvers.sequential.programmes.grids import (
    MAX_CELLS,
    kink_error,
    room_range,
    typical_weight,
)

_WORKING_ARRAYS = 48  # In four-byte numbers for each room, the transforms included.
_SHORT_KERNEL = 300  # About where a direct convolution becomes slower than one by FFT.
_MOST_WEIGHT_FIRST_ROOMS = 2**15  # Seeing weights first takes the square of this in time.
_MOST_HURRIED_WORK, _MOVE_OVERHEAD = 3.5e7, 3000  # In rooms. The first takes under a second.


class IndependentGrid:
    COARSEST_LEVEL: ClassVar[int] = -3

    def __init__(self, instance: Instance, level: int, step: float | None = None) -> None:
        law = instance.weights
        lowest, start, highest = room_range(instance)
        coarsest = min(typical_weight(instance) / 16, (highest - lowest) / 256)
        if law.has_atoms or not law.std.all() or abs(start) < 2 * coarsest:
            # A power of two, laid through the start, makes whole-number weights exact.
            coarsest = 2.0 ** math.floor(math.log2(coarsest))
        else:  # With the kink at no room on the grid, the error falls steadily.
            coarsest = abs(start) / (2 * math.ceil(abs(start) / (2 * coarsest)))
        self._step = (step or coarsest) / 2**level
        below = math.ceil((start - lowest) / self._step)
        self.size = below + math.ceil((highest - start) / self._step) + 1
        self._lowest = start - below * self._step
        self._instance = instance

    def affordable(self, weight_first: bool, is_hurried: bool = False) -> bool:
        if weight_first and is_hurried:
            law = marginals_of(self._instance.weights)
            moves = sum(last - first for first, last in (self._reach(law, k) for k in range(law.n)))
            return moves * (self.size + _MOVE_OVERHEAD) <= _MOST_HURRIED_WORK
        if weight_first and self.size > _MOST_WEIGHT_FIRST_ROOMS:
            return False
        return (self._instance.n + _WORKING_ARRAYS) * self.size <= MAX_CELLS

    def solve(self) -> Floats:
        instance, size = self._instance, self.size
        law, rooms = self._begin()
        rewards = instance.objective.rewards
        values = instance.objective.closing_value(rooms)
        advantage = np.zeros(size)
        for k in reversed(range(instance.n)):
            first, last = self._reach(law, k)
            chances = law.lattice_chances(k, self._step, first, last)
            extended = np.pad(values, (last, -first), mode="edge")
            if law.std[k] > self._step and not law.has_atoms:
                # The lattice has step² / 6 too much variance.
                chances -= np.diff(np.pad(chances, 1, mode="edge"), 2) / 12
                _remove_kink_errors(extended[last:], advantage)
            self._table[k] = advantage = _convolve(extended, chances) - values
            added = added_overflow(law.item_loss(k, rooms), rooms)
            advantage += rewards[k] - instance.objective.net_cost * added
            values += instance.objective.gain_from_choice(k, advantage)
            advantage *= not instance.required[k]  # Without a choice there is no kink.
        return values

    def solve_weight_first(self) -> Floats:
        instance, size = self._instance, self.size
        law, rooms = self._begin()
        values = instance.objective.closing_value(rooms)
        for k in reversed(range(instance.n)):
            first, last = self._reach(law, k)
            extended = np.pad(values, (last, -first), mode="edge")
            gained = np.zeros(size)
            for steps, chance in enumerate(law.lattice_chances(k, self._step, first, last), first):
                if chance > 1e-12:
                    continuation_change = extended[last - steps : last - steps + size] - values
                    gain = instance.objective.gain(k, steps * self._step, rooms)
                    gained += chance * instance.objective.gain_from_choice(
                        k, gain + continuation_change
                    )
            gained += self._gain_past(law, k, last * self._step, values[0] - values)
            self._table[k] = values = values + gained
        return values

    def _gain_past(
        self, law: IndependentLaw, k: int, heaviest: float, continuation_change: Floats
    ) -> Floats:
        """The lattice counts all heavier weights as this one. The gain is linear in the rest."""
        instance = self._instance
        beyond = law.item_loss(k, np.array([heaviest])).item()
        slope = instance.objective.earnings[1, k] - instance.shortage_cost
        if heaviest < self.rooms[-1] - self.rooms[0] or slope == 0:
            return np.zeros(self.size)
        if instance.required[k]:
            return np.full(self.size, slope * beyond)
        gain = instance.objective.gain(k, heaviest, self.rooms) + continuation_change
        past_zero = law.item_loss(k, heaviest + (-gain / slope).clip(0))
        return slope * (past_zero if slope > 0 else beyond - past_zero)

    def _begin(self) -> tuple[IndependentLaw, Floats]:
        law = marginals_of(self._instance.weights)
        self._table = np.empty((law.n, self.size), np.float32)
        self.rooms = self._lowest + self._step * np.arange(self.size, dtype=np.float64)
        return law, self.rooms

    def _reach(self, law: IndependentLaw, k: int) -> tuple[int, int]:
        """The steps that item k can move. A move longer than the grid ends where U is constant."""
        low, high = (law.extremes[:, k] / self._step).clip(-self.size, self.size)
        return min(math.floor(low), 0) - 1, max(math.ceil(high), 0) + 1

    def read(self, seen: Floats, room: Floats) -> Floats:
        position = ((room - self._lowest) / self._step).clip(0, self.size - 1)
        left = np.minimum(position.astype(np.int64), self.size - 2)
        table = self._table[seen.shape[1]]
        return table[left] + (position - left) * (table[left + 1] - table[left])


def _remove_kink_errors(values: Floats, advantage: Floats) -> None:
    crossings = np.flatnonzero(advantage[:-1] * advantage[1:] < 0)
    share, error = kink_error(advantage[crossings], advantage[crossings + 1])
    values[crossings] -= (1 - share) * error
    values[crossings + 1] -= share * error


def _convolve(signal: Floats, kernel: Floats) -> Floats:
    """The part of the convolution in which the kernel lies wholly inside the signal."""
    if len(kernel) <= _SHORT_KERNEL:
        return np.convolve(signal, kernel, mode="valid")
    length = fft.next_fast_len(len(signal), real=True)
    product = fft.rfft(signal, length) * fft.rfft(kernel, length)
    return fft.irfft(product, length)[len(kernel) - 1 : len(signal)]
