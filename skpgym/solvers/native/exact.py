"""The native solver's face towards instances and weight laws."""

import math

import numpy as np

from skpgym._types import Floats
from skpgym.model.instance import Instance
from skpgym.model.laws import MultivariateNormal, WeightLaw, chain
from skpgym.model.laws.normal import NormalLaw
from skpgym.model.laws.tabulated import TabulatedLaw
from skpgym.solvers.native import dense, markov, separable, skewed
from skpgym.solvers.native.batch import Answers, solve_rows
from skpgym.solvers.native.structure import Structure
from skpgym.solvers.solution import Outcome, Task


def structure_of(law: WeightLaw, first: int = 0) -> Structure:
    """The fastest structure for the items from `first` on, given the weights before them."""
    if isinstance(law, NormalLaw) and law.independent:
        return separable.build(law.std[first:])
    if isinstance(law, NormalLaw) and law._links is not None:
        if first == 0:
            return markov.build(law.std, law._links)
        return markov.build(*chain.remainder(law.std, law._links, first)[1:])
    if isinstance(law, MultivariateNormal):
        return dense.build(law._remaining_cov(first))
    assert isinstance(law, TabulatedLaw)
    return skewed.build(law, first)


def solve_remainders(
    instance: Instance,
    structure: Structure,
    means: Floats,
    rooms: Floats | float,
    gap: float,
    deadline: float = math.inf,
) -> Answers:
    """Solve the static problem on the last items, for each row of mean weights and its room."""
    return solve_rows(
        structure,
        instance._rewards(means),
        means,
        rooms,
        salvage=instance.salvage_value,
        cost=instance._net_cost,
        gap=gap,
        deadline=deadline,
    )


def solve_exact(task: Task) -> Outcome:
    instance, law = task.instance, task.instance.weights
    # The search values non-normal selections less finely, so leave a little of the gap unused.
    exactly_valued = isinstance(law, NormalLaw)
    gap = task.gap * (1 - 1e-9 if exactly_valued else 0.99)
    answers = solve_remainders(
        instance, structure_of(law), law.mean[None], instance.capacity, gap, task.deadline
    )
    selection, value, bound = answers.selections[0], answers.values.item(), answers.bounds.item()
    if not exactly_valued:
        refined = instance.expected_profit(selection)
        value, bound = refined, max(bound, refined) if bound > value else refined
    return Outcome(selection, value, bound, not answers.finished, {"nodes": answers.nodes})


def hindsight_bounds(instance: Instance, weights: Floats, gap: float) -> Floats:
    """For each row of realised weights, an upper bound on the best profit, within `gap` of it."""
    certain = separable.build(np.zeros(instance.n))
    return solve_remainders(instance, certain, weights, instance.capacity, gap).bounds
