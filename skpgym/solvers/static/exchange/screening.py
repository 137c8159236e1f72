"""Judging many selections on a sample, for a law whose exact overflow is slow to compute."""

import numpy as np

from skpgym._types import Bools, Floats
from skpgym.solvers.static.common.request import Request
from skpgym.solvers.static.exchange.tilting import (
    telling_score,
    tilted_innovations,
    total_responses,
)
from skpgym.solvers.static.native.sampled import Sample, best_selection

# Powers of two, as Sobol points need. The sample takes at most 32 MiB.
_MOST_ROWS_LOG, _MOST_CELLS_LOG = 14, 22
_VALUATIONS = 10_000  # Shared among the starts. Each only has to be near a good selection.
_BATCH = 64  # Selections whose loads are one array of at most 8 MiB.


class Screen:
    """A fixed sample of the request's weights, whose scores form a chain."""

    def __init__(self, request: Request) -> None:
        self._request, law = request, request.instance.weights
        assert law.score_chain is not None
        rows = 2 ** min(_MOST_ROWS_LOG, _MOST_CELLS_LOG - law.n.bit_length())
        _, direction = total_responses(law.score_chain, law.std * request.constraints.allowed)
        score = telling_score(request.instance, request.constraints.limit)
        innovations, self._chances = tilted_innovations(direction, score, rows)
        self._weights = np.ascontiguousarray(law.from_scores(innovations).T)

    def starts(self) -> Bools:
        """Good selections at some shortage costs, one of which may suit a price or a limit."""
        instance, constraints = self._request.instance, self._request.constraints
        objective, allowed = instance.objective, constraints.allowed
        costs = [objective.net_cost]
        if objective.buying_can_pay:
            costs += [objective.net_price * factor for factor in (1, 1.5, 3)]
        if constraints.limit is not None:
            costs += [objective.net_cost * 3.0**power for power in range(1, 8)]
        excess = np.full(len(self._chances), -instance.capacity)
        weights, rewards = self._weights[allowed], objective.rewards[allowed]
        starts = np.tile(constraints.required, (len(costs) + 1, 1))
        for start, cost in zip(starts[1:], costs, strict=True):
            sample = Sample(weights, self._chances, excess, rewards, cost)
            start[allowed] = best_selection(sample, start[allowed], _VALUATIONS // len(costs))[0]
        return starts

    def values(self, selections: Bools, leeway: float = 1.0) -> Floats:
        """Estimates of `Request.value`, with its limit multiplied by `leeway`."""
        batches = np.split(selections, range(_BATCH, len(selections), _BATCH))
        return np.concatenate([self._values(batch, leeway) for batch in batches])

    def _values(self, selections: Bools, leeway: float) -> Floats:
        instance, limit = self._request.instance, self._request.constraints.limit
        objective = instance.objective
        excess = selections @ self._weights - instance.capacity
        values = selections @ objective.rewards + instance.salvage_value * instance.capacity
        if instance.capacity_price is not None:
            order = np.argsort(-excess)
            chance = min(objective.break_even_chance, 1.0 if limit is None else limit)
            ranks = (np.cumsum(self._chances[order], axis=1)[:, :-1] < chance).sum(axis=1)
            rows = np.arange(len(excess))
            purchases = excess[rows, order[rows, ranks]].clip(0) * (chance < 1)
            excess -= purchases[:, None]
            values -= objective.net_price * purchases
        elif limit is not None:
            values[(excess > 0) @ self._chances > leeway * limit] = -np.inf
        return values - objective.net_cost * (excess.clip(0) @ self._chances)
