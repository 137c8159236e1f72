"""The axes of one level of refinement, and how an item moves a state along them."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skpgym._types import Floats, Ints
from skpgym.model.laws.interface.independent_base import IndependentLaw
from skpgym.model.numerics.curves import FURTHEST_SCORE
from skpgym.model.numerics.loss import normal_density
from skpgym.model.wider.forecasts import Offers, resource_gains, tails, weights_at
from skpgym.model.wider.game import ROUNDING, Game, factor_variance, score_spread
from skpgym.solvers.wider.axes import POINT, Axis
from skpgym.solvers.wider.spreading import Outcomes, Rows, spread

_BELIEF_REACH = 4.6  # In deviations. A belief is further out once in 200,000 times.
_BELIEF_GRADING = 1.5  # Beliefs beyond this are rare, so their nodes thin out.
_SCORE_REACH = 5.6  # The same for a weight's score, once in fifty million times.
_LEVELS_A_CELL, _FEWEST_OUTCOMES = 4, 33  # Of a weight. Their error is then below the cells'.
_NEGLIGIBLE = 1e-13  # A chance that is rounding, or that no value can feel.
# A dense product does so many multiplications in the time of one sparse one: on a vector, and on
# a table.
_DENSE_GAIN = (2.5, 12.0)
FEW_COLUMNS = 16  # With fewer, a product waits on memory.
_MOST_SINGLE = 64  # Steps. Single precision is twice as fast, and its rounding adds up over them.
_NOTHING = Outcomes(np.arange(2), np.ones(1), np.zeros(1), np.zeros(1))


class Affine(NamedTuple):
    """Takes the values after an item to those before it, along one axis."""

    matrix: Any
    gains: Floats


class Grid:
    """A value table has the axes (stages, belief, first knapsack's resources, second one's, …).

    A belief is measured in the deviations that it has after so many clues. `cells` is the
    level of refinement, and 0 where the axes are exact.
    """

    def __init__(self, game: Game, axes: list[Axis], cells: int) -> None:
        self.game, self.axes, self._cells = game, axes, cells
        ends = math.asinh(_BELIEF_REACH / _BELIEF_GRADING)
        nodes = _BELIEF_GRADING * np.sinh(np.linspace(-ends, ends, 2 * (cells // 3) + 5))
        self.beliefs = Axis(nodes, 0, 4, len(nodes)) if game.share else POINT
        self.shape = (self.beliefs.size, *(axis.size for axis in axes))
        self.size = math.prod(self.shape)
        self.dtype: Any = np.dtype(
            np.float32 if cells and game.steps <= _MOST_SINGLE else np.float64
        )

    @property
    def outcome_count(self) -> int:
        """For a weight with a density."""
        return (
            2 * self._cells + 17
            if self.game.share
            else _LEVELS_A_CELL * self._cells + _FEWEST_OUTCOMES
        )

    def belief_scale(self, clues: Any) -> Any:
        return np.where(clues > 0, np.sqrt(1 - factor_variance(self.game.share, clues)), 0.0)

    def rows(
        self, axis: int, offers: Offers, rooms: Floats, acts: tuple[bool, bool], flat: bool
    ) -> Rows:
        """`acts` says whether the items load this axis, and whether they are seen.

        With `flat` the columns are places in a whole table, and otherwise in these two axes alone.
        """
        own, (loads, is_seen) = self.axes[axis], acts
        strides = (self.size // self.shape[0], math.prod(self.shape[axis + 2 :]))
        masses = np.full(len(rooms), np.inf)
        if self.game.forfeits and loads:
            masses = 1 - tails(self.game, 0, offers, rooms)[0]
        if self.game.share and is_seen:
            lists, outcomes = self._with_beliefs(offers, loads)
        elif loads:
            lists, outcomes = offers.items, self._outcomes[axis % len(self.game.laws)]
        else:
            lists, outcomes = 0 * offers.items, _NOTHING
        beliefs = self.beliefs if is_seen else POINT
        rooms = np.array(rooms, np.float64)
        return spread(
            own, beliefs, strides if flat else (own.size, 1), rooms, lists, outcomes, masses
        )

    def belief_rows(self, offers: Offers) -> Rows:
        """For a belief that stays as it is, as places in a whole table."""
        levels = offers.belief / self.belief_scale(offers.clues).clip(1e-300)
        strides, masses = (0, self.size // self.shape[0]), np.ones(len(levels))
        return spread(self.beliefs, POINT, strides, levels, 0 * offers.items, _NOTHING, masses)

    def maps(self, items: Ints, knapsack: int | None, clues: int, columns: int) -> list[Affine]:
        """For each resource, with the items stacked. Without a knapsack they are only seen.

        `columns` is the number of tables to which they will be applied at once.
        """
        game, found = self.game, []
        for resource in range(len(game.laws)):
            axis = (knapsack or 0) * len(game.laws) + resource
            own = self.axes[axis]
            unopened = np.nan if knapsack is None else game.capacities.item(axis)
            nodes = np.append(own.nodes, unopened)[: own.size]
            beliefs = self.beliefs.nodes * self.belief_scale(clues)
            pairs = [one.ravel() for one in np.meshgrid(items, beliefs, nodes, indexing="ij")]
            offers = Offers(pairs[0], pairs[1], np.full(len(pairs[0]), clues))
            rows = self.rows(axis, offers, pairs[2], (knapsack is not None, True), flat=False)
            matrix = sparse.csr_array(
                tuple(rows), (len(pairs[0]), len(beliefs) * own.size), self.dtype
            )
            gain = _DENSE_GAIN[columns * self.size >= FEW_COLUMNS * matrix.shape[1]]
            is_dense = gain * matrix.nnz > math.prod(matrix.shape)
            gains = np.zeros(len(pairs[0]))
            if knapsack is not None:
                gains = resource_gains(game, knapsack, resource, offers, pairs[2])
                gains.reshape(-1, own.size)[:, len(own.nodes) :] -= game.opening_costs[knapsack]
            found.append(
                Affine(matrix.toarray() if is_dense else matrix, gains[:, None].astype(self.dtype))
            )
        return found

    def applied(self, maps: list[Affine], knapsack: int, tables: Floats) -> Floats:
        """Shape (items, *tables.shape). With several resources there can be only one item."""
        for resource, (matrix, gains) in enumerate(maps):
            axis = 2 + knapsack * len(maps) + resource
            order = (1, axis, 0, *(other for other in range(2, tables.ndim) if other != axis))
            turned = tables.transpose(order)
            moved = matrix @ turned.reshape(matrix.shape[1], -1)
            moved += gains
            back = (0, *(1 + order.index(place) for place in range(tables.ndim)))
            stacked = moved.reshape(-1, *turned.shape).transpose(back)
            tables = stacked[0]
        return stacked

    def _with_beliefs(self, offers: Offers, loads: bool) -> tuple[Ints, Outcomes]:
        """Neighbouring offers that are equal share a list."""
        game, fields = self.game, np.array(offers)
        is_new = np.append(True, (fields[:, 1:] != fields[:, :-1]).any(axis=0))
        offers = Offers(*(field[is_new] for field in offers))
        innovations = np.linspace(-_SCORE_REACH, _SCORE_REACH, self.outcome_count)
        teaches, spreads = game.teaches[offers.items], score_spread(game.share, offers.clues)
        gains = math.sqrt(game.share) * factor_variance(game.share, offers.clues) * teaches
        later = offers.belief[:, None] + np.outer(gains / spreads.clip(1e-300), innovations)
        later /= self.belief_scale(offers.clues + teaches).clip(1e-300)[:, None]
        weights = weights_at(game, offers, innovations) if loads else np.zeros(later.shape)
        chances = np.tile(
            normal_density(innovations) / normal_density(innovations).sum(), len(later)
        )
        starts = len(innovations) * np.arange(len(later) + 1)
        return np.cumsum(is_new) - 1, Outcomes(starts, chances, weights.ravel(), later.ravel())

    @cached_property
    def _outcomes(self) -> list[Outcomes]:
        """For each resource, with a list for each item."""
        found = []
        for resource, law in enumerate(self.game.laws):
            nodes = [axis.nodes for axis in self.axes[resource :: len(self.game.laws)]]
            cell = min(np.diff(one).min(initial=np.inf) for one in nodes)
            span = max(map(np.ptp, nodes))
            lists = [law.atoms[k] or self._levels(law, k, span, cell) for k in range(law.n)]
            kept = [np.array(one)[:, np.abs(one[1]) > _NEGLIGIBLE] for one in lists]
            weights, chances = np.hstack(kept)
            starts = np.cumsum([0, *(one.shape[1] for one in kept)])
            found.append(Outcomes(starts, chances.copy(), weights.copy(), np.zeros(len(weights))))
        return found

    def _levels(
        self, law: IndependentLaw, item: int, span: float, cell: float
    ) -> tuple[Floats, Floats]:
        """A weight with a density, on some of its quantiles. Past `span` they all act alike.

        Sharing it between neighbouring levels adds variance, which Richardson's rule takes out.
        """
        curve, top = law.curves[item], 1.2 * span + ROUNDING * law.std[item]
        places = np.linspace(-FURTHEST_SCORE, FURTHEST_SCORE, len(curve))
        last = min(max(float(np.interp(top, curve, places)), -5.0), _SCORE_REACH)
        width = np.ptp(np.interp([-_SCORE_REACH, last], places, curve))
        count = min(
            self.outcome_count, _FEWEST_OUTCOMES + 2 * math.ceil(_LEVELS_A_CELL * width / cell / 2)
        )
        scores = np.linspace(-_SCORE_REACH, last, count)
        levels = np.interp(scores, places, curve)
        losses, chances = law.item_loss(item, levels), np.zeros(len(levels))
        for step, share in ((1, 4 / 3), (2, -1 / 3)):
            own = np.arange(0, len(levels), step)
            own = own[np.diff(levels[own], prepend=-np.inf) > 1e-7 * law.std[item]]
            above = -np.diff(losses[own]) / np.diff(levels[own])
            chances[own] -= share * np.diff(above, prepend=1.0, append=0.0)
        return levels, chances
