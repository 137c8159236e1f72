"""Choosing the programme that can be trusted on an instance, and holding it to a tolerance."""

import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from skpgym._types import Floats
from skpgym.errors import NotApplicableError
from skpgym.model.estimates import estimate
from skpgym.model.instance import Instance
from skpgym.model.laws.normal import MAX_DENSE_ITEMS
from skpgym.model.laws.structures import is_scenarios
from skpgym.solvers.sequential.exact.grid_programme import (
    GridProgramme,
    allowed_error,
    grid_kind,
    settling_error,
)
from skpgym.solvers.sequential.exact.grids import MAX_CELLS
from skpgym.solvers.sequential.exact.sharpness import can_fill_exactly, is_sharp, lattice_step
from skpgym.solvers.static.methods import resolve_method, solve

if TYPE_CHECKING:
    from skpgym.solvers.sequential.exact.tracing import Accuracy

TRACING_BUDGET = 2e9  # About twenty seconds.
_MOST_ITEMS_WITHOUT_A_GRID = 200
_LEVELS_BEFORE_TRACING = 7
_FIRST_ERROR = 1e-2  # Over all items, as a share of their rewards.
_BRACKET_PATHS = 500


class Purchases(Protocol):
    purchase: float

    def worth(self, purchases: Floats) -> Floats: ...


class Programme(Protocol):
    """A solved sequential problem: see `GridProgramme`."""

    value: float
    error: float

    @property
    def start(self) -> Purchases: ...

    def advantage(self, seen: Floats, room: Floats) -> Floats: ...

    def known_advantage(self, seen: Floats, room: Floats) -> Floats: ...


def solve_sequential(instance: Instance, tolerance: float, reveal: str) -> tuple[Programme, bool]:
    """The programme, and whether its error is within the tolerance. If not, it warns."""
    require_programme(instance)
    programme = best_programme(instance, tolerance, reveal)
    if programme is None:
        raise NotApplicableError(
            f"the dynamic programme for these {instance.n:,} items would need more than "
            f"its limit of {4 * MAX_CELLS // 2**20} MiB or about a minute: use the policy "
            f"{'lookahead' if instance.n <= MAX_DENSE_ITEMS else 'rh'}"
        )
    programme.error += _rounding_error(instance)
    converged = bool(programme.error <= allowed_error(instance, programme.value, tolerance))
    if not converged:
        warnings.warn(
            f"the dynamic programme reached its size limit with the value {programme.value:.6g} "
            f"± {programme.error:.2g}: pass a larger tolerance to accept that",
            RuntimeWarning,
            stacklevel=3,
        )
    return programme, converged


def has_programme(instance: Instance) -> bool:
    """Whether an exact programme is known for its law, whatever that would cost."""
    return is_scenarios(instance.weights) or instance.weights.score_chain is not None


def require_programme(instance: Instance) -> None:
    law = instance.weights
    if law.structure is None:
        raise NotApplicableError(
            f"{type(law).__name__} states no structure, so it has no exact dynamic programme: "
            "use the policy lookahead, and its certificate in place of a gap"
        )
    if not has_programme(instance):
        raise NotApplicableError(
            "no exact dynamic programme is known for this covariance, because its past matters "
            "through more than one number: use the policy lookahead, and its certificate in place "
            "of a gap"
        )


def best_programme(
    instance: Instance, tolerance: float, reveal: str, effort: float = 1.0
) -> Programme | None:
    """None if it is too large. `effort` is the share of the usual work that refining may take."""
    law = instance.weights
    if is_scenarios(law):
        from skpgym.solvers.sequential.exact.scenario_tree import ScenarioTree

        return ScenarioTree.refined(instance, reveal, tolerance)
    if law.independent or (law.lag_correlations is not None and reveal != "accepted"):
        return _over_rooms(instance, tolerance, reveal, effort)
    return _over_beliefs(instance, tolerance, reveal, effort)


def _over_beliefs(
    instance: Instance, tolerance: float, reveal: str, effort: float
) -> Programme | None:
    from skpgym.solvers.sequential.exact.belief_programme import BeliefProgramme
    from skpgym.solvers.sequential.exact.perfectly_correlated import is_perfectly_correlated

    if instance.n > MAX_DENSE_ITEMS:
        return None
    settled = is_perfectly_correlated(instance)
    settled &= reveal != "accepted" or bool(instance.weights.std.all())
    if settled and (traced := _traced(instance, tolerance, reveal, effort)):
        return traced
    programme = BeliefProgramme.refined(instance, reveal, tolerance, effort)
    if programme is not None and can_fill_exactly(instance):
        return _bracketed(instance, programme)
    return programme


