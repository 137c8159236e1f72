"""Descents by exchanges, which differ in how dear it is to value a selection.

`by_groups` is for laws with a structure, which can judge all exchanges at once, and
`by_exact_values` for any other law.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from skpgym import _clock
from skpgym._types import Bools, Floats
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.request import Outcome, Request
from skpgym.solvers.static.exchange.appraisers import Appraiser, appraiser_for
from skpgym.solvers.static.exchange.neighbourhoods import neighbours, removals_and_additions

_KICKED_ITEMS = 3  # As many as one exchange can take out, so a kick seldom falls straight back.
_MOST_RESTARTS = 60  # In a row without a gain. The other searches then get its share of the work.
_HEAD_START = 10  # Valuations, in which the other searches find a good selection to start from.


def by_groups(request: Request, best: Best) -> Iterator[float]:
    """Descents from the best selection, and from kicks of it. Yields its work, in seconds."""
    rng = np.random.default_rng(0)
    free, limit = request.constraints.free, request.constraints.limit
    appraiser, purchase, restarts = None, 0.0, 0
    if not request.instance.weights.independent:
        yield _HEAD_START * request.seconds_a_value
    while restarts < _MOST_RESTARTS and free.any():
        selection, before = best.selection.copy(), best.value
        bought = request.instance.objective.best_purchase(selection, request.constraints.limit)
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
            if values[base, addition] * (1 - 1e-9 * np.sign(values[base, addition])) > value:
                selection, value = bases[base] | additions[addition], values[base, addition]
                chance = chances[base, addition]
            elif grouped:
                break
        if restarts == 0 or value > _appraised(request, appraiser, best.selection, limit):
            best.offer(selection)
            if (
                limit is not None
                and best.value == before
                and 0 < chance <= limit
                and value > -math.inf
            ):
                # The appraiser may have let a selection through that is just past the limit.
                limit = (
                    limit if best.is_allowed(selection) else _lowered(request, selection, chance)
                )
            yield request.seconds_a_value
        restarts = 1 if best.value > before else restarts + 1


def _lowered(request: Request, selection: Bools, appraised: float) -> float:
    """The limit on the appraiser's chances, after it has understated this selection's."""
    true = request.instance.objective.overflow_probability(selection, 0.0)
    return appraised * min((request.constraints.limit or 0) / true, 1 - 1e-6)


def _appraised(
    request: Request, appraiser: Appraiser, selection: Bools, limit: float | None
) -> float:
    base, nothing = selection[None], np.zeros((1, len(selection)), np.bool_)
    overflow, chance = appraiser.risks(base, nothing)
    value = _values(request, base, nothing, overflow, chance, limit).item()
    return value * (1 + 1e-9 * np.sign(value))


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
    rules = request.constraints.rules
    for factors, most in zip(*rules, strict=True) if rules else ():
        used, added = bases @ factors, additions @ factors
        if used.max() + added.max() > most:
            values[np.add.outer(used, added) > most] = -np.inf
    return values


def by_exact_values(request: Request, start: Bools) -> Outcome:
    best = _within_limit(request, start)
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
