"""Sample average approximation (Kleywegt, Shapiro and Homem-de-Mello, 2002)."""

import math

import cvxpy
import numpy as np
from scipy.special import stdtrit

from skpgym import _checks, _clock
from skpgym._types import Bools, Floats
from skpgym.model.simulation import MAX_SAMPLES
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.request import Detail, Outcome, Request
from skpgym.solvers.static.mip import backends
from skpgym.solvers.static.mip.scaled import Scaled

_FIRST_SIZE = 64  # Scenarios. It grows from there, so an easy instance stays cheap.
_WARM_UP = 32  # Replications before their spread is trusted for a stop.
_MOST_CELLS = 2**22  # Scenarios times items.


class _Replications:
    """Solved samples of one size. A sample is kept as its seed, and drawn again when needed."""

    def __init__(self, request: Request, size: int, solver: str, best: Best, seed: int) -> None:
        self._request = request
        self._solver = solver
        self._best = best
        self._seed = seed
        self.size = size
        self.timed_out = False
        self.slowest = 0.0
        self.bounds: list[float] = []
        self._candidates: dict[bytes, Bools] = {}

    def add(self) -> None:
        started = _clock.now()
        scaled = Scaled(self._request.instance)
        sample = self._sample(len(self.bounds))
        rewards = (
            scaled.instance.objective.rewards_at(slice(None), sample.mean(axis=0)) / scaled.money
        )
        weights = sample / scaled.unit
        x = cvxpy.Variable(weights.shape[1], boolean=True)
        overflow = cvxpy.Variable(self.size, nonneg=True)
        one = cvxpy.Variable()
        profit = rewards @ x + scaled.constant * one - scaled.cost / self.size * overflow.sum()
        constraints = [overflow >= weights @ x - scaled.capacity, one == 1]
        constraints += backends.obeying(x, self._request.constraints)
        problem = cvxpy.Problem(cvxpy.Maximize(profit), constraints)
        result = backends.maximise(
            problem, x, self._solver, self._request.gap / 10, self._request.deadline
        )
        self._best.offer(result.selection)
        if result.selection is not None and not result.timed_out:
            self.bounds.append(result.bound * scaled.money)
            self._candidates[result.selection.tobytes()] = result.selection
        self.slowest = max(self.slowest, _clock.now() - started)
        self.timed_out = result.timed_out or _clock.now() >= self._request.deadline

    def largest_variance(self) -> float:
        """Of the difference in profit between a candidate and the incumbent, in any sample."""
        instance, largest = self._request.instance, 0.0
        for index in range(len(self.bounds)):
            weights = self._sample(index)
            incumbent = instance.objective.realised_profits(self._best.selection, weights)
            for candidate in self._candidates.values():
                difference = instance.objective.realised_profits(candidate, weights) - incumbent
                largest = max(largest, float(difference.var(ddof=1)))
        return largest

    def _sample(self, index: int) -> Floats:
        rng = np.random.default_rng([self._seed, self.size, index])
        return self._request.instance.weights.sample(self.size, rng)


def solve_saa(
    request: Request,
    *,
    scenarios: int | None = None,
    replications: int = 1000,
    evaluation_samples: int = 100_000,
    confidence: float = 0.95,
    seed: int = 0,
    solver: str | None = None,
) -> Outcome:
    """Choose a sample size unless `scenarios` gives it, then replicate until a gap is certified."""
    instance = request.instance
    solver = backends.checked_solver(solver)
    most = max(_MOST_CELLS // instance.n, 2)
    replications = _checks.integer("replications", replications, low=2)
    draws = _checks.integer("evaluation_samples", evaluation_samples, low=2, high=MAX_SAMPLES)
    confidence = _checks.fraction("confidence", confidence)
    seed = _checks.integer("seed", seed)
    best = Best(request)
    details: dict[str, Detail] = {"certified": False}
    if scenarios is None:
        runs, details["sized"] = _choose_size(request, solver, best, seed, confidence, most)
    else:
        size = _checks.integer("scenarios", scenarios, low=2, high=most)
        runs = _Replications(request, size, solver, best, seed)
    evaluated: dict[bytes, tuple[float, float] | None] = {}
    while len(runs.bounds) < replications and not runs.timed_out and not details["certified"]:
        runs.add()
        key = best.selection.tobytes()
        count = len(runs.bounds)
        if count >= 2 and key not in evaluated:
            evaluated[key] = _evaluate(request, best.selection, draws, seed)
        if out_of_sample := evaluated.get(key):
            mean, variance = out_of_sample
            spread = math.sqrt(variance + np.var(runs.bounds, ddof=1) / count)
            gap = float(np.mean(runs.bounds) - mean + stdtrit(count - 1, confidence) * spread)
            details["statistical_gap"] = gap
            details["certified"] = count >= min(
                _WARM_UP, replications
            ) and gap <= request.gap * abs(mean)
    details.update(scenarios=runs.size, replications=len(runs.bounds))
    return Outcome(best.selection, best.value, math.inf, runs.timed_out, details)


def _choose_size(
    request: Request, solver: str, best: Best, seed: int, confidence: float, most: int
) -> tuple[_Replications, bool]:
    """Double N until N ≥ 3σ²/ε² · log(2ⁿ/α). Returns the last runs, and whether that was met."""
    affordable = (request.deadline - _clock.now()) / (_WARM_UP + 1)
    runs = _Replications(request, min(_FIRST_SIZE, most), solver, best, seed)
    while True:
        variance = 0.0
        while variance == 0 and len(runs.bounds) < _WARM_UP:
            runs.add()
            if runs.timed_out or runs.slowest > affordable:
                return runs, False
            variance = runs.largest_variance()
        log_count = request.instance.n * math.log(2) - math.log(1 - confidence)
        if runs.size * (request.gap * best.value) ** 2 >= 3 * variance * log_count:
            return runs, True
        if 2 * runs.size > most:
            return runs, False
        runs = _Replications(request, 2 * runs.size, solver, best, seed)


def _evaluate(
    request: Request, selection: Bools, draws: int, seed: int
) -> tuple[float, float] | None:
    """The mean profit on fresh draws, and that mean's variance. None if time runs out."""
    instance = request.instance
    rng = np.random.default_rng([seed, 0])
    batch = max(2**16 // instance.n, 1)
    shift = instance.expected_profit(selection)
    total = squares = 0.0
    for first in range(0, draws, batch):
        if _clock.now() >= request.deadline:
            return None
        weights = instance.weights.sample(min(batch, draws - first), rng)
        deviations = instance.objective.realised_profits(selection, weights) - shift
        total = total + deviations.sum()
        squares = squares + float(deviations @ deviations)
    return shift + total / draws, max(squares - total**2 / draws, 0) / (draws - 1) / draws
