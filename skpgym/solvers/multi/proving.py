"""Lowering the bound: by fluid prices, by column generation, and by listing all that is left.

Each is a generator that yields about how many seconds its last step took, counted from its work.
"""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from skpgym import _clock
from skpgym._text import named
from skpgym._types import Floats
from skpgym.solvers.multi.columns import improved
from skpgym.solvers.multi.fluid import fluid_prices
from skpgym.solvers.multi.listing import MOST_SECONDS, listed
from skpgym.solvers.multi.master import Master
from skpgym.solvers.multi.pricing import Pricing
from skpgym.solvers.multi.surrogate import on_means
from skpgym.solvers.multi.task import Column, Prices, Task

# So few are all valued, which is quicker than finding prices. The first is for an exact surrogate.
_FEW_EXACT_COLUMNS, _FEW_COLUMNS = 256, 1024
_MOST_ITEMS = 600  # For column generation. With more, the fluid prices are close, and it is slow.
_FIRST_WIDTH, _WIDENING = 0.02, 1.6  # Of the box of prices, as a share of an item's worth.
_STARTS = 60  # Of the exchanges in one round. More columns slow the programme more than they help.
_FIRST_EFFORT, _MOST_EFFORT = 0.03, 100.0  # Nominal seconds for one bound. It doubles each time.
_MOST_CLOSING = 4.0  # The same for the integer programme, which cannot pause.
_COLUMNS_A_SECOND = 8_000  # That the integer programme is given for each second of effort.
_NODES_A_SECOND = 200  # Likewise.
_TRIES = 6  # Of ever shorter lists.


class _Priced(NamedTuple):
    prices: Prices
    best_columns: Floats  # A bound on what a knapsack of each kind earns.
    bound: float


