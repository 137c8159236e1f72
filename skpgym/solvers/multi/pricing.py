"""A bound on what one knapsack can earn at given prices, from the searches for a single one."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from skpgym._types import Floats
from skpgym.model.instance import Instance
from skpgym.model.laws import Normal
from skpgym.solvers.multi.listing import MOST_SECONDS, listed
from skpgym.solvers.multi.task import Column, Task
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.constraints import checked_constraints
from skpgym.solvers.static.methods import request_for, with_a_cost
from skpgym.solvers.static.native.exact import NativeSearch
from skpgym.solvers.static.searches import portfolio

# Nominal seconds for the first try at sharing the prices or at listing, and their growth.
_FIRST_TRY, _GROWTH = 0.004, 1.5
_MOST_SHARINGS = 20  # By then each takes many seconds, and gains little.
_ENDLESS = 1e9  # An effort that is never spent, but that rules out searches which cannot pause.


class Pricing:
    """For one kind of knapsack. `leeway` is how close to the best the bound need be.

    Attributes:
        known: about what the best column earns after its costs, or 0.
        bound: none earns more.
        columns: some that came near.
    """

    def __init__(
        self, task: Task, kind: int, prices: Floats, start: Column, known: float, leeway: float
    ) -> None:
        self._task, self._kind, self._prices, self._leeway = task, kind, prices, leeway
        self._start, self._opening = task.selection(start), float(task.surrogate.openings[kind])
        self.known, self.columns = known, [start]
        self.bound = max(float(prices.clip(0) @ task.eligible[kind]) - self._opening, 0.0)
        self._searches = [self._by_resource(), *[self._by_listing()] * task.is_exact]
        self._used = [0.0] * len(self._searches)

    @property
    def is_finished(self) -> bool:
        return self.bound <= self.known + self._leeway or min(self._used) == math.inf

    def run(self, seconds: float) -> Iterator[float]:
        while seconds > 0 and not self.is_finished:
            place = int(np.argmin(self._used))
            self._used[place] += (spent := next(self._searches[place], math.inf))
            if spent < math.inf:
                seconds -= spent
                yield spent

    def _offer(self, bound: float) -> None:
        self.bound = max(min(self.bound, bound), 0.0)

    def _by_listing(self) -> Iterator[float]:
        task, seconds = self._task, _FIRST_TRY
        while seconds <= MOST_SECONDS:
            yield seconds
            floor = self.known + self._leeway / 2
            if found := listed(task, task.surrogate, self._kind, self._prices, floor, 0, seconds):
                self._offer(float(found.earnings.max(initial=floor)))
                self.known, self.columns = (
                    max(self.known, self.bound - self._leeway / 2),
                    self.columns + found.columns,
                )
                return
            seconds *= _GROWTH**3

    def _by_resource(self) -> Iterator[float]:
        """Each resource gets a share of the prices, and is then a single knapsack."""
        laws = self._task.problem.laws
        shares, is_alone = _shares(self._task, self._kind, self._prices), len(laws) == 1
        for sharing in range(1 if is_alone else _MOST_SHARINGS):
            parts = [self._alone(resource, own) for resource, own in enumerate(shares)]
            seconds = math.inf if is_alone else _FIRST_TRY * _GROWTH**sharing
            for spent in itertools.zip_longest(*(steps for _, steps in parts), fillvalue=0.0):
                rounding = 1e-14 * float(np.abs(shares).sum())  # A cost of zero became a tiny one.
                self._offer(sum(best.bound for best, _ in parts) - self._opening + rounding)
                yield sum(spent)
                if (seconds := seconds - sum(spent)) <= 0:
                    break
            selections = np.array([best.selection for best, _ in parts])
            self.columns += [
                Column(self._kind, tuple(np.flatnonzero(one).tolist())) for one in selections
            ]
            # A resource's share of an item falls where it alone wants that item.
            if not (apart := selections - selections.mean(axis=0)).any():
                return
            shares = shares - apart * (self.bound - self.known) / (apart**2).sum()

    def _alone(self, resource: int, prices: Floats) -> tuple[Best, Iterator[float]]:
        task, kind, model = self._task, self._kind, self._task.surrogate
        law, limit = task.problem.laws[resource], task.limit
        if law.structure is None:  # By Jensen's inequality, its mean weights cost no more.
            law, limit = Normal(law.mean, 0 * law.std), None
        figures = model.capacities[kind, resource], model.costs[kind, resource]
        instance = with_a_cost(Instance(prices, law, *figures))
        constraints = checked_constraints(
            instance, None, np.flatnonzero(~task.eligible[kind]), limit
        )
        gap = min(self._leeway / max(self.known + self._opening, self._leeway), 0.5)
        request = request_for(instance, constraints, gap)._replace(effort=_ENDLESS)
        best, native = (
            Best(request),
            NativeSearch(request) if portfolio.can_branch(request) else None,
        )
        best.offer(self._start)
        searches = [one for one in portfolio.searches_for(request, native) if one.bounds]
        return best, itertools.chain([1e-3], portfolio.turns(searches, request, best), [0.0])


def _shares(task: Task, kind: int, prices: Floats) -> Floats:
    """Shape (resources, items). Each has what its own means and variances explain of the prices."""
    laws = task.problem.laws
    if len(laws) == 1:
        return prices[None]
    from scipy.optimize import nnls

    terms = np.array([[law.mean, law.std**2] for law in laws])
    terms /= np.abs(terms).mean(axis=2, keepdims=True) + 1e-300
    # Items that are not worth placing are paid their values, which say nothing of the costs.
    used = task.eligible[kind] & (task.problem.required | (prices < task.problem.values))
    used = used if used.sum() > terms[..., 0].size else task.eligible[kind]
    rates, _ = nnls(terms.reshape(-1, len(prices)).T[used], prices[used], maxiter=10_000)
    explained = (rates.reshape(-1, 2, 1) * terms).sum(axis=1)
    return explained + (prices - explained.sum(axis=0)) / len(laws)
