"""Quick static plans for many states, by moves and exchanges, with each load taken for normal."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from skpgym._compile import inner, kernel
from skpgym._types import Bools, Floats, Ints
from skpgym.model.numerics.compiled_loss import loss
from skpgym.model.wider.forecasts import Offers, weight_moments
from skpgym.model.wider.game import Game, factor_variance, score_spread
from skpgym.model.wider.state import WiderState

OUT = -1  # The place of an item that is not planned.
_LEAST_CHANCE = 0.02  # Of a further arrival of a kind. Rarer ones hardly change a plan.
_LEAST_GAIN = 1e-9  # Of all values. Less could be rounding, and so make the search cycle.
_KICKS, _LONGEST_KICKED = 3, 32  # On a longer list one item matters little, and a kick costs much.
_MEAN, _OWN_VARIANCE, _LOADING = range(3)

Parts = tuple[np.ndarray, ...]


class Listed(NamedTuple):
    """What may still come, with a row for each state."""

    items: Ints
    chances: Floats


def copies_to_come(game: Game, step: int) -> tuple[Ints, Floats]:
    """For each kind its first arrival after this step, its second, …, each with its chance."""
    expected, periods = game.to_come(step), game.steps - 1 - step
    if game.chances is None or not periods:
        return np.flatnonzero(expected), np.ones(np.count_nonzero(expected))
    # No plan wants more of a kind than would fill all knapsacks twice.
    fitting = (2 * game.capacities.sum(axis=0).clip(0) / game.mean.T.clip(1e-30)).min(axis=1) + 2
    is_limited = ~game.required & (game.mean_values < game.mean.T @ game.costs.min(axis=0))
    counts = np.minimum(expected + 3 * np.sqrt(expected) + 1, periods)
    counts = np.where(is_limited, np.minimum(counts, fitting), counts).astype(np.int64)
    items = np.repeat(np.arange(game.n), counts)
    earlier = np.arange(len(items)) - np.searchsorted(items, items)
    chances = bdtrc(earlier, periods, (expected[items] / periods).clip(max=1))
    return items[chances >= _LEAST_CHANCE], chances[chances >= _LEAST_CHANCE]


def plans(game: Game, batch: WiderState, listed: Listed) -> Ints:
    """The knapsack of each listed item, or `OUT`."""
    items, chances = listed
    belief, clues = (np.repeat(one, items.shape[1]) for one in (batch.belief, batch.clues))
    offers = Offers(items.flatten(), belief, clues)
    mean, std = weight_moments(game, offers)
    spreads = score_spread(game.share, clues).clip(1e-150)
    shared = (game.share * factor_variance(game.share, clues) / spreads**2)[:, None]
    chance = chances.reshape(-1, 1)
    own_variance = chance * (std**2 * (1 - shared) + (1 - chance) * mean**2)
    moments = np.stack([chance * mean, own_variance, std * np.sqrt(shared)], axis=2)
    values = chances * (game.values[items] + game.rates[items] * mean[:, 0].reshape(items.shape))
    return _plans(
        values,
        moments.reshape(*items.shape, *moments.shape[1:]),
        game.eligible[items] & (chances > 0)[..., None],
        game.required[items] & (chances > 0),
        np.array(batch.rooms),
        game.costs.copy(),
        game.opening_costs * ~batch.opened,
    )


@kernel
def _plans(
    values: Floats,
    moments: Floats,
    eligible: Bools,
    required: Bools,
    rooms: Floats,
    costs: Floats,
    opening_costs: Floats,
) -> Ints:
    places, (count, resources) = np.full(values.shape, OUT), costs.shape
    for row in range(len(values)):
        sizes = np.abs(moments[row, :, :, _MEAN]) / (np.abs(rooms[row]).sum(axis=0) + 1e-300)
        ranks = np.where(required[row], np.inf, values[row] / (sizes.sum(axis=1) + 1e-300))
        totals, held = np.zeros((count, resources, 3)), np.zeros(count, np.int64)
        paid, knapsacks = np.zeros(count), (rooms[row], costs, opening_costs[row])
        order, own = np.argsort(-ranks, kind="mergesort"), places[row]
        items = values[row], moments[row], eligible[row], required[row]
        least = _LEAST_GAIN * np.abs(values[row]).sum()
        # First as if every knapsack were open, since no single item may pay for one.
        for is_free in (True, False):
            held += 1 if is_free else -1
            for k in range(count):
                paid[k] = _cost(knapsacks, totals, held, moments[row], k, OUT, OUT)
            while _improved(items, knapsacks, (totals, held, paid, own), order, least):
                pass
        if len(own) <= _LONGEST_KICKED:
            _kick(items, knapsacks, (totals, held, paid, own), order, least)
        for k in range(count):  # One that earns less than it costs stays shut.
            inside = own == k
            saved = paid[k] - (costs[k] * np.maximum(-rooms[row, k], 0)).sum()
            if values[row][inside].sum() < saved and not required[row][inside].any():
                own[inside] = OUT
    return places


@kernel
def _kick(items: Parts, knapsacks: Parts, plan: Parts, order: Ints, least: float) -> None:
    """Force a valuable item in, since it may need several others to make way."""
    values, moments, eligible, required = items
    left_out = np.flatnonzero((plan[3] == OUT) & (values > 0))
    for i in left_out[np.argsort(-values[left_out])[:_KICKS]]:
        for k in np.flatnonzero(eligible[i])[:_KICKS]:
            trial = plan[0].copy(), plan[1].copy(), plan[2].copy(), plan[3].copy()
            pinned = values, moments, eligible.copy(), required.copy()
            pinned[2][i], pinned[3][i] = np.arange(eligible.shape[1]) == k, True
            _move(moments, knapsacks, trial, i, k)
            for demands in (pinned, items):
                while _improved(demands, knapsacks, trial, order, least):
                    pass
            gain = values[trial[3] != OUT].sum() - values[plan[3] != OUT].sum()
            if gain - trial[2].sum() + plan[2].sum() > least:
                plan[0][:], plan[1][:], plan[2][:], plan[3][:] = trial


@inner
def _improved(items: Parts, knapsacks: Parts, plan: Parts, order: Ints, least: float) -> bool:
    """One pass of each item's best move; or, if none helps, one of exchanges."""
    _, moments, eligible, required = items
    places, has_changed = plan[3], False
    for i in order:
        is_due = required[i] and places[i] == OUT
        best, most = places[i], -np.inf if is_due else least
        for k in range(0 if required[i] else OUT, eligible.shape[1]):
            if k != places[i] and (k == OUT or eligible[i, k]):
                gain = _gain(items, knapsacks, plan, i, k, OUT)
                best, most = (k, gain) if gain > most else (best, most)
        if best != places[i]:
            _move(moments, knapsacks, plan, i, best)
            has_changed = True
    if has_changed:
        return True
    for i in order:
        for j in range(i):
            here, there = places[i], places[j]
            can_go = eligible[i, there] if there != OUT else not required[i]
            can_come = eligible[j, here] if here != OUT else not required[j]
            if here != there and can_go and can_come:  # noqa: SIM102
                if _gain(items, knapsacks, plan, i, there, j) > least:
                    _move(moments, knapsacks, plan, i, there)
                    _move(moments, knapsacks, plan, j, here)
                    has_changed = True
    return has_changed


