"""An upper bound for independent weights of any law, however far from normal.

Think of a selection's expected profit as a function G of the capacity. Adding an item turns it into
r + E G(· − w). Selections of about the same mean load share a bucket, which keeps only the upper
envelope of their functions. That is a relaxation: it lets the choice within a bucket depend on the
weights that are added later. With narrow buckets it gains little from that.

Envelopes are piecewise linear on a lattice. A weight between two points moves each concave corner
into a cell, where the true function passes the chord by θ(1 − θ) times the corner's size. Both ends
of the cell are raised by that much, so the bound holds at any step.

A limit ε on the overflow probability is charged as λ·(P(overflow) − ε), for any λ ≥ 0.
"""

import math
from collections.abc import Generator

import numpy as np
from scipy import fft

from skpgym._compile import kernel
from skpgym._types import Bools, Floats, Ints
from skpgym.model.lattices import cells, rounding
from skpgym.model.laws.marginals.tabulated import TabulatedLaw
from skpgym.solvers.static.common.constraints import FREE, IN, Statuses
from skpgym.solvers.static.common.request import Request

_VARIANCE_PLACES = 2**24  # More than any variance's place, so that one integer holds two places.
_RIVALS = 48  # Comparing all pairs would be quadratic, and a row that is missed only costs time.
_FINER_IF_EXACT = 3  # A lattice without rounding is worth three times the points.
_MOST_CELLS = 2**23  # Buckets times rooms.
_CELLS_A_SECOND = 1e8  # Nominal, so that the searches take turns alike on every machine.
_NEGLIGIBLE = 1e-13  # A chance that is left out raises the bound.
_ROWS_AT_ONCE = 64  # Their transforms stay in the cache.
_FEW_TAPS = 12  # So few shifted sums are quicker than a transform.
_ROUNDING = 1e-14  # Of a transform, as a share of its largest term.


