"""Independent weights: the best plans for every room, in one backward pass.

Each plan for the later items is kept as its profit at all rooms, and the next item is added to it
by a convolution. Only the plans that are nearly best somewhere go on. Earlier items will blur the
room, so a plan also counts if it is nearly best on a blurred room.
"""

import math

import numpy as np
from scipy import fft

from skpgym._types import Bools, Floats
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import is_tabulated, marginals_of
from skpgym.model.numerics.loss import normal_density
from skpgym.model.objective import added_overflow
from skpgym.solvers.sequential.programmes.grids import room_range, typical_weight
from skpgym.solvers.sequential.programmes.sharpness import lattice_step

_MOST_ITEMS = 2_000  # It keeps a table for each item, so memory sets this.
_MOST_LATTICE_ROOMS = 8192  # Every plan has a row of them: 32 MiB for the most plans.
_MOST_PLANS = 512  # They double at each item. Up to nine items, all are kept.
_LAST_ITEMS = 32  # With more to come, a nearly normal load is normal enough for the static solver.
_BLURS = (0.0, 0.35, 1.0)  # As shares of the deviation that the earlier items could add.
_PROBED_ROOMS = 1024  # They only rank the plans, which needs no fine grid.


def suits(instance: Instance) -> bool:
    """A grid would blur an exact fit of nearly certain weights, which are quick to prove anyway."""
    law = instance.weights
    return law.n <= _MOST_ITEMS and law.std.mean() > typical_weight(instance) / 64


class PlansByRoom:
    """It answers from item number `first` on.

    Until then, so many nearly normal weights are left that their total is as good as normal.
    """

    def __init__(self, instance: Instance, purchase: float) -> None:
        law = instance.weights
        assert is_tabulated(law)
        self.first = max(law.n - _LAST_ITEMS, 0) if law.is_nearly_normal else 0
        self._instance, self._start = instance, instance.capacity + purchase
        self._tables: dict[int, tuple[Floats, Floats]] = {}

    def plans(self, seen: Floats, room: Floats) -> tuple[Bools, Floats]:
        k, objective = seen.shape[1], self._instance.objective
        # Rooms past the start come of a purchase or of negative weights. Each has its own table.
        unit = max(self._start, 0) + typical_weight(self._instance)
        tiers = np.ceil(np.log2((room / unit).clip(1))).astype(np.int64)
        without, with_item = np.empty((2, len(room)))
        for tier in np.unique(tiers).tolist():
            if tier not in self._tables:
                self._tables[tier] = _solve(
                    self._instance, self.first, self._start, unit * 2.0**tier
                )
            rooms, table = self._tables[tier]
            own = tiers == tier
            rows = table[k - self.first]
            without[own], with_item[own] = (np.interp(room[own], rooms, row) for row in rows)
        with_item += objective.expected_gain(seen, room)
        if objective.required[k]:
            without[:] = -np.inf
        best = np.maximum(without, with_item) - objective.net_cost * (-room).clip(0)
        return with_item > without, best


def _solve(instance: Instance, first_item: int, start: float, top: float) -> tuple[Floats, Floats]:
    """The rooms; and for each item the best profits without it, and with it but for its gain."""
    law, objective = marginals_of(instance.weights), instance.objective
    rooms = _rooms(instance, first_item, start, top)
    step, size = rooms[1] - rooms[0], len(rooms)
    table = np.empty((law.n - first_item, 2, size))
    plans = objective.closing_value(rooms)[None]
    for k in reversed(range(first_item, law.n)):
        low, high = (law.extremes[:, k] / step).clip(-size, size)
        first, last = min(math.floor(low), 0) - 1, max(math.ceil(high), 0) + 1
        length = fft.next_fast_len(size + last - first, real=True)
        padded = np.pad(plans, ((0, 0), (last, -first)), mode="edge")
        chances = fft.rfft(law.lattice_chances(k, step, first, last), length)
        moved = fft.irfft(fft.rfft(padded, length) * chances, length)[:, last - first :][:, :size]
        table[k - first_item] = plans.max(axis=0), moved.max(axis=0)
        added = added_overflow(law.item_loss(k, rooms), rooms)
        moved += objective.rewards[k] - objective.net_cost * added
        plans = moved if objective.required[k] else np.vstack([plans, moved])
        if len(plans) > _MOST_PLANS:
            probes = _probes(instance, k, rooms, top)
            plans = plans[_nearly_best(plans[:, :: _stride(rooms)] @ probes, _MOST_PLANS)]
    return rooms, table


def _rooms(instance: Instance, first_item: int, start: float, top: float) -> Floats:
    """A grid through the start, and through the atoms' lattice or else through zero."""
    lowest = room_range(instance)[0]
    ample = (
        float(instance.weights.extremes[1, first_item:].clip(0).sum()) + 6 * instance.capacity_std
    )
    highest = min(top - lowest, ample + typical_weight(instance))
    step = lattice_step(instance) or 0.0
    if highest - lowest > step * _MOST_LATTICE_ROOMS:
        step = (highest - lowest) / (2048 if instance.n - first_item <= 50 else 4096)
        step = abs(start) / math.ceil(abs(start) / step) if step < abs(start) else step
    origin = math.remainder(start, step)
    ends = math.floor(lowest / step) - 1, math.ceil(highest / step) + 2
    return origin + step * np.arange(*ends, dtype=np.float64)


def _stride(rooms: Floats) -> int:
    return -(-len(rooms) // _PROBED_ROOMS)


def _probes(instance: Instance, k: int, rooms: Floats, top: float) -> Floats:
    """Columns that average a profit around the rooms that can be left before item k."""
    law = instance.weights
    heavy = (law.mean + 2 * law.std).clip(0)
    high = min(top, heavy[k:].sum() + 3 * law.std[k:].max() + 3 * instance.capacity_std)
    centres = high * np.linspace(0, 1, _MOST_PLANS // 4) ** 1.5
    rooms = rooms[:: _stride(rooms)]
    # No more of the earlier items count than fit.
    variance = law.std[:k] @ law.std[:k] * min(top / (np.abs(law.mean[:k]).sum() or 1), 1)
    widths = np.maximum(math.sqrt(variance) * np.array(_BLURS), (rooms[1] - rooms[0]) / 8)
    distances = np.subtract.outer(rooms, centres.clip(rooms[0], rooms[-1]))
    probes = np.hstack([normal_density((distances / width).clip(-9, 9)) for width in widths])
    probes[probes < 1e-16] = 0
    return probes / probes.sum(axis=0)


def _nearly_best(profits: Floats, count: int) -> np.ndarray:
    """The rows that come closest to the best of some column. Equal plans count once."""
    shortfalls = (profits.max(axis=0) - profits).min(axis=1)
    totals = profits.sum(axis=1)
    order = np.argsort(totals, kind="stable")
    twins = order[1:][np.diff(totals[order]) <= 1e-12 * np.abs(totals[order[1:]])]
    shortfalls[twins] = np.inf
    return np.argsort(shortfalls, kind="stable")[:count]
