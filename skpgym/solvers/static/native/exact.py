"""The native solver's face towards instances and weight laws."""

import math

import numpy as np

from skpgym import _checks
from skpgym._types import Floats
from skpgym.model.instance import Instance
from skpgym.model.laws import WeightLaw, markov_chain
from skpgym.model.laws.structures import dense_form, is_tabulated
from skpgym.solvers.static.constraints import no_constraints
from skpgym.solvers.static.native import dense, markov, separable, skewed
from skpgym.solvers.static.native.batch import ROOM, search_rows, solve_rows
from skpgym.solvers.static.native.incumbent import BOUND, VALUE
from skpgym.solvers.static.native.structure import Structure
from skpgym.solvers.static.solution import Outcome, Task

_HINDSIGHT_WORK = 400_000  # Nodes times items, for each path.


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


def solve_exact(task: Task, *, node_limit: int | None = None) -> Outcome:
    """A limit on nodes cuts a search short as one on time does, but repeatably."""
    if node_limit is not None:
        node_limit = _checks.integer("node_limit", node_limit, low=1, high=2**62)
    instance = task.instance
    law = task.instance.weights
    structure = structure_of(law, 0, task.deadline)
    # The search values non-normal selections less finely, so leave a little of the gap unused.
    exactly_valued = not isinstance(structure, skewed.Skewed)
    gap = task.gap * (1 - 1e-9 if exactly_valued else 0.99)
    results = np.empty((1, 3))
    results[0, ROOM] = instance.capacity
    selections, finished, nodes = search_rows(
        instance,
        structure,
        task.constraints,
        law.mean[None],
        results,
        gap,
        task.deadline,
        node_limit,
    )
    selection = selections[0]
    value = results.item(VALUE)
    bound = results.item(BOUND)
    if not exactly_valued:
        refined = instance.expected_profit(selection)
        value, bound = refined, max(bound, refined) if bound > value else refined
    return Outcome(selection, value, bound, not finished, {"nodes": nodes})


def hindsight_bounds(instance: Instance, weights: Floats, capacities: Floats, gap: float) -> Floats:
    """For each row of realised weights and its capacity, an upper bound on the best profit.

    It is within `gap` of that profit, unless the search is cut short to keep a hard path cheap.
    """
    nodes = max(_HINDSIGHT_WORK // instance.n, 20)
    certain = separable.build(np.zeros(instance.n))
    constraints = no_constraints(instance.n)
    return solve_rows(instance, certain, constraints, weights, capacities, gap, nodes)[2]