@inner
def _gain(items: Parts, knapsacks: Parts, plan: Parts, i: int, there: int, j: int) -> float:
    """Of sending item i there, and item j, if it is one, to where i was."""
    values, moments = items[0], items[1]
    totals, held, paid, places = plan
    difference, gain = values[i] - (0.0 if j == OUT else values[j]), 0.0
    here = places[i]
    if here != OUT:
        gain += paid[here] - _cost(knapsacks, totals, held, moments, here, j, i) - difference
    if there != OUT:
        gain += paid[there] - _cost(knapsacks, totals, held, moments, there, i, j) + difference
    return gain


@inner
def _move(moments: Floats, knapsacks: Parts, plan: Parts, i: int, there: int) -> None:
    totals, held, paid, places = plan
    for k, sign in ((places[i], -1), (there, 1)):
        if k != OUT:
            held[k] += sign
            for r in range(totals.shape[1]):
                for part in range(3):
                    totals[k, r, part] += sign * moments[i, r, part]
            paid[k] = _cost(knapsacks, totals, held, moments, k, OUT, OUT)
    places[i] = there


@inner
def _cost(
    knapsacks: Parts,
    totals: Floats,
    held: Ints,
    moments: Floats,
    k: int,
    added: int,
    removed: int,
) -> float:
    """That of a knapsack with one item more and one less. Either can be `OUT`."""
    rooms, costs, opening_costs = knapsacks
    more, less = added != OUT, removed != OUT
    total = opening_costs[k] if held[k] + more - less > 0 else 0.0
    for r in range(costs.shape[1]):
        mean, variance, loading = (
            totals[k, r, _MEAN],
            totals[k, r, _OWN_VARIANCE],
            totals[k, r, _LOADING],
        )
        for item, sign in ((added, 1.0 * more), (removed, -1.0 * less)):
            mean += sign * moments[item, r, _MEAN]
            variance += sign * moments[item, r, _OWN_VARIANCE]
            loading += sign * moments[item, r, _LOADING]
        std = math.sqrt(max(variance, 0.0) + loading * loading)
        total += costs[k, r] * loss(mean - rooms[k, r], std)
    return total
