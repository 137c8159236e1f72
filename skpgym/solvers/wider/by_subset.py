"""Backward induction over the sets of items that are taken, for free order."""

import math

import numpy as np

from skpgym._types import Ints
from skpgym.model.wider.game import Game
from skpgym.model.wider.state import WiderState
from skpgym.solvers.wider.grid import Affine
from skpgym.solvers.wider.programme import Programme

_BLOCK_CELLS = 2**16  # Tables are moved in blocks of this size, which stay in the cache.
_FEWEST_TABLES = 64  # In a block. With fewer, reading the matrix would take most of the time.


class BySubset(Programme):
    """Items that are alike are only counted. A stage's number has each count as a digit."""

    def __init__(self, game: Game, reveal: str) -> None:
        super().__init__(game, reveal)
        law, kinds = game.laws[0], dict[bytes, list[int]]()
        for k in range(game.n):
            own = [game.values[k], game.rates[k], game.required[k], law.mean[k], law.std[k]]
            key = np.hstack([own, *(law.atoms[k] or [law.curves[k]])]).tobytes()
            kinds.setdefault(key, []).append(k)
        self._kinds = list(kinds.values())
        self.stages = math.prod(len(kind) + 1 for kind in self._kinds)
        self.products = sum(self.stages // (len(kind) + 1) * len(kind) for kind in self._kinds)
        self.matrices = len(self._kinds) * (game.n if game.share else 1)

    def _stages_after(self, batch: WiderState, rows: Ints, items: Ints, clues: Ints) -> Ints:
        return (batch.taken @ self._strides)[rows] + self._strides[items]

    def _fill(self) -> None:
        game, grid, tables = self._game, self._grid, self._tables
        self._strides, stride = np.zeros(game.n, np.int64), 1
        stages = np.arange(self.stages)
        taken, clues = np.zeros((2, self.stages), np.int64)
        for kind in self._kinds:
            self._strides[kind], counts = stride, stages // stride % (len(kind) + 1)
            taken, clues = taken + counts, clues + counts * game.teaches[kind[0]]
            tables[(counts < len(kind)) & game.required[kind[0]]] = -np.inf
            stride *= len(kind) + 1
        ranks = taken * (game.n + 1) + clues
        order = np.argsort(ranks, kind="stable")
        block, kept = max(_BLOCK_CELLS // grid.size, _FEWEST_TABLES), dict[int, list[Affine]]()
        for layer in np.split(order, np.flatnonzero(np.diff(ranks[order])) + 1)[-2::-1]:
            for item, *copies in self._kinds:
                stride = self._strides[item]
                own = layer[layer // stride % (len(copies) + 2) <= len(copies)]
                if len(own) and (game.share or item not in kept):
                    kept = {} if game.share else kept
                    kept[item] = grid.maps(np.array([item]), 0, clues.item(layer[0]), block)
                for some in (own[first : first + block] for first in range(0, len(own), block)):
                    moved = grid.applied(kept[item], 0, tables[some + stride])[0]
                    tables[some] = np.maximum(tables[some], moved)
