"""Trying every selection of a few items, or every count of a few kinds of identical ones."""

import math
from collections.abc import Hashable, Iterator

import numpy as np

from skpgym import _clock
from skpgym._text import named
from skpgym._types import Bools, Floats
from skpgym.model.lattices.events import MOST_ITEMS
from skpgym.model.lattices.rounded_loads import least_overflows
from skpgym.model.laws.structures import is_scenarios, is_tabulated
from skpgym.solvers.static.bounds.overflow_cuts import cut_oracle
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.request import Outcome, Request

FEW_ITEMS = 8  # Valuing 256 selections exactly is quicker than setting up any search.
_MOST_CANDIDATES_LOG = 21  # Two million are ranked in under a second: see _SECONDS_A_CANDIDATE.
_FEW_CANDIDATES = 16  # Valuing so few is quicker than building bounds for them.
# Nominal times, so that the searches take turns alike on every machine.
_SECONDS_A_CANDIDATE, _SECONDS_A_VALUE = 3e-7, 3e-3


def enumerated(request: Request) -> Outcome:
    name = named("trying every selection of this short list", enumerated)
    return _enumerated(request)._replace(found_by=name, bounded_by=name)


def _enumerated(request: Request) -> Outcome:
    best = request.constraints.required
    value = request.value(best)
    for selection, bound in _candidates(request, _kinds(request)):
        if bound <= value:
            break
        if _clock.now() >= request.deadline:
            return Outcome(best, value, bound, True, {})
        if (found := request.value(selection)) > value:
            best, value = selection, found
    law = request.instance.weights
    exact_limit = request.constraints.limit is None or law.defines("overflow_probability")
    proved = law.has_exact_overflow and exact_limit
    return Outcome(best, value, value if proved else math.inf, False, {})


def by_counts(request: Request, best: Best) -> Iterator[float]:
    """The same as one of the `provers`, for a list that is short or is mostly copies."""
    if has_few_counts(request):
        kinds = _kinds(request)
        yield _SECONDS_A_CANDIDATE * math.prod(len(kind) + 1 for kind in kinds)
        for selection, bound in _candidates(request, kinds):
            best.offer(None, max(bound, best.value))
            if best.proved(request.gap):
                return
            best.offer(selection)
            yield _SECONDS_A_VALUE
        best.offer(None, best.value)


def has_few_counts(request: Request) -> bool:
    return sum(math.log2(len(kind) + 1) for kind in _kinds(request)) <= _MOST_CANDIDATES_LOG


def _kinds(request: Request) -> list[list[int]]:
    """The free items, with those together that can stand in for each other."""
    law, rewards = request.instance.weights, request.instance.objective.rewards
    kinds: dict[Hashable, list[int]] = {}
    rules = request.constraints.rules
    for k in np.flatnonzero(request.constraints.free).tolist():
        shape = (law.shape_key(k) if law.std[k] else None) if is_tabulated(law) else k
        shape = shape if rules is None else (shape, rules.factors[:, k].tobytes())
        kinds.setdefault((shape, rewards[k], law.mean[k], law.std[k]), []).append(k)
    return list(kinds.values())


def _candidates(request: Request, kinds: list[list[int]]) -> Iterator[tuple[Bools, float]]:
    """Each selection with a bound on its value, from the highest bound down."""
    instance, constraints = request.instance, request.constraints
    objective, law = instance.objective, instance.weights
    shape = [len(kind) + 1 for kind in kinds]
    rewards, means = (
        _totals(figures, constraints.required, kinds) for figures in (objective.rewards, law.mean)
    )
    # By Jensen's inequality, the mean load's excess is paid for at least at the cheaper rate.
    # A limit can only make buying dearer.
    overflows = objective.break_even_chance * (means - instance.capacity).clip(0)
    cuts = None
    if is_tabulated(law) and len(means) > _FEW_CANDIDATES:
        if instance.capacity_price is None:
            chances, least = least_overflows(law, instance.capacity, constraints.required, kinds)
            overflows = np.maximum(overflows, least)
            rewards[chances > (1 if constraints.limit is None else constraints.limit)] = -np.inf
        elif law.n <= MOST_ITEMS:
            cuts = cut_oracle(instance, None)
    elif is_scenarios(law):
        cuts = cut_oracle(instance, None)
    rewards += instance.salvage_value * instance.capacity
    bounds = rewards - objective.net_cost * overflows
    while bounds[row := bounds.argmax()] > -np.inf:
        selection = constraints.required.copy()
        for kind, count in zip(kinds, np.unravel_index(row, shape), strict=True):
            selection[kind[:count]] = True
        yield selection, float(bounds[row])
        bounds[row] = -np.inf
        if cuts is not None:  # Each one's cut bounds the others.
            slopes, chance = cuts(selection.astype(np.float64))
            for kind in kinds:  # The cut holds for any order of a kind, and so for their mean.
                slopes[kind] = slopes[kind].mean()
            overflows = _totals(slopes, constraints.required, kinds) - chance * instance.capacity
            bounds = np.minimum(bounds, rewards - objective.net_cost * overflows)


def _totals(figures: Floats, required: Bools, kinds: list[list[int]]) -> Floats:
    totals = np.array([figures[required].sum()])
    for kind in kinds:
        totals = np.add.outer(totals, figures[kind[0]] * np.arange(len(kind) + 1)).ravel()
    return totals
