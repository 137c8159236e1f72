"""What the wider programmes share: their value tables, and the worth of an action in any state."""

from abc import ABC, abstractmethod

import numpy as np

from skpgym._types import Bools, Floats, Ints
from skpgym.model.wider.forecasts import Offers, expected_gains, moves_of
from skpgym.model.wider.game import NO_ITEM, Game
from skpgym.model.wider.state import WiderState
from skpgym.solvers.wider.grid import Grid
from skpgym.solvers.wider.spreading import Rows, contract

_MOST_PAIRS = 2048  # Of a state and an action at once, so that their rows stay in the cache.


class Programme(ABC):
    """A table of values for each stage.

    Attributes:
        stages: the number of its tables.
        products, matrices: how often it applies an item to a table, and how often it must make
            the matrix for that.
    """

    stages: int
    products: int
    matrices: int
    value: float
    error: float = 0.0

    def __init__(self, game: Game, reveal: str) -> None:
        self._game, self._reveal = game, reveal

    def solve(self, grid: Grid) -> "Programme":
        game, self._grid = self._game, grid
        self._tables = np.zeros((self.stages, *grid.shape), grid.dtype)
        self._fill()
        start = Offers(np.zeros(1, np.int64), np.zeros(1), np.zeros(1, np.int64))
        unopened = np.zeros((1, len(game.capacities)), np.bool_)
        rows = self._rows(start, game.capacities[None], unopened, None, is_seen=False)
        self.value = game.constant + self._read(np.zeros(1, np.int64), rows).item()
        return self

    def action_values(self, batch: WiderState) -> Floats:
        """Shape (states, actions): what is expected from each on. A masked one has −∞."""
        game, masks = self._game, batch.action_masks()
        values = np.where(masks, 0.0, -np.inf)
        moves = moves_of(game, batch)
        values[moves.rows, moves.actions] = expected_gains(game, batch, moves)
        for knapsack in np.unique(moves.knapsacks).tolist():
            own = moves.knapsacks == knapsack
            rows, items = moves.rows[own], moves.offers.items[own]
            values[rows, moves.actions[own]] += self._later(batch, rows, items, knapsack)
        if not game.is_free_order:
            rows = np.flatnonzero(~batch.done)
            values[rows, 0] += self._later(batch, rows, batch.item[rows], None)
        return values

    @abstractmethod
    def _fill(self) -> None: ...

    @abstractmethod
    def _stages_after(self, batch: WiderState, rows: Ints, items: Ints, clues: Ints) -> Ints:
        """`clues` is their number afterwards."""

    def _later(self, batch: WiderState, rows: Ints, items: Ints, knapsack: int | None) -> Floats:
        """The mean value after each item is put in the knapsack, or else rejected."""
        is_seen = knapsack is not None or self._reveal == "all"
        clues = batch.clues[rows] + (is_seen & self._game.teaches[items] & (items != NO_ITEM))
        stages, values = self._stages_after(batch, rows, items, clues), np.empty(len(rows))
        for first in range(0, len(rows), _MOST_PAIRS):
            own = rows[some := slice(first, first + _MOST_PAIRS)]
            offers = Offers(items[some].clip(0), batch.belief[own], batch.clues[own])
            parts = self._rows(offers, batch.rooms[own], batch.opened[own], knapsack, is_seen)
            values[some] = self._read(stages[some], parts)
        return values

    def _rows(
        self, offers: Offers, rooms: Floats, opened: Bools, knapsack: int | None, is_seen: bool
    ) -> list[Rows]:
        """For each axis, the widest first."""
        grid, resources, parts = self._grid, rooms.shape[2], []
        lead = (knapsack or 0) * resources
        for axis in sorted(range(len(grid.axes)), key=lambda axis: axis != lead):
            own, resource = divmod(axis, resources)
            levels, loads = rooms[:, own, resource], own == knapsack
            if not loads and grid.axes[axis].size > len(grid.axes[axis].nodes):
                levels = np.where(opened[:, own], levels, np.nan)
            parts.append(grid.rows(axis, offers, levels, (loads, is_seen and axis == lead), True))
        return parts if is_seen else [*parts, grid.belief_rows(offers)]

    def _read(self, stages: Ints, parts: list[Rows]) -> Floats:
        coefficients, columns, starts = zip(*parts, strict=True)
        counts = np.diff(starts)
        rows = Rows(
            np.concatenate(coefficients), np.concatenate(columns), np.append(0, counts.cumsum())
        )
        most = int(counts[1:].prod(axis=0).max(initial=1))
        return contract(self._tables.ravel(), stages * self._grid.size, rows, most)