class Envelopes:
    """The lattice and the buckets for one request, of which only the free items are still open."""

    def __init__(
        self, request: Request, law: TabulatedLaw, status: Statuses, step: float, widths: Floats
    ) -> None:
        instance, limit = request.instance, request.constraints.limit
        self._objective, self._law, self._limit = instance.objective, law, limit or 0.0
        self._required, self.seconds = status == IN, 0.0
        places = np.rint(np.array([law.mean, law.std**2]).T / widths).astype(np.int64)
        self._moves = places[:, 0] * _VARIANCE_PLACES + places[:, 1]
        # What comes first is never chosen in the light of anything, so the widest should.
        order = np.lexsort((-law.std, ~self._required))
        self._order = order[(status == FREE)[order] | self._required[order]]
        self._shifts = rounding.shifts_of(law, self._required)
        self._capacity = top = instance.capacity - float(self._shifts.sum())
        self._negative_chances, self._clipped_means = cells.clipping(law, self._shifts)
        spread = float(np.linalg.norm(law.std[self._order]))
        # Cantelli's inequality limits the mean load, and the capacity that is worth buying.
        self._heaviest = math.inf
        self._buys = self._objective.buying_can_pay or (
            limit is not None and instance.capacity_price is not None
        )
        if limit is not None and not self._buys:
            self._heaviest = instance.capacity + spread * math.sqrt(limit / (1 - limit))
            self._heaviest += 1e-9 * abs(self._heaviest) - float(law.mean.clip(max=0).sum())
        if self._buys:
            chance = min(self._objective.break_even_chance, limit or 1.0)
            total = float((law.mean - self._shifts)[self._order].clip(0).sum())
            top = max(top, total + spread * math.sqrt((1 - chance) / chance))
        exact = law.atoms_step
        step = exact if exact and step < _FINER_IF_EXACT * exact else step
        self._step = step = rounding.step_near(step, exact)
        # Where no weight falls between points, the lattice can pass through the capacity.
        self._is_exact = step == exact and not self._buys
        offset = self._capacity - step * math.floor(self._capacity / step + 1e-9)
        self._first = (max(offset, 0.0) if self._is_exact else 0.0) - step
        self._count = max(math.ceil((top - self._first) / step), 1) + 1

    def bounds(
        self, multiplier: float, cutoff: float
    ) -> Generator[float, None, tuple[dict[int, float], float]]:
        """Yields its work, in seconds. Returns a bound for each bucket, and one for all others."""
        objective, law, cost = self._objective, self._law, self._objective.net_cost
        rooms = self._first + self._step * np.arange(self._count)
        constant = objective.salvage_value * objective.capacity + multiplier * self._limit
        # A row holds G less cost·room. Below zero that is constant, so the first point has it all.
        table = constant - multiplier * (rooms < 0) - cost * rooms.clip(0)
        table, buckets, lightest = table[None], np.zeros(1, np.int64), np.zeros(1)
        rate, dropped = self._critical_rate(), -math.inf
        # Where a weight is negative it counts as zero, and what that can cost is refunded.
        rewards = objective.rewards - cost * (law.mean - self._shifts)
        rewards += multiplier * self._negative_chances
        rewards += _ROUNDING * (cost * abs(rooms[-1]) + multiplier)
        # Of the same relaxed problem, whose rooms never grow past those of the table.
        surpluses = rewards + (cost - rate) * self._clipped_means
        ahead = float(np.where(self._required, surpluses, surpluses.clip(0))[self._order].sum())
        for item in self._order.tolist():
            own = cells.cells_of(law, item, self._shifts[item], self._step, self._count)
            taps = np.flatnonzero(np.abs(own.chances) > _NEGLIGIBLE)
            added = self._with_weight(table, own, taps)
            added += rewards[item]
            if self._required[item]:
                table, lightest, ahead = added, lightest + law.mean[item], ahead - surpluses[item]
                continue
            ahead -= max(surpluses[item], 0.0)
            moved = buckets + self._moves[item]
            fits = lightest + law.mean[item] <= self._heaviest
            merged = np.union1d(buckets, moved[fits])
            places = (
                np.searchsorted(merged, buckets),
                np.where(fits, np.searchsorted(merged, moved), -1),
            )
            table, peaks = _merge(table, added, *places, len(merged), (cost - rate) * rooms)
            least = np.full(len(merged), np.inf)
            least[places[0]] = lightest
            np.minimum.at(least, places[1][fits], lightest[fits] + law.mean[item])
            # By Jensen's inequality, G ≤ peak + rate·room bounds whatever is added later.
            hopes = peaks + rate * self._capacity + ahead
            alive = hopes > cutoff
            dropped = max(dropped, float(hopes[~alive].max(initial=-np.inf)))
            if not self._limit:  # Under a limit, each bucket must keep its own selections.
                _drop_dominated(table, alive)
            if not alive.all():
                table = table[alive]
            buckets, lightest = merged[alive], least[alive]
            seconds = 3e-4 + added.size * (1 if len(taps) <= _FEW_TAPS else 3) / _CELLS_A_SECOND
            self.seconds += seconds
            yield seconds
            if not len(table):
                break
            if table.size > _MOST_CELLS:
                return {}, math.inf
        return dict(
            zip(buckets.tolist(), self._at_capacity(table, rooms).tolist(), strict=True)
        ), dropped

    def _critical_rate(self) -> float:
        """The reward for each unit of weight at which the mean loads fill the capacity."""
        objective = self._objective
        items = self._order[~self._required[self._order] & (self._law.mean[self._order] > 0)]
        rates = np.sort(objective.rewards[items] / self._law.mean[items])[::-1]
        loads = np.cumsum(
            self._law.mean[items][np.argsort(-objective.rewards[items] / self._law.mean[items])]
        )
        room = objective.capacity - self._law.mean[self._required].sum()
        rate = np.append(rates, 0.0)[np.searchsorted(loads, room)]
        return float(np.clip(rate, 0, objective.net_cost * objective.break_even_chance))

    def _with_weight(self, table: Floats, own: cells.Cells, taps: Ints) -> Floats:
        rough = np.zeros(0) if self._is_exact else own.roughness
        if len(taps) <= _FEW_TAPS:
            return _convolve_directly(table, taps, own.chances, rough)
        length = fft.next_fast_len(self._count + int(taps[-1]) + 1, real=True)
        chances = fft.rfft(own.chances[: taps[-1] + 1], length)
        roughness = (
            fft.rfft(rough[: taps[-1] + 1].astype(np.float32), length) if len(rough) else None
        )
        result = np.empty(table.shape)
        for first in range(0, len(table), _ROWS_AT_ONCE):
            rows = table[first : first + _ROWS_AT_ONCE]
            moved = fft.irfft(fft.rfft(rows - rows[:, :1], length) * chances, length)
            errors = np.zeros((len(rows), 0), np.float32)
            if roughness is not None:
                errors = fft.irfft(fft.rfft(_corners(rows), length) * roughness, length)
            _finish(rows, moved, errors, result[first : first + _ROWS_AT_ONCE])
        return result

    def _at_capacity(self, table: Floats, rooms: Floats) -> Floats:
        objective, capacity = self._objective, self._capacity
        position = min(max((capacity - self._first) / self._step, 0), self._count - 1)
        left = min(int(position + 1e-9 * self._is_exact), self._count - 2)
        share = round(position - left) if self._is_exact else position - left
        bounds = table[:, left] + share * (table[:, left + 1] - table[:, left])
        bounds += objective.net_cost * capacity
        if self._buys and (more := rooms > capacity).any():
            net = objective.net_cost * rooms[more] - objective.net_price * (rooms[more] - capacity)
            bounds = np.maximum(bounds, (table[:, more] + net).max(axis=1))
        return bounds


