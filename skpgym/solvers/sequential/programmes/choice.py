"""Choosing the programme that can be trusted on an instance, and holding it to a tolerance."""

import warnings
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from skpgym._text import named
from skpgym._types import Floats
from skpgym.errors import NotApplicableError
from skpgym.model.estimates import estimate
from skpgym.model.instance import Instance
from skpgym.model.laws.gaussian.normal import MAX_DENSE_ITEMS
from skpgym.model.laws.structures import is_normal, is_scenarios, is_tabulated
from skpgym.solvers.sequential.programmes.grid_programme import GridProgramme, grid_kind
from skpgym.solvers.sequential.programmes.grids import MAX_CELLS
from skpgym.solvers.sequential.programmes.refining import HURRIED, allowed_error
from skpgym.solvers.sequential.programmes.rounded import RoundedProgramme
from skpgym.solvers.sequential.programmes.sharpness import can_fill_exactly, is_sharp, lattice_step
from skpgym.solvers.static.methods import solve

_MOST_ITEMS_WITHOUT_A_GRID = 200  # Tracing cannot finish more in its budget, so they are refused.
_LEVELS_BEFORE_TRACING = 7  # A grid that still moves when 64 times as fine has met a step.
_LEVELS_IF_BRACKETED = 4  # The bracket is far wider than what more levels would move the value by.
_BRACKET_PATHS = 500  # Their noise is small beside the distance to perfect information.
_BRACKET_CONFIDENCE = 0.9999  # It is stated as an error, so it should almost never fail.
_BRACKET_GAP = 1e-5  # Of each path's bound. It is small beside their noise.
_BRACKET_NODES = 1_000  # Any selection gives a lower end, so it need not be proved.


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


class Choice(NamedTuple):
    programme: Programme
    what: str
    why: str

    @property
    def explanation(self) -> str:
        return f"The programme is {self.what}, because {self.why}."

    def is_within(self, instance: Instance, tolerance: float) -> bool:
        return bool(
            self.programme.error <= allowed_error(instance.values, self.programme.value, tolerance)
        )


def solve_sequential(instance: Instance, tolerance: float, reveal: str) -> Choice:
    """It warns if the error is not within the tolerance."""
    from skpgym.solvers.sequential.programmes.passes import rounding_error

    require_programme(instance)
    choice = best_programme(instance, tolerance, reveal)
    if choice is None:
        raise NotApplicableError(
            f"the dynamic programme for these {instance.n:,} items would need more than "
            f"its limit of {4 * MAX_CELLS // 2**20} MiB or about a minute: use the policy "
            f"{'lookahead' if instance.n <= MAX_DENSE_ITEMS else 'rh'}"
        )
    programme = choice.programme
    programme.error += rounding_error(instance)
    if not choice.is_within(instance, tolerance):
        warnings.warn(
            f"the dynamic programme reached its size limit with the value {programme.value:.6g} "
            f"± {programme.error:.2g}: pass a larger tolerance to accept that",
            RuntimeWarning,
            stacklevel=4,
        )
    return choice


def rounded_programme(instance: Instance) -> Choice:
    what = named("a recursion over whole numbers", RoundedProgramme)
    return Choice(RoundedProgramme(instance), what, "round_weights asks for the paper's problem")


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
) -> Choice | None:
    """None if it is too large. `effort` is the share of the usual work that refining may take."""
    law = instance.weights
    if is_scenarios(law):
        from skpgym.solvers.sequential.programmes.scenario_tree import ScenarioTree

        tree = ScenarioTree.refined(instance, reveal, tolerance, effort if effort <= HURRIED else 1)
        what = named("a tree of the scenarios that agree with the past", ScenarioTree)
        return None if tree is None else Choice(tree, what, "the weights are scenarios")
    if law.independent or (law.lag_correlations is not None and reveal != "accepted"):
        return _over_rooms(instance, tolerance, reveal, effort)
    return _over_beliefs(instance, tolerance, reveal, effort)


def _over_beliefs(
    instance: Instance, tolerance: float, reveal: str, effort: float
) -> Choice | None:
    from skpgym.solvers.sequential.programmes.belief_programme import BeliefProgramme
    from skpgym.solvers.sequential.programmes.perfectly_correlated import is_perfectly_correlated

    if instance.n > MAX_DENSE_ITEMS:
        return None
    settled = is_perfectly_correlated(instance)
    settled &= reveal != "accepted" or bool(instance.weights.std.all())
    if settled and (traced := _traced(instance, tolerance, reveal, effort, "")):
        return traced
    programme = BeliefProgramme.refined(instance, reveal, tolerance, effort)
    if programme is None:
        return None
    what = named("a grid of rooms and beliefs", programme)
    choice = Choice(programme, what, "the weights share a state that is not seen directly")
    return _bracketed(instance, choice) if can_fill_exactly(instance) else choice


