"""Judging all exchanges at once: on a lattice for independent weights, or on outcomes."""

from typing import Protocol

import numpy as np
from scipy import fft

from skpgym._compile import kernel, vectorised
from skpgym._types import Bools, Floats
from skpgym.model.chains.score_chain import total_responses
from skpgym.model.lattices import cells, rounding
from skpgym.model.laws.marginals.tabulated import TabulatedLaw
from skpgym.model.laws.structures import is_factor, is_tabulated, scenarios_of
from skpgym.model.numerics.atoms import ROUNDING
from skpgym.solvers.static.common.request import Request
from skpgym.solvers.static.exchange.tilting import telling_score, tilted_innovations

_CELLS_TO_A_DEVIATION = 100  # Of the load. Sharing then adds far less than the gap to an overflow.
_MOST_CELLS = 2**14  # It keeps the transform of each item under a millisecond.
_MOST_FREQUENCIES = 768  # A load's transform dies out quickly, and the work grows with these.
_DAMPING = 1e-9  # Over the whole transform, so that heavy tails do not wrap around.
_SAMPLED_ROWS = 2048  # Enough to rank exchanges. The one that is chosen is valued exactly.


class Appraiser(Protocol):
    seconds_a_pair: float

    def risks(self, bases: Bools, additions: Bools) -> Floats:
        """Shape (2, bases, additions): the expected overflow of each union, and its chance."""
        ...


def appraiser_for(request: Request, selection: Bools, capacity: float) -> Appraiser:
    law = request.instance.weights
    if is_tabulated(law):
        return _OnLattice(law, request.constraints.required, selection, capacity)
    return _OnRows(*_sample(request, selection), capacity)


class _OnLattice:
    """A load's transform is the product of its weights', and both risks are linear in it."""

    def __init__(self, law: TabulatedLaw, required: Bools, typical: Bools, capacity: float) -> None:
        shifts = rounding.shifts_of(law, required)
        capacity = max(capacity - float(shifts.sum()), 0.0)
        spread = float(np.linalg.norm(law.std[typical]) or law.std.max())
        exact = law.atoms_step
        step = rounding.step_near(
            max(spread / _CELLS_TO_A_DEVIATION, capacity / _MOST_CELLS), exact
        )
        count = int(capacity / step) + 2
        length = fft.next_fast_len(2 * count, real=True)
        damping = _DAMPING ** (np.arange(count) / length)
        own = [cells.cells_of(law, item, shifts[item], step, count) for item in range(law.n)]
        spectra = fft.rfft(np.array([one.chances for one in own]) * damping, length)
        logs = np.log(spectra + 1e-30)
        rooms = capacity - step * np.arange(count)
        fits = rooms > -1e-9 * step if step == exact else (rooms / step + 0.5).clip(0, 1)
        # These give the unused capacity and the chance of fitting.
        readers = rounding.readers_of(np.array([rooms.clip(0), fits]), damping, length)
        sizes = (typical @ logs.real) / 2 + np.log(np.abs(readers[1]) + 1e-300)
        kept = np.argsort(-sizes)[: min(np.count_nonzero(sizes > -25), _MOST_FREQUENCIES)]
        self._logs, self._readers = np.ascontiguousarray(logs[:, kept]), readers[:, kept]
        self._means, self._capacity = np.array([one.mean for one in own]), capacity
        self.seconds_a_pair = 1e-9 * len(kept)

    def risks(self, bases: Bools, additions: Bools) -> Floats:
        first, second = (
            np.exp((one @ self._logs.view(np.float64)).view(complex)) for one in (bases, additions)
        )
        second = second.conj().view(np.float64).T
        unused, fitting = ((first * reader).view(np.float64) @ second for reader in self._readers)
        excess = np.add.outer(bases @ self._means, additions @ self._means) - self._capacity
        return np.array([(unused + excess).clip(0), (1 - fitting).clip(0, 1)])


def _sample(request: Request, typical: Bools) -> tuple[Floats, Floats]:
    """Outcomes of the weights, and their chances."""
    law = request.instance.weights
    if is_factor(law):
        _, direction = total_responses(law.score_chain, law.std * (typical + 0.1))
        score = telling_score(request.instance, request.constraints.limit)
        innovations, chances = tilted_innovations(direction, score, _SAMPLED_ROWS)
        return law.from_scores(innovations), chances
    rows = (scenarios := scenarios_of(law)).scenarios
    if scenarios.shock_std or len(rows) > 4 * _SAMPLED_ROWS:
        rows = law.sample(_SAMPLED_ROWS, 0)
    return rows, np.full(len(rows), 1 / len(rows))


class _OnRows:
    def __init__(self, rows: Floats, chances: Floats, capacity: float) -> None:
        self._weights, self._capacity = np.ascontiguousarray(rows.T), capacity
        self._chances, self.seconds_a_pair = chances, 5e-10 * len(rows)

    def risks(self, bases: Bools, additions: Bools) -> Floats:
        excess, margin = bases @ self._weights - self._capacity, ROUNDING * abs(self._capacity)
        return _risks(excess, additions @ self._weights, self._chances, margin)


@kernel
def _risks(excess: Floats, added: Floats, chances: Floats, margin: float) -> Floats:
    risks = np.empty((2, len(excess), len(added)))
    for i in range(len(excess)):
        for j in range(len(added)):
            risks[0, i, j], risks[1, i, j] = _risk(excess[i], added[j], chances, margin)
    return risks


@vectorised
def _risk(excess: Floats, added: Floats, chances: Floats, margin: float) -> tuple[float, float]:
    overflow = chance = 0.0
    for row in range(len(excess)):
        total, own = excess[row] + added[row], chances[row]
        overflow += own * (total if total > 0 else 0.0)
        chance += own if total > margin else 0.0
    return overflow, chance