class Proof:
    def __init__(self, task: Task, deadline: float) -> None:
        self._task, self._deadline = task, deadline
        self._rng = np.random.default_rng(0)
        prices = Prices(np.zeros(task.problem.n), np.zeros(len(task.rules.most)))
        self._best = _Priced(prices, np.zeros(len(task.counts)), math.inf)

    def steps(self) -> Iterator[float]:
        task = self._task
        count = (2.0 ** task.eligible.sum(axis=1).clip(max=99)).sum()
        if count <= (_FEW_EXACT_COLUMNS if task.is_exact else _FEW_COLUMNS):
            yield from self._close(self._best, _MOST_CLOSING)
            return
        prices, effort, width = fluid_prices(task), _FIRST_EFFORT, _FIRST_WIDTH * task.money
        master = Master(task) if task.problem.n <= _MOST_ITEMS else None
        pricings, is_held = self._pricings(prices), False
        while effort <= _MOST_EFFORT:
            doubt = yield from self._bound(prices, pricings, effort)
            if not is_held:
                yield from self._close(self._best, min(effort, _MOST_CLOSING))
                effort *= 2
            # The work goes to whichever is the larger: the pricings' doubt, or the rest of the gap.
            if master is not None and (is_held or 2 * doubt <= task.bound - task.value):
                master.add(
                    improved(task, [c for one in pricings for c in one.columns], prices.items)[0]
                )
                if (found := (yield from self._generate(master, prices, width))) is None:
                    return
                prices, is_held = found
                pricings, width = self._pricings(prices), width * (_WIDENING if is_held else 1)
            elif effort > _MOST_CLOSING and all(one.is_finished for one in pricings):
                return

    def _generate(
        self, master: Master, centre: Prices, width: float
    ) -> Generator[float, None, tuple[Prices, bool] | None]:
        """Columns until none pays. Returns the prices, and whether the box held them back."""
        task = self._task
        master.keep_prices_near(centre.items, width)
        placed = [] if task.places is None else task.columns(task.places).values()
        master.add({column: task.cost(column) for column in placed})
        while (relaxed := master.relaxed(self._deadline)) is not None:
            prices = relaxed.prices.items
            found, seconds = improved(task, self._starts(relaxed.used), prices)
            gains = np.zeros(len(task.counts))
            for column, cost in list(found.items()):
                gain = prices[list(column.items)].sum() - cost - relaxed.rents[column.kind]
                if column in master.costs or gain <= 1e-6 * task.money:
                    del found[column]
                else:
                    gains[column.kind] = max(gains[column.kind], gain)
            master.add(found)
            yield seconds + relaxed.seconds
            if task.counts @ gains <= self._leeway(relaxed.value):
                return relaxed.prices, relaxed.is_held
        return None

    def _starts(self, used: list[Column]) -> list[Column]:
        """Some columns that are in use, and single items in each kind of knapsack."""
        task, rng = self._task, self._rng
        starts = [used[k] for k in rng.permutation(len(used))[:_STARTS]]
        for kind, eligible in enumerate(task.eligible):
            items = rng.permutation(np.flatnonzero(eligible))[
                : _STARTS // 4 // len(task.counts) + 1
            ]
            starts += [Column(kind, (item,)) for item in items.tolist()] or [Column(kind, ())]
        return starts

    def _leeway(self, bound: float) -> float:
        """What a bound near this one may give away without harm."""
        task = self._task
        gap = min(bound, task.bound) - task.value if task.places is not None else 0.0
        return max(gap / 20, task.gap * abs(bound) / 4, 1e-7 * task.money)

    def _pricings(self, prices: Prices) -> list[Pricing]:
        task = self._task
        placed = [] if task.places is None else list(task.columns(task.places).values())
        best = [(0.0, Column(kind, ())) for kind in range(len(task.counts))]
        for column, cost in improved(task, self._starts(placed), prices.items)[0].items():
            earned = float(prices.items[list(column.items)].sum()) - cost
            best[column.kind] = max(best[column.kind], (earned, column))
        hoped = prices.bound(task, np.array([earned for earned, _ in best]))
        leeway = self._leeway(hoped) / task.counts.sum()
        return [Pricing(task, one.kind, prices.items, one, earned, leeway) for earned, one in best]

    def _bound(
        self, prices: Prices, pricings: list[Pricing], effort: float
    ) -> Generator[float, None, float]:
        """Returns how much of the bound the pricings could still take off."""
        task = self._task
        for pricing in pricings:
            for spent in pricing.run(max(effort / len(pricings), _FIRST_EFFORT / 4)):
                self._offer(prices, pricings)
                yield spent
        self._offer(prices, pricings)
        return float(
            task.counts @ [(one.bound - one.known) * (not one.is_finished) for one in pricings]
        )

    def _offer(self, prices: Prices, pricings: list[Pricing]) -> None:
        best = np.array([one.bound for one in pricings])
        if (bound := prices.bound(self._task, best)) < self._best.bound:
            self._best = _Priced(prices, best, bound)
            self._task.offer_bound(bound, named("prices on the items", Proof))

    def _close(self, priced: _Priced, effort: float) -> Iterator[float]:
        """No column of an assignment above a target loses more than the bound's lead on that."""
        task, name = (
            self._task,
            named("an integer programme over all columns that could help", Master),
        )
        target, costs = max(task.cutoff - 1e-9 * task.money, task.floor), None
        most = int(effort * min(_COLUMNS_A_SECOND, 1 / task.seconds_a_column)) + 1
        # On mean weights too much is listed, unless the problem is small.
        is_small = task.is_exact or priced.bound == math.inf
        seconds = min(effort, MOST_SECONDS if is_small else _FIRST_EFFORT)
        for _ in range(_TRIES if is_small else 1):
            costs = self._columns_within(priced, priced.bound - target, most, seconds)
            yield seconds / 2
            if costs is not None or priced.bound == math.inf:
                break
            target = (target + priced.bound) / 2
        if costs is None or target >= task.bound:
            return
        for column in [] if task.is_exact else costs:
            costs[column] = task.cost(column)
            yield task.seconds_a_column
        bound = yield from self._best_of(costs, int(_NODES_A_SECOND * effort) + 1, name)
        task.offer_bound(max(bound, target) if target > task.floor else bound, name)

    def _columns_within(
        self, priced: _Priced, lead: float, most: int, seconds: float
    ) -> dict[Column, float] | None:
        task, prices, costs = self._task, priced.prices.items, dict[Column, float]()
        model = task.surrogate if task.is_exact else on_means(task.problem, task.firsts)
        for kind, best in enumerate(priced.best_columns.tolist()):
            threshold, room = best - lead - 1e-9 * task.money, max(most - len(costs), 1)
            found = listed(
                task, model, kind, prices, threshold, room, seconds / len(task.counts) ** 0.5
            )
            if found is None or _clock.now() >= self._deadline:
                return None
            for column, earned in zip(found.columns, found.earnings.tolist(), strict=True):
                costs[column] = float(prices[list(column.items)].sum()) - earned
        return costs

    def _best_of(
        self, costs: dict[Column, float], nodes: int, name: str
    ) -> Generator[float, None, float]:
        """Offers the best choice among these columns, and returns a bound on all such choices."""
        task = self._task
        while True:
            master = Master(task)
            master.add({column: cost for column, cost in costs.items() if cost < math.inf})
            chosen, bound = master.whole(nodes, self._deadline)
            yield 0.01 + len(costs) / _COLUMNS_A_SECOND
            if chosen is None:
                return bound
            task.offer(task.placed(chosen), name)
            # Rounding can let the surrogate pass a column that is just over the limit.
            if not (unsafe := [column for column in chosen if task.cost(column) == math.inf]):
                is_rounding = abs(bound - task.value) <= 1e-8 * (task.money + abs(task.value))
                return task.value if is_rounding and task.places is not None else bound
            costs |= dict.fromkeys(unsafe, math.inf)
