"""The problems of a simulator's rows, as arrays that compiled code can read."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from skpgym import _checks
from skpgym._types import Bools, Floats, Ints
from skpgym.envs.items import shapes_of_law
from skpgym.envs.wider.sources import ProblemDistribution, Source, checked_problem, problem_from
from skpgym.errors import InputError
from skpgym.model.streams import Keys
from skpgym.model.wider.game import Game, game_of
from skpgym.model.wider.problems import Wider

_MOST_NUMBERS = 2**28  # Of all rows together: 2 GiB.


class Tables(NamedTuple):
    """The fields of `Game`, with a first axis of slots: one for all rows, or one for each."""

    values: Floats
    rates: Floats
    required: Bools
    eligible: Bools
    capacities: Floats
    costs: Floats
    opening_costs: Floats
    constant: Floats
    share: Floats
    mean: Floats
    std: Floats
    chances: Floats  # With no rows, unless items arrive.
    shapes: Floats  # Shape (slots, 2, resources, n): skewness and excess kurtosis, if asked for.
    per_value: Floats  # One over an average item's value.
    per_weight: Floats  # The same for its weight in each resource.


class Stock:
    """A fixed problem has one slot for all rows. Otherwise each row has its own.

    Args:
        is_observed: whether every row's observation describes its problem.

    Attributes:
        game: that of the first problem. All others have its shape.
    """

    def __init__(self, source: Source, rows: int, is_observed: bool) -> None:
        self._source, self._is_observed = source, is_observed
        self.fixed = isinstance(source, Wider)
        self.is_typical = not callable(source)  # Whether all problems are like the first.
        self.game = game_of(problem_from(source, 0))
        slots, fields = 1 if self.fixed else rows, self._fields(self.game)
        self._check_size(rows, fields)
        self.tables = Tables(*(np.repeat([one], slots, axis=0) for one in fields))
        self._keys = np.zeros(slots, np.uint64)
        self._games: list[Game | None] = [self.game] * slots

    def game_in(self, row: int) -> Game:
        slot = 0 if self.fixed else row
        game = self._games[slot] or game_of(problem_from(self._source, int(self._keys[slot])))
        self._games[slot] = game
        return game

    def renew(self, rows: Ints, keys: Keys) -> None:
        """Give these rows the problems of these keys."""
        if isinstance(self._source, ProblemDistribution):
            self._vary(self._source, rows, keys)
        elif not self.fixed:
            for row, key in zip(rows.tolist(), keys.tolist(), strict=True):
                self.install(row, problem_from(self._source, key))

    def install(self, row: int, problem: Wider) -> None:
        game = game_of(checked_problem(problem, type(self.game.problem)))
        if game.shape != self.game.shape:
            raise InputError(
                "every episode needs the same numbers of items, periods, knapsacks and resources, "
                "and the same kind of overflow, but this problem differs from the first one"
            )
        for table, field in zip(self.tables, self._fields(game), strict=True):
            table[row] = field
        self._games[row] = game

    def weights(self, rows: Ints, scores: Floats, items: Ints) -> Floats:
        """As `Game.weights` gives them, each row with its own problem."""
        if self.fixed:
            return self.game.weights(scores, items)
        weights, tables = np.empty(scores.shape), self.tables
        if isinstance(self._source, ProblemDistribution):
            mean, std = (one[rows[:, None], 0, items] for one in (tables.mean, tables.std))
            weights[..., 0] = self._source.weights(mean, std, ndtr(scores[..., 0]))
        for place, row in enumerate(rows.tolist()):
            if (game := self._games[row]) is not None:
                own = items[min(place, len(items) - 1), None]
                weights[place] = game.weights(scores[place, None], own)
        return weights

    def _check_size(self, rows: int, fields: list[Any]) -> None:
        game = self.game
        numbers = game.steps * (3 + len(game.laws)) + game.n + game.capacities.size + 16
        if self._is_observed or not self.fixed:
            numbers += sum(map(np.size, fields))
        most = max(_MOST_NUMBERS // numbers, 1)
        _checks.integer("the number of copies of this problem", rows, low=1, high=most)

    def _vary(self, source: ProblemDistribution, rows: Ints, keys: Keys) -> None:
        tables, (values, mean, std, shapes, capacities, chances) = self.tables, source.draw(keys)
        tables.values[rows], tables.capacities[rows, :, 0] = values, capacities
        tables.mean[rows, 0], tables.std[rows, 0], tables.shapes[rows, :, 0] = mean, std, shapes
        tables.per_value[rows], tables.per_weight[rows, 0] = _per(values), _per(mean)
        if chances is not None:
            tables.chances[rows] = chances
        self._keys[rows] = keys
        for row in rows.tolist():
            self._games[row] = None

    def _fields(self, game: Game) -> list[Any]:
        shapes = np.zeros((2, *game.mean.shape))
        if self._is_observed:
            shapes = np.concatenate([shapes_of_law(law)[:2] for law in game.laws], axis=1)
        chances = np.empty((0, game.n)) if game.chances is None else game.chances
        named = [getattr(game, name) for name in Tables._fields[: Tables._fields.index("chances")]]
        return [*named, chances, shapes, _per(game.mean_values), _per(game.mean)]


def _per(amounts: Floats) -> Floats:
    mean = np.abs(amounts).mean(axis=-1)
    return 1 / np.where(mean > 0, mean, 1)
