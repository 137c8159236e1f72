"""The recursion for independent weights: one convolution a stage, on a uniform grid of rooms."""

import math

import numpy as np
from scipy import fft

from skpgym._types import Floats
from skpgym.model.instance import Instance
from skpgym.model.laws.independent_base import IndependentLaw
from skpgym.solvers.dynamic.grids import room_range, typical_weight

_WORKING_ARRAYS = 48  # In four-byte numbers for each room, the transforms included.
_SHORT_KERNEL = 300


class IndependentGrid:
    def __init__(self, instance: Instance, level: int) -> None:
        lowest, start, highest = room_range(instance)
        # A power of two, laid through the start, makes whole-number weights exact.
        coarsest = min(typical_weight(instance) / 4, (highest - lowest) / 256)
        self._step = 2.0 ** (math.floor(math.log2(coarsest)) - level)
        self._start = math.ceil((start - lowest) / self._step)
        self._size = self._start + math.ceil((highest - start) / self._step) + 1
        self._lowest = start - self._start * self._step
        self._instance = instance

    @property
    def cells(self) -> int:
        return (self._instance.n + _WORKING_ARRAYS) * self._size

    def solve(self) -> float:
        instance, size = self._instance, self._size
        law = instance.weights.without_correlation()
        assert isinstance(law, IndependentLaw)
        rooms = self._lowest + self._step * np.arange(size)
        rewards = instance._rewards(law.mean)
        self._crowding = np.empty((instance.n, size), np.float32)
        values = np.zeros(size)
        for k in reversed(range(instance.n)):
            # A move further than the grid is long ends where U is constant anyway.
            low, high = (law._extremes[:, k] / self._step).clip(-size, size)
            first, last = min(math.floor(low), 0), max(math.ceil(high), 0)
            chances = law._lattice(k, self._step, first, last)
            crowding = _convolve(np.pad(values, (last, -first), mode="edge"), chances) - values
            added_overflow = law._item_loss(k, rooms) - np.maximum(-rooms, 0)
            values += np.maximum(rewards[k] - instance._net_cost * added_overflow + crowding, 0)
            self._crowding[k] = crowding
        return float(values[self._start])

    def crowding(self, seen: Floats, room: Floats) -> Floats:
        position = ((room - self._lowest) / self._step).clip(0, self._size - 1)
        left = np.minimum(position.astype(np.int64), self._size - 2)
        table = self._crowding[seen.shape[1]]
        return table[left] + (position - left) * (table[left + 1] - table[left])


def _convolve(signal: Floats, kernel: Floats) -> Floats:
    """The part of the convolution in which the kernel lies wholly inside the signal."""
    if len(kernel) <= _SHORT_KERNEL:
        return np.convolve(signal, kernel, mode="valid")
    length = fft.next_fast_len(len(signal), real=True)
    product = fft.rfft(signal, length) * fft.rfft(kernel, length)
    return fft.irfft(product, length)[len(kernel) - 1 : len(signal)]
