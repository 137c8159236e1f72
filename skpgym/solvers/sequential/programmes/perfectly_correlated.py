"""The programme where the first weight gives all the others away, as it does at rho = ±1.

What follows the first item is then a static problem with known weights, for each score.
"""

import numpy as np

from skpgym._types import Floats
from skpgym.model.instance import Instance
from skpgym.model.numerics.loss import normal_density, normal_loss
from skpgym.solvers.sequential.common.hindsight import Hindsight
from skpgym.solvers.sequential.programmes.tracing import Accuracy, traced

_SCORES = np.linspace(-8, 8, 33)
_SOLVE = 100.0  # The work of one static solve, for each item.


def is_perfectly_correlated(instance: Instance) -> bool:
    law = instance.weights
    settled = law.score_chain is not None and not law.score_chain.noise[1:].any()
    return bool(law.n > 1 and law.std[0] > 0 and settled)


class PerfectlyCorrelated:
    """It has the attributes of `GridProgramme`, and is its own `StartValue`."""

    def __init__(self, instance: Instance, weight_first: bool, accuracy: Accuracy) -> None:
        law = instance.weights
        self._instance = instance
        self._weight_first = weight_first
        self._hindsight = Hindsight(instance)
        self._error = accuracy.error * law.n / 2
        self._depth = accuracy.depth
        self._first_choices: dict[tuple[int, float], tuple[Floats, float]] = {}
        self._accuracy: Accuracy | None = accuracy
        self.purchase, search_error = self._best_purchase(accuracy.highest)
        self.value = self.worth(np.array([self.purchase])).item()
        self.error = search_error + self._choices(instance.capacity + self.purchase)[1]
        self._accuracy = None  # Questions that come later are not held to its budget.

    @property
    def start(self) -> "PerfectlyCorrelated":
        return self

    def worth(self, purchases: Floats) -> Floats:
        instance = self._instance
        ahead = [self._choices(instance.capacity + bought)[0].max() for bought in purchases]
        return ahead + (
            instance.salvage_value * instance.capacity - instance.objective.net_price * purchases
        )

    def advantage(self, seen: Floats, room: Floats) -> Floats:
        k = seen.shape[1]
        if k == 0:
            return np.array([np.diff(self._choices(one)[0]).item() for one in room.tolist()])
        return np.diff(self._outcomes(k, self._first_scores(seen), room)[0])[:, 0]

    def known_advantage(self, seen: Floats, room: Floats) -> Floats:
        return np.diff(self._outcomes(seen.shape[1] - 1, self._first_scores(seen), room)[0])[:, 0]

    def _first_scores(self, seen: Floats) -> Floats:
        """The one innovation, from the first weight that was seen in each row."""
        law = self._instance.weights
        chain = law.score_chain
        assert chain is not None
        states = chain.gain[0] * np.cumprod(np.append(1, chain.persistence[1:-1]))
        responses = np.append(chain.noise[0], chain.loading[1:] * states)
        items = np.isnan(seen).argmin(axis=1)
        scores = law.scores_of(seen)[np.arange(len(seen)), items]
        return (scores - chain.centre[items]) / responses[items]

    def _best_purchase(self, highest_room: float) -> tuple[float, float]:
        """The amount, and how much better another could be."""
        if not self._instance.objective.buying_can_pay or highest_room <= self._instance.capacity:
            return 0.0, 0.0
        best = -np.inf

        def allowed(_: Floats, worths: Floats) -> Floats:
            nonlocal best
            best = max(best, worths.max())
            return self._error + (best - worths) / 4  # Poor amounts need only be ruled out.

        seeds = np.linspace(0, highest_room - self._instance.capacity, 5)
        amounts, worths, misses = traced(lambda some: self.worth(some)[:, None], seeds, allowed, 0)
        # A peak can lie between two amounts, above both.
        peaks = np.maximum(worths[:-1], worths[1:]) + 2 * np.maximum(misses[:-1], misses[1:])
        return float(amounts[worths.argmax()]), float(peaks.max() - worths.max())

    def _choices(self, room: float, k: int = 0) -> tuple[Floats, float]:
        """The expected profits to go from rejecting and accepting item k, and their error.

        Nothing is known before it, and everything after it.
        """
        if (k, room) not in self._first_choices:
            unproved = [0.0]

            def outcomes(scores: Floats) -> Floats:
                profits, gaps = self._outcomes(k, scores, np.full(len(scores), room))
                unproved.append(float((gaps / allowed(scores, profits)).max()))
                return profits.max(axis=1, keepdims=True) if self._weight_first else profits

            def allowed(scores: Floats, profits: Floats) -> Floats:
                rarity = np.exp(scores**2 / 2 - 4).clip(1)[:, None]
                return self._error * rarity * (1 + np.maximum(-profits, 0) / self._depth)

            scores, profits, misses = traced(outcomes, _SCORES, allowed, self._error / self._depth)
            slopes = np.diff(profits, axis=0) / np.diff(scores)[:, None]
            means = profits[0] - np.diff(normal_loss(-scores, 1)) @ slopes
            missed = np.trapezoid(misses[:, self._telling(means)] * normal_density(scores), scores)
            error = float(missed) + 1.5 * self._error * max(unproved)
            self._first_choices[k, room] = means, error
        return self._first_choices[k, room]

    def _telling(self, means: Floats) -> int:
        """The choice whose error counts."""
        return int(means.argmax())

    def _outcomes(self, k: int, scores: Floats, rooms: Floats) -> tuple[Floats, Floats]:
        """Shape (scores, 2): the best profit without item k and with it, and what is unproved."""
        law = self._instance.weights
        weights = law.from_scores(np.pad(scores[:, None], ((0, 0), (0, law.n - 1))))[:, k:]
        if self._accuracy is not None:
            self._accuracy.spend(2 * _SOLVE * weights[:, 1:].size)
        return self._hindsight.choices(weights, rooms, self._error / self._depth / 2)


class PerfectlyCorrelatedIfAccepted(PerfectlyCorrelated):
    """Under reveal="accepted", where every weight varies. The one choice is what to take first."""

    def advantage(self, seen: Floats, room: Floats) -> Floats:
        k = seen.shape[1]
        blind = np.isnan(seen).all(axis=1)
        advantages = np.empty(len(room))
        advantages[blind] = [np.diff(self._choices(one, k)[0]).item() for one in room[blind]]
        if not blind.all():
            advantages[~blind] = super().advantage(seen[~blind], room[~blind])
        return advantages

    def _choices(self, room: float, k: int = 0) -> tuple[Floats, float]:
        instance, learning = self._instance, super()._choices
        required = k + np.flatnonzero(instance.required[k:])
        found = [learning(room, j) for j in range(k, min([*required, instance.n - 1]) + 1)]
        first, *later = (means[1] for means, _ in found)
        if not len(required):
            later.append(self._hindsight.profits(np.empty((1, 0)), np.array([room]), 0)[0].item())
        return np.array([max(later, default=first), first]), max(error for _, error in found)

    def _telling(self, means: Floats) -> int:
        return 1