@kernel
def _corners(table: Floats) -> np.ndarray:
    corners = np.zeros(table.shape, np.float32)
    for row in range(len(table)):
        for j in range(1, table.shape[1] - 1):
            corners[row, j] = max(2 * table[row, j] - table[row, j - 1] - table[row, j + 1], 0.0)
    return corners


@kernel
def _finish(table: Floats, moved: Floats, errors: np.ndarray, out: Floats) -> None:
    """`errors[:, j]` is that of the cell from point j on. It is raised for its single precision."""
    count = table.shape[1]
    for row in range(len(table)):
        out[row, 0] = table[row, 0]
        for j in range(1, count):
            out[row, j] = table[row, 0] + moved[row, j]
        for j in range(1, count if errors.shape[1] else 0):
            out[row, j] += 1.001 * max(errors[row, j - 1], errors[row, j], 0.0)


@kernel
def _convolve_directly(table: Floats, taps: Ints, chances: Floats, roughness: Floats) -> Floats:
    count = table.shape[1]
    result, corners = np.empty(table.shape), _corners(table[: len(table) if len(roughness) else 0])
    moved, errors = np.empty((1, count)), np.empty((1, count if len(roughness) else 0), np.float32)
    for row in range(len(table)):
        moved[:], errors[:] = 0.0, 0.0
        source, floor = table[row], table[row, 0]
        for tap in taps:
            target, chance = moved[0, tap:], chances[tap]
            for j in range(len(target)):
                target[j] += chance * (source[j] - floor)
            if len(roughness) and roughness[tap] > 0:
                cell_errors, rough = errors[0, tap:], np.float32(roughness[tap])
                for j in range(len(cell_errors)):
                    cell_errors[j] += rough * corners[row, j]
        _finish(table[row : row + 1], moved, errors, result[row : row + 1])
    return result


@kernel
def _merge(
    without: Floats, with_it: Floats, first: Ints, second: Ints, count: int, tilt: Floats
) -> tuple[Floats, Floats]:
    """Both tables' rows in their new places, and each new row's peak once the tilt is added."""
    table, peaks = np.full((count, len(tilt)), -np.inf), np.empty(count)
    for row in range(len(without)):
        for j in range(len(tilt)):
            table[first[row], j] = without[row, j]
    for row in range(len(with_it)):
        for j in range(len(tilt) if second[row] >= 0 else 0):
            table[second[row], j] = max(table[second[row], j], with_it[row, j])
    for row in range(count):
        peak = -np.inf
        for j in range(len(tilt)):
            peak = max(peak, table[row, j] + tilt[j])
        peaks[row] = peak
    return table, peaks


@kernel
def _drop_dominated(table: Floats, alive: Bools) -> None:
    """Clear each row that one of the last few living rows is nowhere below."""
    rivals, count, last = np.empty(len(table), np.int64), 0, table.shape[1] - 1
    for row in range(len(table)):
        for rival in rivals[max(count - _RIVALS, 0) : count][::-1]:
            if alive[row] and table[rival, last] >= table[row, last]:
                j = 0
                while j < last and table[rival, j] >= table[row, j]:
                    j += 1
                alive[row] = j < last
        rivals[count] = row
        count += alive[row]
