"""The native solver's face towards instances and weight laws."""

import math

import numpy as np

from skpgym._types import Bools, Floats
from skpgym.model.chains import markov_chain
from skpgym.model.instance import Instance
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.structures import dense_form, is_tabulated
from skpgym.solvers.static.common.constraints import own_constraints
from skpgym.solvers.static.common.request import Outcome, Request
from skpgym.solvers.static.native import dense, markov, separable, skewed
from skpgym.solvers.static.native.batch import Search, solve_rows
from skpgym.solvers.static.native.by_load import ByLoad
from skpgym.solvers.static.native.incumbent import VALUE
from skpgym.solvers.static.native.load_penalties import Problem, certain_penalty
from skpgym.solvers.static.native.search import NO_VALUE
from skpgym.solvers.static.native.structure import Structure

_HINDSIGHT_WORK = 400_000  # Nodes times items, for each path.
# Short, since there are thousands of paths, and each has a valid bound already.
_HINDSIGHT_SECONDS = 0.003


def structure_of(law: WeightLaw, first: int = 0, deadline: float = math.inf) -> Structure:
    """The fastest structure for the items from `first` on, given the weights before them."""
    if is_tabulated(law):
        return skewed.build(law, first)
    if law.independent:
        return separable.build(law.std[first:] if first else law.std)
    if (correlations := law.lag_correlations) is None:
        return dense.build(dense_form(law).remaining_cov(first), deadline)
    if first == 0:
        return markov.build(law.std, correlations)
    return markov.build(*markov_chain.remainder(law.std, correlations, first)[1:])


class NativeSearch:
    """The branch and bound on one request. It takes a price or a limit only for normal weights.

    Args:
        counted: 1 for the items whose number it branches on; by default all.
    """

    def __init__(
        self, request: Request, node_limit: int | None = None, counted: Floats | None = None
    ) -> None:
        self._request, instance = request, request.instance
        self.structure = structure = structure_of(instance.weights, 0, request.deadline)
        # It values non-normal selections less finely, so a little of the gap is left unused.
        self._exactly_valued = not isinstance(structure, skewed.Skewed)
        gap = request.gap * (1 - 1e-9 if self._exactly_valued else 0.99)
        means = instance.weights.mean[None]
        self._search = Search(
            instance,
            structure,
            request.constraints,
            means,
            instance.capacity,
            gap,
            node_limit,
            counted,
        )
        self._valued = b"", 0.0
        self.has_begun = False

    def run(self, seconds: float = math.inf) -> Outcome:
        """Go on for the work of about so many seconds. `timed_out` says that it is not finished."""
        search, self.has_begun = self._search, True
        finished = search.run(self._request.deadline, seconds)
        selection, value, bound = (
            search.selections[0].copy(),
            search.results.item(VALUE),
            search.bound(),
        )
        if value == NO_VALUE:
            selection = self._request.constraints.required
            value, bound = -math.inf, bound if bound > NO_VALUE else -math.inf
        elif not self._exactly_valued:
            if self._valued[0] != selection.tobytes():
                self._valued = (
                    selection.tobytes(),
                    self._request.instance.expected_profit(selection),
                )
            refined = self._valued[1]
            value, bound = refined, max(bound, refined) if bound > value else refined
        return Outcome(selection, value, bound, not finished, {"nodes": search.nodes})

    @property
    def nodes(self) -> int:
        return self._search.nodes

    def offer(self, selection: Bools, value: float) -> None:
        """A selection from elsewhere, once the search has begun."""
        if value > self._search.results[0, VALUE]:
            self._search.selections[0], self._search.results[0, VALUE] = selection, value
            self._valued = selection.tobytes(), value


def hindsight_bounds(instance: Instance, weights: Floats, capacities: Floats, gap: float) -> Floats:
    """For each row of realised weights and its capacity, an upper bound on the best profit.

    It is within `gap` of that profit, unless the search is cut short to keep a hard path cheap.
    """
    nodes = max(_HINDSIGHT_WORK // instance.n, 20)
    certain = separable.build(np.zeros(instance.n))
    constraints = own_constraints(instance)
    _, values, bounds = solve_rows(instance, certain, constraints, weights, capacities, gap, nodes)
    objective = instance.objective
    for row in np.flatnonzero(bounds - values > gap * np.abs(values)).tolist():
        problem = Problem(
            objective.rewards_at(slice(None), weights[row]),
            weights[row],
            instance.salvage_value * capacities[row],
            certain_penalty(capacities[row], objective.net_cost * objective.break_even_chance),
        )
        stages = ByLoad(problem.among(constraints.free, constraints.required), values[row], gap)
        if stages.run(_HINDSIGHT_SECONDS):
            bounds[row] = min(bounds[row], stages.bound)
    return bounds