def _over_rooms(instance: Instance, tolerance: float, reveal: str, effort: float) -> Choice | None:
    kind = grid_kind(instance)
    weight_first, is_hurried = reveal == "before", effort <= HURRIED
    level = GridProgramme.first_level(kind, instance, weight_first, is_hurried)
    if level is None and instance.n > _MOST_ITEMS_WITHOUT_A_GRID:
        return None
    step = lattice_step(instance)
    if step is not None and (
        exact := GridProgramme.on_lattice(instance, step, weight_first, is_hurried)
    ):
        what = named(f"an exact grid of rooms with the step {step:g}", kind)
        return Choice(
            exact, what, "the weights are independent, and all are multiples of that step"
        )
    traced = partial(_traced, instance, tolerance, reveal, effort)
    if level is None:
        return traced("an even grid would be too large")

    def on_grid(most_levels: int) -> Choice:
        programme = GridProgramme.refined(
            kind, instance, weight_first, tolerance, level, most_levels, is_hurried
        )
        if instance.weights.independent:
            return Choice(
                programme, named("an even grid of rooms", kind), "the weights are independent"
            )
        what = named("a grid of rooms and of the latest score", kind)
        return Choice(programme, what, "each weight depends on the past only through that score")

    if is_sharp(instance, weight_first):
        why = "an even grid would blur the value's steps or cut its tails off"
        return traced(why) or _bracketed(instance, on_grid(_LEVELS_IF_BRACKETED))
    gridded = on_grid(_LEVELS_BEFORE_TRACING)
    if gridded.is_within(instance, tolerance):
        return gridded
    # A grid that is slow to settle may have further to go than its last step.
    gridded.programme.error *= 2
    other = traced("an even grid did not settle")
    return other if other and other.programme.error < gridded.programme.error else gridded


def _traced(
    instance: Instance, tolerance: float, reveal: str, effort: float, why: str
) -> Choice | None:
    from skpgym.solvers.sequential.programmes import perfectly_correlated
    from skpgym.solvers.sequential.programmes.passes import finest_pass

    kind: Any
    what = "one of piecewise linear values, with points wherever they bend"
    if instance.weights.independent:
        from skpgym.solvers.sequential.programmes.traced_independent import (
            TracedIndependent as kind,
        )
    elif reveal != "accepted" and not perfectly_correlated.is_perfectly_correlated(instance):
        from skpgym.solvers.sequential.programmes.traced_markov import TracedMarkov as kind
    else:
        kind = perfectly_correlated.PerfectlyCorrelated
        kind = perfectly_correlated.PerfectlyCorrelatedIfAccepted if reveal == "accepted" else kind
        what = "a static problem for each value of the first weight that is seen"
        why = "that weight gives all the others away"
    programme = finest_pass(
        instance, partial(kind, instance, reveal == "before"), tolerance, effort
    )
    return None if programme is None else Choice(programme, named(what, kind), why)


def _bracketed(instance: Instance, choice: Choice) -> Choice:
    """A grid proves nothing here, so its error reaches to the static optimum and to hindsight."""
    programme = choice.programme
    programme.error = max(
        programme.error, *(abs(programme.value - end) for end in bracket(instance))
    )
    caveat = "It may blur an exact fit, so its error reaches to the static optimum and to hindsight"
    return choice._replace(why=f"{choice.why}. {caveat}")


def bracket(instance: Instance) -> tuple[float, float]:
    """The optimum lies between a static plan's value and that of hindsight."""
    from skpgym.solvers.static.native.exact import hindsight_bounds

    rng = np.random.default_rng(0)
    capacities = rng.normal(instance.capacity, instance.capacity_std, _BRACKET_PATHS)
    weights = instance.weights.sample(_BRACKET_PATHS, rng)
    hindsight = hindsight_bounds(instance, weights, capacities, _BRACKET_GAP)
    static = instance.replace(capacity_price=None)
    if is_normal(static.weights) or is_tabulated(static.weights):
        plan = solve(static, time_limit=None, node_limit=_BRACKET_NODES)
    else:
        plan = solve(static, "search", time_limit=None)
    return plan.value, estimate(hindsight, _BRACKET_CONFIDENCE).ci.high
