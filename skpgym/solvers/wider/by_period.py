"""Backward induction over the periods, for items that are offered in order or arrive at random."""

import numpy as np

from skpgym._types import Floats, Ints
from skpgym.model.wider.game import Game
from skpgym.model.wider.state import WiderState
from skpgym.solvers.wider.grid import Affine
from skpgym.solvers.wider.programme import Programme

_STACKED_CELLS = 2**17  # Kinds are stacked up to this size, which still fits in the cache.


class ByPeriod(Programme):
    """A stage is a period. Where rejected weights stay hidden, it also counts those seen."""

    def __init__(self, game: Game, reveal: str) -> None:
        super().__init__(game, reveal)
        self._most_clues = np.append(0, np.cumsum(np.resize(game.teaches, game.steps)))
        self._fewest_clues = self._most_clues * (reveal == "all")
        counts = self._most_clues - self._fewest_clues + 1
        self._origins = np.cumsum(counts) - counts - self._fewest_clues
        self.stages = int(counts.sum())
        places = game.eligible.sum(axis=1) + (game.teaches & (reveal == "all"))
        if game.chances is None:
            self.products = self.matrices = int(counts[:-1] @ places)
        else:
            self.matrices = int(places.sum())
            self.products = int(((game.chances > 0) @ places).mean() * game.steps)

    def _stages_after(self, batch: WiderState, rows: Ints, items: Ints, clues: Ints) -> Ints:
        steps = batch.step[rows] + 1
        return self._origins[steps] + clues.clip(self._fewest_clues[steps], self._most_clues[steps])

    def _fill(self) -> None:
        game, self._kept = self._game, dict[tuple[int, int], list[Affine]]()
        size = max(_STACKED_CELLS // self._grid.size, 1) if len(game.laws) == 1 else 1
        for step in reversed(range(game.steps)):
            if game.chances is None:
                for clues in range(self._fewest_clues[step], self._most_clues[step] + 1):
                    best = self._best(np.array([step]), step, clues)
                    self._tables[self._origins[step] + clues] = best[0]
                continue
            chances = game.chances[step % len(game.chances)]
            self._tables[step] = (1 - chances.sum()) * self._tables[step + 1]
            for first in range(0, game.n, size):
                items = np.arange(first, min(first + size, game.n))
                if chances[items].any():
                    self._tables[step] += np.tensordot(
                        chances[items], self._best(items, step, 0), 1
                    )
        del self._kept

    def _best(self, items: Ints, step: int, clues: int) -> Floats:
        """A table for each of these items, were it on offer."""
        game, grid, stage = self._game, self._grid, self._origins[step + 1] + clues
        teaches = bool(game.teaches[items[0]])
        seen = self._tables[stage + teaches][None]
        best = np.empty((len(items), *seen.shape), grid.dtype)
        if teaches and self._reveal == "all":
            best[:] = grid.applied(grid.maps(items, None, clues, 1), 0, seen)
        else:
            best[:] = self._tables[stage]
        best[game.required[items]] = -np.inf
        for knapsack in np.flatnonzero(game.eligible[items].any(axis=0)).tolist():
            key = (items.item(0), knapsack)
            maps = self._kept.get(key) or grid.maps(items, knapsack, clues, 1)
            if game.chances is not None:
                self._kept[key] = maps
            placed = grid.applied(maps, knapsack, seen)
            placed[~game.eligible[items, knapsack]] = -np.inf
            np.maximum(best, placed, out=best)
        return best[:, 0]
