"""What an item is expected to weigh and to earn, for many pairs of an item and a state at once."""

import math
from typing import NamedTuple

import numpy as np

from skpgym._compile import kernel
from skpgym._types import Floats, Ints
from skpgym.model.lattices.convolution import LossTables, losses
from skpgym.model.numerics.curves import NODES, fill_losses, moments, weight_at
from skpgym.model.objective import added_overflow
from skpgym.model.wider.game import ROUNDING, Game, score_spread
from skpgym.model.wider.state import WiderState

_STEP = 1e-6  # In deviations. A chance is the slope of the loss over this step.


class Offers(NamedTuple):
    """Items, each with what is known of the hidden factor."""

    items: Ints
    belief: Floats
    clues: Ints

    def scores(self, game: Game) -> tuple[Floats, Floats]:
        """The mean and the deviation of each one's normal score."""
        return math.sqrt(game.share) * self.belief, score_spread(game.share, self.clues)


class Moves(NamedTuple):
    """Actions other than 0, in a batch of states."""

    rows: Ints
    actions: Ints
    knapsacks: Ints
    offers: Offers


def moves_of(game: Game, batch: WiderState, actions: Ints | None = None) -> Moves:
    """All that it allows, or only these actions."""
    if actions is None:
        rows, choices = np.nonzero(batch.action_masks()[:, 1:])
    else:
        rows, choices = np.flatnonzero(actions), actions[actions > 0] - 1
    items, knapsacks = (choices, 0 * rows) if game.is_free_order else (batch.item[rows], choices)
    offers = Offers(np.array(items), batch.belief[rows], batch.clues[rows])
    return Moves(rows, choices + 1, knapsacks, offers)


def weight_moments(game: Game, offers: Offers) -> Floats:
    """Shape (2, offers, resources): means and deviations."""
    if not game.share:
        return np.array([game.mean.T[offers.items], game.std.T[offers.items]])
    return _moments(game.laws[0].curves, offers.items, *offers.scores(game))[..., None]


def weights_at(game: Game, offers: Offers, innovations: Floats) -> Floats:
    """Shape (offers, innovations): each weight, if its score is so many deviations high."""
    return _weights_at(game.laws[0].curves, offers.items, *offers.scores(game), innovations)


def tails(game: Game, resource: int, offers: Offers, rooms: Floats) -> Floats:
    """Shape (3, offers): the chance of passing the room, the mean excess, and the mean weight."""
    rooms = np.array(rooms, np.float64)
    if not game.share:
        margin = ROUNDING * np.abs(game.capacities[:, resource]).max()
        return _tails(game.loss_tables[resource], offers.items, rooms, margin)
    steps = np.maximum(_STEP * game.std[0], ROUNDING * np.abs(game.mean[0]).max() + 1e-300)
    return _factor_tails(game.laws[0].curves, offers.items, *offers.scores(game), rooms, steps)


def resource_gains(
    game: Game, knapsacks: Ints | int, resource: int, offers: Offers, rooms: Floats
) -> Floats:
    """The expected reward splits by resource. The first one's part has the item's earnings."""
    chance, excess, mean = tails(game, resource, offers, rooms)
    values, rates = game.values[offers.items], game.rates[offers.items]
    if game.forfeits:
        return values * (1 - chance) + rates * (mean - excess - rooms * chance)
    cost = game.costs[knapsacks, resource] * added_overflow(excess, rooms)
    return -cost if resource else values + rates * mean - cost


def expected_gains(game: Game, batch: WiderState, moves: Moves) -> Floats:
    """The mean reward of each move."""
    places = moves.rows, moves.knapsacks
    gains = -game.opening_costs[moves.knapsacks] * ~batch.opened[places]
    for resource, rooms in enumerate(batch.rooms[places].T):
        gains += resource_gains(game, moves.knapsacks, resource, moves.offers, rooms)
    return gains


@kernel
def _tails(tables: LossTables, items: Ints, rooms: Floats, margin: float) -> Floats:
    found = np.empty((3, len(items)))
    for i, item in enumerate(items):
        chance, excess, _ = losses(tables, item, rooms[i] + margin)
        found[0, i], found[1, i], found[2, i] = chance, excess + margin * chance, tables.mean[item]
    return found


@kernel
def _factor_tails(
    curves: Floats, items: Ints, centres: Floats, spreads: Floats, rooms: Floats, steps: Floats
) -> Floats:
    found, scratch = np.empty((3, len(items))), np.empty((2, NODES))
    levels, excess = np.empty(3), np.empty(3)
    for i, item in enumerate(items):
        levels[0], levels[1], levels[2] = (
            rooms[i],
            rooms[i] + steps[item],
            rooms[i] + 2 * steps[item],
        )
        found[2, i] = fill_losses(curves[item], centres[i], spreads[i], levels, scratch, excess)
        found[0, i], found[1, i] = (excess[1] - excess[2]) / steps[item], excess[0]
    return found


@kernel
def _moments(curves: Floats, items: Ints, centres: Floats, spreads: Floats) -> Floats:
    found = np.empty((2, len(items)))
    for i, item in enumerate(items):
        found[0, i], found[1, i] = moments(curves[item], centres[i], spreads[i])
    return found


@kernel
def _weights_at(
    curves: Floats, items: Ints, centres: Floats, spreads: Floats, innovations: Floats
) -> Floats:
    weights = np.empty((len(items), len(innovations)))
    for i, item in enumerate(items):
        for j, innovation in enumerate(innovations):
            weights[i, j] = weight_at(curves[item], centres[i] + spreads[i] * innovation)
    return weights
