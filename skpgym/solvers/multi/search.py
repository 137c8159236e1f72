"""The search for an assignment: annealing on one core, and the bound on the other.

They work in rounds that double in length, and share what they have found only between rounds. So a
search that ends before its time limit is repeatable.
"""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np

from skpgym import _clock
from skpgym._text import named
from skpgym._types import Ints
from skpgym.solvers.multi.annealing import HEATS, anneal
from skpgym.solvers.multi.proving import Proof
from skpgym.solvers.multi.task import OUT, Task

_FIRST_ROUND, _ROUND_AN_ITEM = 0.002, 1e-4  # Nominal seconds, for an answer at once.
_LONGEST_ROUND = 100.0  # Without a time limit, the search ends after a round as long as this.
_WARM = (5e-3, 5e-4)  # The temperatures of a round that goes on from an assignment.
_TIGHTENINGS = 4  # Of the surrogate's limit in one round. Each is followed by a short annealing.
_GLANCE = 0.2  # Seconds between reports, while the other core works.
_ANNEALING = named("annealing", anneal)


class Start(NamedTuple):
    """Where each annealing begins, which need not be allowed, and how it goes on."""

    places: Ints | None = None
    heats: tuple[float, float] = HEATS
    pressure: float = 0.0
    proves: bool = True  # Otherwise both cores anneal.
    longest_round: float = math.inf  # In nominal seconds. The search ends after one as long.


class Search:
    """`report` is called after each step."""

    def __init__(
        self, task: Task, deadline: float, report: Callable[[Task], object], start: Start
    ) -> None:
        self._task, self._deadline, self._report, self._start = task, deadline, report, start
        self._model, self._reserve = task.surrogate._replace(pressure=start.pressure), 0.0
        self._stop = threading.Event()

    def run(self) -> bool:
        """Returns whether time ran out."""
        task, seconds = self._task, _FIRST_ROUND + _ROUND_AN_ITEM * self._task.problem.n
        self._offer(np.full(task.problem.n, OUT), 0.0)
        self._offer(self._annealed(seconds, 0, math.inf)[0], seconds)
        with ThreadPoolExecutor(1) as pool:
            try:
                return self._rounds(pool, seconds) and not task.is_proved
            finally:
                self._stop.set()

    def _rounds(self, pool: ThreadPoolExecutor, seconds: float) -> bool:
        task, seed, pace = self._task, 0, 1.0  # The pace is in real seconds to a nominal one.
        proof: Iterator[float] | None = Proof(task, self._deadline).steps()
        proof = proof if self._start.proves else None
        while not task.is_proved and (proof is not None or seconds < _LONGEST_ROUND):
            if seconds >= self._start.longest_round:
                break
            if (left := self._deadline - self._reserve - _clock.now()) <= 0:
                return True
            is_last = left < 5 * pace * seconds  # It then takes all the time that is left.
            seconds, seed = 2 * left / pace if is_last else 2 * seconds, seed + 2
            other = pool.submit(self._annealed, seconds, seed, left)
            proof = proof and self._advanced(proof, seconds, other.done if is_last else None)
            if proof is None and not task.is_proved and task.places is not None:
                self._offer(self._warm(task.places, seconds / 2, seed + 1), seconds)
            elif proof is None and not task.is_proved:
                self._offer(
                    self._annealed(seconds, seed + 1, self._deadline - _clock.now())[0], seconds
                )
            while not task.is_proved and wait([other], _GLANCE).not_done:
                self._report(task)
            if not task.is_proved:
                places, taken = other.result()
                pace = taken / seconds
                self._offer(places, seconds)
        return False

    def _annealed(self, seconds: float, seed: int, left: float) -> tuple[Ints | None, float]:
        """With the time that it took. Each thread has a clock of its own."""
        began, (start, heats) = _clock.now(), self._start[:2]
        options: dict[str, Any] = {"heats": heats, "deadline": began + left, "stop": self._stop}
        places = anneal(self._task, self._model, start, seconds, seed, **options)
        return places, _clock.now() - began

    def _warm(self, places: Ints, seconds: float, seed: int) -> Ints | None:
        deadline, heats = self._deadline - self._reserve / 2, min(_WARM, self._start.heats)
        return anneal(
            self._task, self._model, places, seconds, seed, heats=heats, deadline=deadline
        )

    def _advanced(
        self, proof: Iterator[float], seconds: float, until: Callable[[], bool] | None
    ) -> Iterator[float] | None:
        """For so many nominal seconds, or else until told. None once it has ended."""
        for spent in proof:
            self._report(self._task)
            seconds -= spent
            is_late = _clock.now() >= self._deadline - self._reserve
            if (until() if until else seconds <= 0) or self._task.is_proved or is_late:
                return proof
        return None

    def _offer(self, places: Ints | None, seconds: float) -> None:
        """Where the surrogate lets a knapsack pass the limit, its own limit is lowered."""
        task, began = self._task, _clock.now()
        for attempt in range(_TIGHTENINGS):
            if places is None:
                break
            task.offer(places, _ANNEALING)
            columns = task.columns(places)
            unsafe = {k: one for k, one in columns.items() if task.cost(one) == math.inf}
            if not unsafe or not task.limit:
                break
            chances = [
                max(task.problem.chances_of(k, task.selection(one))) for k, one in unsafe.items()
            ]
            self._model = self._model.under(
                self._model.limit * min(task.limit / max(chances), 0.999)
            )
            task.offer(self._lightened(places, list(unsafe)), _ANNEALING)
            if _clock.now() >= self._deadline:
                break
            places = self._warm(places, seconds / 16, attempt)
        if task.limit is not None and not task.is_exact:
            self._reserve = max(self._reserve, seconds / 8)
        self._reserve = max(
            self._reserve, min(_clock.now() - began, task.seconds_a_column * len(task.kinds))
        )
        self._report(task)

    def _lightened(self, places: Ints, unsafe: list[int]) -> Ints:
        """Without the least valuable items of these knapsacks, as far as the limit needs."""
        task, places = self._task, places.copy()
        worth = np.where(task.problem.required, np.inf, task.problem.values)
        for knapsack in unsafe:
            while (column := task.columns(places).get(knapsack)) and task.cost(column) == math.inf:
                places[min(column.items, key=lambda item: worth[item])] = OUT
        return places
