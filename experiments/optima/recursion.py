"""The sequential optimum straight from its definition: every outcome, or nested quadrature."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from experiments.optima.cases import Case, Weight

_EDGES = np.linspace(-8.5, 8.5, 24)
_BATCH = 2_000


class TooLargeError(Exception):
    """The recursion would take more evaluations than it was given."""


class Recursion:
    def __init__(self, case: Case, evaluations: float) -> None:
        self._case = case
        self._instance = case.instance
        self._left = evaluations
        self._tolerance = 1e-7 * np.abs(case.instance.values).sum()

    def optimum(self, hint: float) -> float:
        """`hint` is one more purchase to try."""
        instance = self._instance
        if instance.capacity_price is None:
            return float(self._worth(np.zeros(1))[0])
        # With atoms alone the best capacity is one of the load's outcomes.
        outcomes = [[0, *(w.atoms[0] if w.atoms else [w.mean])] for w in self._case.weights]
        loads = np.zeros(1)
        for own in outcomes:
            loads = np.unique(np.add.outer(loads, own).round(12))
        most = instance.weights.mean.sum() + 8 * (
            instance.weights.std.sum() + instance.capacity_std
        )
        rooms = np.append(loads, np.linspace(instance.capacity, max(most, instance.capacity), 40))
        amounts = np.unique(np.append(rooms - instance.capacity, hint).clip(0))
        worths = self._worth(amounts)
        best = worths.max()
        for k in np.argsort(-worths)[:2]:
            around = amounts[max(k - 1, 0)], amounts[min(k + 1, len(amounts) - 1)]
            found = minimize_scalar(lambda x: -self._worth(np.array([x]))[0], bounds=around)
            best = max(best, -found.fun)
        return float(best)

    def _worth(self, purchases: np.ndarray) -> np.ndarray:
        instance = self._instance
        ahead = self._value(0, instance.capacity + purchases, np.zeros(len(purchases)))
        return ahead - purchases * (instance.capacity_price or 0)

    def _value(self, k: int, rooms: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """The best expected profit from item k on. `scores` are those of the latest weight."""
        instance = self._instance
        weights = self._case.weights
        self._left -= len(rooms) + 50
        if self._left < 0:
            raise TooLargeError
        if k == instance.n:
            return self._settled(rooms, _normal_loss(-rooms, instance.capacity_std))
        if instance.weights.independent and len(rooms) > 1 and not (np.diff(rooms) > 0).all():
            distinct, back = np.unique(rooms.round(13), return_inverse=True)
            return self._value(k, distinct, np.zeros(len(distinct)))[back]

        def rejected(room: np.ndarray, _: np.ndarray, score: np.ndarray) -> np.ndarray:
            return self._value(k + 1, room, score)

        def accepted(room: np.ndarray, weight: np.ndarray, score: np.ndarray) -> np.ndarray:
            return self._earned(k, weight) + self._value(k + 1, room - weight, score)

        if instance.required[k]:
            last = self._last_accepted(rooms, scores) if k == instance.n - 1 else None
            return self._mean(weights[k], accepted, rooms, scores) if last is None else last
        if self._case.reveal == "before":
            return self._mean(
                weights[k], lambda *now: np.maximum(rejected(*now), accepted(*now)), rooms, scores
            )
        if instance.weights.independent or k == instance.n - 1:
            without = self._value(k + 1, rooms, scores)
        else:
            without = self._mean(weights[k], rejected, rooms, scores)
        last = self._last_accepted(rooms, scores) if k == instance.n - 1 else None
        return np.maximum(
            without, self._mean(weights[k], accepted, rooms, scores) if last is None else last
        )

    def _last_accepted(self, rooms: np.ndarray, scores: np.ndarray) -> np.ndarray | None:
        """In closed form, where there is one."""
        instance = self._instance
        weight = self._case.weights[-1]
        if weight.normal_std is not None:
            mean = weight.mean + weight.normal_std * weight.link * scores
            std = np.hypot(weight.normal_std * np.sqrt(1 - weight.link**2), instance.capacity_std)
            overflow = _normal_loss(mean - rooms, std)
        elif weight.loss is not None and not instance.capacity_std:
            mean = np.full(len(rooms), weight.mean)
            overflow = weight.loss(rooms)
        else:
            return None
        return self._earned(instance.n - 1, mean) + self._settled(rooms - mean, overflow)

    def _earned(self, k: int, weights: np.ndarray) -> np.ndarray:
        instance = self._instance
        if instance.unit_values is None:
            return np.full(len(weights), instance.values[k])
        return instance.unit_values[k] * weights

    def _settled(self, mean_room: np.ndarray, overflow: np.ndarray) -> np.ndarray:
        instance = self._instance
        return instance.salvage_value * (mean_room + overflow) - instance.shortage_cost * overflow

    def _mean(
        self,
        weight: Weight,
        outcome: Callable[..., np.ndarray],
        rooms: np.ndarray,
        scores: np.ndarray,
    ) -> np.ndarray:
        if weight.atoms is not None:
            values, chances = weight.atoms
            count = len(values)
            every = np.repeat(rooms, count), np.tile(values, len(rooms)), np.repeat(scores, count)
            return outcome(*every).reshape(-1, count) @ chances
        news = np.sqrt(1 - weight.link**2)

        def integrand(states: np.ndarray, z: np.ndarray) -> np.ndarray:
            score = weight.link * scores[states] + news * z
            return outcome(rooms[states], weight.quantile(score), score)

        states = np.arange(len(rooms))
        if news == 0:
            return integrand(states, np.zeros(len(rooms)))
        batches = np.split(states, range(_BATCH, len(states), _BATCH))
        return np.concatenate([_normal_means(integrand, some, self._tolerance) for some in batches])


def static_optimum(case: Case) -> float:
    selections = itertools.product(*((1,) if one else (0, 1) for one in case.instance.required))
    return max(map(case.instance.expected_profit, selections))


def _normal_loss(excess: np.ndarray, std: float) -> np.ndarray:
    if std == 0:
        return excess.clip(0)
    z = (excess / std).clip(-40, 40)
    return excess * ndtr(z) + std * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


def _normal_means(
    integrand: Callable[[np.ndarray, np.ndarray], np.ndarray], states: np.ndarray, tolerance: float
) -> np.ndarray:
    """E integrand(state, Z) for each state, by the adaptive Simpson rule."""
    owners = np.repeat(np.arange(len(states)), len(_EDGES) - 1)
    starts = np.tile(_EDGES[:-1], len(states))
    width = _EDGES[1] - _EDGES[0]

    def heights(shares: list[float]) -> np.ndarray:
        z = (starts + width * np.array(shares)[:, None]).ravel()
        values = integrand(states[np.tile(owners, len(shares))], z)
        return (values * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)).reshape(len(shares), -1)

    totals = np.zeros(len(states))
    (a, c, e) = heights([0, 0.5, 1])
    while len(owners):
        b, d = heights([0.25, 0.75])
        coarse = width * (a + 4 * c + e) / 6
        fine = width * (a + 4 * b + 2 * c + 4 * d + e) / 12
        split = (np.abs(fine - coarse) > tolerance + 1e-7 * np.abs(fine)) & (width > 1e-9)
        np.add.at(totals, owners[~split], (fine + (fine - coarse) / 15)[~split])
        width /= 2
        owners = np.tile(owners[split], 2)
        starts = np.append(starts[split], starts[split] + width)
        a, c, e = (np.append(x[split], y[split]) for x, y in ((a, c), (b, d), (c, e)))
    return totals