def _over_rooms(
    instance: Instance, tolerance: float, reveal: str, effort: float
) -> Programme | None:
    kind = grid_kind(instance)
    weight_first = reveal == "before"
    level = GridProgramme.first_level(kind, instance, weight_first)
    if level is None and instance.n > _MOST_ITEMS_WITHOUT_A_GRID:
        return None
    step = lattice_step(instance)
    if step is not None and (exact := GridProgramme.on_lattice(instance, step, weight_first)):
        return exact
    if level is None:
        return _traced(instance, tolerance, reveal, effort)

    def on_grid(most_levels: int) -> Programme:
        return GridProgramme.refined(kind, instance, weight_first, tolerance, level, most_levels)

    if is_sharp(instance, weight_first):
        traced = _traced(instance, tolerance, reveal, effort)
        return traced or _bracketed(instance, on_grid(4))
    gridded = on_grid(_LEVELS_BEFORE_TRACING)
    if gridded.error <= allowed_error(instance, gridded.value, tolerance):
        return gridded
    gridded.error *= 2  # A grid that is slow to settle may have further to go than its last step.
    traced = _traced(instance, tolerance, reveal, effort)
    return traced if traced is not None and traced.error < gridded.error else gridded


def _traced(instance: Instance, tolerance: float, reveal: str, effort: float) -> Programme | None:
    """Ever finer passes, until one is within the tolerance or the next is past the budget."""
    from skpgym.solvers.sequential.exact.tracing import Accuracy, TooFineError

    law = instance.weights
    kind = _traced_kind(instance, reveal)
    rates = np.abs(instance.objective.earnings[1] - instance.salvage_value)
    rewards = float(instance.objective.rewards.clip(0).sum() + rates @ law.std)
    rewards = (
        rewards or float(np.abs(instance.objective.rewards).sum()) or instance.objective.net_cost
    )
    constant = instance.salvage_value * instance.capacity
    error = _FIRST_ERROR * rewards / (law.n + 1)
    depth = 8 * rewards
    budget = effort * TRACING_BUDGET
    # What no policy can avoid losing sets the scale, if that is more than the rewards.
    unavoidable = abs(instance.expected_profit((law.mean < 0) | instance.required) - constant)
    error = max(error, tolerance * unavoidable / (law.n + 1))
    depth = depth + 4 * unavoidable
    best = None
    last_error = 0.0
    values = []
    score_error = error
    while budget > 0:
        accuracy = Accuracy(instance, error, depth, budget, score_error)
        try:
            best = kind(instance, reveal == "before", accuracy)
            last_error = error
        except TooFineError:
            if last_error <= 2 * error:
                break
            error = math.sqrt(error * last_error)
            budget = accuracy.budget
            continue
        values.append(best.value)
        best.error += min(accuracy.suspected, settling_error(values))
        wanted = allowed_error(instance, best.value, tolerance)
        if best.error <= max(wanted - _rounding_error(instance), wanted / 2):
            break
        # A pass that only a suspicion calls for need not be much finer to clear it.
        needed = max(
            0.8 * wanted / best.error, min(wanted / (4 * accuracy.incurred + wanted), 1 / 4)
        )
        # The work grows about as the root of the accuracy.
        affordable = (1.2 * (budget - accuracy.budget) / (accuracy.budget + 1)) ** 2
        if affordable > 1 / 3:
            break
        error *= min(max(needed, affordable, 1 / 30), 1 / 3)
        if accuracy.suspected > accuracy.incurred * error / last_error:
            score_error = error
        depth = 4 * (2 * rewards + abs(best.value - constant))
        budget = accuracy.budget
    return best


def _traced_kind(
    instance: Instance, reveal: str
) -> Callable[[Instance, bool, "Accuracy"], Programme]:
    if instance.weights.independent:
        from skpgym.solvers.sequential.exact.traced_independent import TracedIndependent

        return TracedIndependent
    from skpgym.solvers.sequential.exact.perfectly_correlated import (
        PerfectlyCorrelated,
        PerfectlyCorrelatedIfAccepted,
        is_perfectly_correlated,
    )
    from skpgym.solvers.sequential.exact.traced_markov import TracedMarkov

    if reveal == "accepted":
        return PerfectlyCorrelatedIfAccepted
    return PerfectlyCorrelated if is_perfectly_correlated(instance) else TracedMarkov


def _bracketed(instance: Instance, programme: Programme) -> Programme:
    """A grid proves nothing here, so its error reaches to the static optimum and to hindsight."""
    from skpgym.solvers.static.native.exact import hindsight_bounds

    rng = np.random.default_rng(0)
    capacities = rng.normal(instance.capacity, instance.capacity_std, _BRACKET_PATHS)
    weights = instance.weights.sample(_BRACKET_PATHS, rng)
    upper = estimate(hindsight_bounds(instance, weights, capacities, 1e-6), 0.9999).ci.high
    static = instance.replace(capacity_price=None)
    options: dict[str, Any] = (
        {"node_limit": 1000} if resolve_method(static, "auto") == "exact" else {}
    )
    lower = solve(static, time_limit=None, **options).value
    programme.error = max(
        programme.error, abs(programme.value - lower), abs(upper - programme.value)
    )
    return programme


def _rounding_error(instance: Instance) -> float:
    """What it can cost that sums of weights are rounded, where they can meet the capacity."""
    law = instance.weights
    total = float(np.abs(law.mean).sum())
    ample = instance.capacity > 2 * total + 10 * law.std.sum()
    return 0.0 if ample else 2e-16 * instance.objective.net_cost * total
