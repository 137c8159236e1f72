"""Descents by exchanges, which differ in how dear it is to value a selection.

`by_groups` is for laws that can judge all exchanges at once, `by_screening` for a hidden factor,
which is judged on a sample, and `by_exact_values` for any other law.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from skpgym import _clock
from skpgym._types import Bools, Floats
from skpgym.model.laws.structures import normal_form
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.request import Outcome, Request
from skpgym.solvers.static.exchange.appraisers import Appraiser, appraiser_for
from skpgym.solvers.static.exchange.neighbourhoods import neighbours, removals_and_additions
from skpgym.solvers.static.exchange.screening import Screen
from skpgym.solvers.static.native.exact import NativeSearch

_KICKED_ITEMS = (
    3  # As many as one exchange can take out, so that a kick seldom falls straight back.
)
_MOST_RESTARTS = 60  # In a row without a gain. The other searches then get its share of the work.
_START_NODES = 2_000  # On the normal approximation, which is only a start and needs no proof.
_MOST_SCREENED = 600  # Neighbours in one step, each of which takes a pass over the sample.
_SHORTLIST = 4  # An exact value under a hidden factor costs as much as a whole step.
_SCREEN_ERROR = 2e-3  # Of the profit. A selection that seems worse by more is not valued.
_LIMIT_LEEWAY = 1.03  # The sample can overstate a chance near the limit by a few percent.


def by_groups(request: Request, best: Best) -> Iterator[float]:
    """Descents from the best selection, and from kicks of it. Yields its work, in seconds."""
    rng = np.random.default_rng(0)
    free, limit = request.constraints.free, request.constraints.limit
    appraiser, purchase, restarts = None, 0.0, 0
    while restarts < _MOST_RESTARTS and free.any():
        selection, before = best.selection.copy(), best.value
        bought = request.instance.objective.best_purchase(selection, limit)
        if appraiser is None or bought != purchase:
            appraiser, purchase = (
                appraiser_for(request, selection, request.instance.capacity + bought),
                bought,
            )
        if restarts:
            selection[rng.choice(np.flatnonzero(free), _KICKED_ITEMS)] ^= True
        value, chance = -math.inf, 0.0
        for grouped in itertools.cycle((False, True)):
            bases, additions = removals_and_additions(request, selection, grouped, rng)
            overflows, chances = appraiser.risks(bases, additions)
            values = _values(request, bases, additions, overflows, chances, limit)
            yield 2e-4 + values.size * appraiser.seconds_a_pair
            base, addition = np.unravel_index(values.argmax(), values.shape)
            if values[base, addition] > value + 1e-9 * abs(values[base, addition]):
                selection, value = bases[base] | additions[addition], values[base, addition]
                chance = chances[base, addition]
            elif grouped:
                break
        if restarts == 0 or value > _appraised(request, appraiser, best.selection, limit):
            best.offer(selection)
            if limit is not None and best.value == before and 0 < chance <= limit:
                # The appraiser may have let a selection through that is just past the limit.
                limit = limit if request.keeps_to_limit(selection) else chance * (1 - 1e-6)
            yield 0.01 if limit is None else 0.1
        restarts = 1 if best.value > before else restarts + 1


def _appraised(
    request: Request, appraiser: Appraiser, selection: Bools, limit: float | None
) -> float:
    base, nothing = selection[None], np.zeros((1, len(selection)), np.bool_)
    overflow, chance = appraiser.risks(base, nothing)
    value = _values(request, base, nothing, overflow, chance, limit).item()
    return value + 1e-9 * abs(value)


def _values(
    request: Request,
    bases: Bools,
    additions: Bools,
    overflows: Floats,
    chances: Floats,
    limit: float | None,
) -> Floats:
    objective = request.instance.objective
    values = np.add.outer(bases @ objective.rewards, additions @ objective.rewards)
    values -= objective.net_cost * overflows
    if limit is not None:
        # Any selection within the limit beats any other, and nearer ones are better.
        stake = 4 * np.abs(objective.rewards).sum() + objective.net_cost * overflows.max()
        scale = float(np.abs(request.instance.weights.mean).sum()) or 1.0
        values -= stake * (chances > limit * (1 + 1e-12)) * (1 + chances + 100 * overflows / scale)
    return values


def by_exact_values(request: Request) -> Outcome:
    instance = request.instance
    normal = instance.replace(weights=normal_form(instance.weights))
    best = NativeSearch(request._replace(instance=normal), _START_NODES).run().selection
    best = _within_limit(request, best)
    value = request.value(best)
    while True:
        for neighbour in neighbours(request, best):
            if _clock.now() >= request.deadline:
                return Outcome(best, value, math.inf, True, {})
            if (found := request.value(neighbour)) > value:
                best, value = neighbour, found
                break
        else:
            return Outcome(best, value, math.inf, False, {})


def by_screening(request: Request) -> Outcome:
    """Search on a sample, and value only the best few selections exactly."""
    screen = Screen(request)
    tried = screen.starts()
    values = screen.values(tried)
    while _clock.now() < request.deadline:
        near = np.array(
            [*itertools.islice(neighbours(request, tried[values.argmax()]), _MOST_SCREENED)]
        )
        found = screen.values(near)
        improved = found.max() > values.max()
        tried, values = np.vstack([tried, near]), np.append(values, found)
        if not improved:
            break
    if request.constraints.limit is not None:  # The sample may misjudge those near the limit.
        values = screen.values(tried, _LIMIT_LEEWAY)
    _, firsts = np.unique(tried, axis=0, return_index=True)
    best, value, valued = request.constraints.required, -math.inf, 0
    for row in firsts[np.argsort(-values[firsts], kind="stable")]:
        hopeless = values[row] < value - _SCREEN_ERROR * abs(value) or valued == _SHORTLIST
        if value > -math.inf and (hopeless or _clock.now() >= request.deadline):
            break
        selection = tried[row] if values[row] > -math.inf else _within_limit(request, tried[row])
        exact = request.value(selection)
        valued += exact > -math.inf
        if exact > value:
            best, value = selection, exact
        if values[row] == -math.inf:
            break
    return Outcome(best, value, math.inf, _clock.now() >= request.deadline, {})


def _within_limit(request: Request, selection: Bools) -> Bools:
    """Without the items that earn least for their weight, as far as the limit needs."""
    instance = request.instance
    poorness = np.arctan2(instance.weights.mean, instance.objective.rewards.clip(0))
    for item in np.argsort(-poorness, kind="stable"):
        if selection[item] and request.constraints.free[item]:
            selection[item] = request.keeps_to_limit(selection)
            if selection[item]:
                break
    return selection
