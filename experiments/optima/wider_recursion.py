"""The optimum of a small wider problem, by walking its whole tree. It uses nothing of skpgym."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

# Nodes for a normal score. Over many states, the errors at kinks cancel, so that fewer will do.
_NODES, _NODES_FOR_MANY, _MANY = 3001, 151, 100
_NODES_WITH_JUMPS = 15_001  # A forfeit makes the value jump where a discrete weight just fits.


class Weight(NamedTuple):
    """Atoms with their chances; or else `location + scale × score`, or its exponential."""

    atoms: tuple[float, ...] = ()
    chances: tuple[float, ...] = ()
    location: float = 0.0
    scale: float = 0.0
    is_lognormal: bool = False

    def outcomes(self, centre: np.ndarray, spread: float, most: int) -> tuple[np.ndarray, ...]:
        """Weights and scores, with a row for each centre of the score, and their chances."""
        if self.atoms:
            weights = np.tile(self.atoms, (len(centre), 1))
            return weights, 0 * weights, np.array(self.chances)
        nodes = np.linspace(-6.2, 6.2, most if len(centre) < _MANY else _NODES_FOR_MANY)
        scores, heights = centre[:, None] + spread * nodes, np.exp(-(nodes**2) / 2)
        line = self.location + self.scale * scores
        return np.exp(line) if self.is_lognormal else line, scores, heights / heights.sum()

    def tail(self, level: np.ndarray, centre: np.ndarray, spread: float) -> tuple[np.ndarray, ...]:
        """P(w > level), E[w; w > level] and E[w]."""
        if self.atoms:
            above, parts = np.array(self.atoms) > level[:, None] + 1e-11, np.multiply(*self[:2])
            return above @ self.chances, above @ parts, parts.sum() + 0 * level
        middle, std = self.location + self.scale * centre, self.scale * spread
        if not self.is_lognormal:
            z = (middle - level) / std
            return ndtr(z), middle * ndtr(z) + std * np.exp(-z * z / 2) / np.sqrt(2 * np.pi), middle
        z, mean = (middle - np.log(level.clip(1e-300))) / std, np.exp(middle + std * std / 2)
        return ndtr(z), mean * ndtr(z + std), mean


class States(NamedTuple):
    """All that follow one sequence of items and actions."""

    rooms: np.ndarray  # Shape (states, knapsacks, resources).
    score_total: np.ndarray
    seen: int = 0
    opened: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Tree:
    values: np.ndarray
    weights: list[list[Weight]]  # For each item and resource.
    capacities: np.ndarray
    costs: np.ndarray
    opening: np.ndarray
    eligible: np.ndarray
    required: np.ndarray
    chances: np.ndarray  # For each period and kind.
    order: str = ""  # "penalty" or "forfeit", where it is free.
    are_unit_values: bool = False
    salvage: float = 0.0
    share: float = 0.0
    reveal: str = "all"

    def optimum(self) -> float:
        start = States(self.capacities[None], np.zeros(1))
        if self.order:
            later = self._choosing(frozenset(range(len(self.values))), start)
        else:
            later = self._offered(0, start)
        ends = self.salvage * self.capacities.clip(0) + self.costs * self.capacities.clip(max=0)
        return float(later[0] + ends.sum())

    def _choosing(self, left: frozenset[int], states: States) -> np.ndarray:
        best = np.full(len(states.rooms), -np.inf if self.required[list(left)].any() else 0.0)
        for item in left:
            worth = self._gain(item, 0, states)
            if len(left) > 1:
                after, chances = self._after(item, 0, states)
                if self.order == "forfeit":  # The node at the edge counts with its part that fits.
                    over = self.weights[item][0].tail(
                        states.rooms.ravel(), *self._next_score(states)
                    )
                    chances = (1 - over[0][:, None] - chances.cumsum() + chances).clip(0, chances)
                    after = after._replace(rooms=after.rooms.clip(0))
                later = self._choosing(left - {item}, after).reshape(len(worth), -1)
                worth += (later * chances).sum(axis=1)
            best = np.maximum(best, worth)
        return best

    def _offered(self, period: int, states: States) -> np.ndarray:
        if period == len(self.chances):
            return np.zeros(len(states.rooms))

        def later(item: int, knapsack: int | None) -> np.ndarray | float:
            if period + 1 == len(self.chances):
                return 0.0
            after, chances = self._after(item, knapsack, states)
            return self._offered(period + 1, after).reshape(-1, len(chances)) @ chances

        unseen, chances = self._offered(period + 1, states), self.chances[period]
        total = (1 - chances.sum()) * unseen
        for item in np.flatnonzero(chances).tolist():
            places = np.flatnonzero(self.eligible[item]).tolist()
            options = [self._gain(item, k, states) + later(item, k) for k in places]
            if not self.required[item]:
                is_shown = self.share and self.reveal == "all"
                options.append(later(item, None) + 0 * unseen if is_shown else unseen)
            total = total + chances[item] * np.max(options, axis=0)
        return total

    def _next_score(self, states: States) -> tuple[np.ndarray, float]:
        """By regression on the scores seen, all of which have the same correlation."""
        covariances = np.full(states.seen, self.share)
        slopes = np.linalg.solve(self.share + (1 - self.share) * np.eye(states.seen), covariances)
        return states.score_total * slopes[:1].sum(), float(np.sqrt(1 - slopes @ covariances))

    def _gain(self, item: int, k: int, states: States) -> np.ndarray:
        """Its mean earnings, and the mean change in what the rooms would be worth at the end."""
        gain, value = 0.0 if k in states.opened else -self.opening[k], self.values[item]
        for r, weight in enumerate(self.weights[item]):
            room, cost = states.rooms[:, k, r], self.costs[k, r]
            chance, part, mean = weight.tail(room, *self._next_score(states))
            if self.order == "forfeit":
                return value * (mean - part if self.are_unit_values else 1 - chance)
            over = part - room * chance
            gain += self.salvage * (room - mean + over - room.clip(0))
            gain -= cost * (over + room.clip(max=0))
        return gain + value * (mean if self.are_unit_values else 1)

    def _after(self, item: int, k: int | None, states: States) -> tuple[States, np.ndarray]:
        has_jumps = self.order == "forfeit" and any(one[0].atoms for one in self.weights)
        most = _NODES_WITH_JUMPS if has_jumps else _NODES
        parts = [weight.outcomes(*self._next_score(states), most) for weight in self.weights[item]]
        picks = np.array(list(itertools.product(*(range(len(part[2])) for part in parts)))).T
        rooms = states.rooms[:, None].repeat(picks.shape[1], axis=1)
        for r, (weights, _, _) in enumerate(parts if k is not None else ()):
            rooms[:, :, k, r] -= weights[:, picks[r]]
        totals = (states.score_total[:, None] + parts[0][1][:, picks[0]]).ravel()
        seen, opened = states.seen + (not self.weights[item][0].atoms), states.opened | {k}
        chances = np.prod([part[2][own] for part, own in zip(parts, picks, strict=True)], axis=0)
        return States(rooms.reshape(-1, *rooms.shape[2:]), totals, seen, opened), chances
