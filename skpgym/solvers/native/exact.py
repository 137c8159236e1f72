"""The native solver's face towards instances and weight laws."""

from skpgym._types import Floats
from skpgym.errors import NotApplicableError
from skpgym.model.instance import Instance
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.normal import NormalLaw
from skpgym.solvers.native import dense, markov, separable
from skpgym.solvers.native.batch import solve_rows
from skpgym.solvers.native.structure import Structure
from skpgym.solvers.solution import Outcome


def structure_of(law: WeightLaw) -> Structure:
    """The fastest structure that describes the law. It holds scratch space: one for each search."""
    if not isinstance(law, NormalLaw):
        raise NotApplicableError(f"the native solver cannot treat {type(law).__name__} weights")
    if law.independent:
        return separable.build(law.std)
    if law._links is not None:
        return markov.build(law.std, law._links)
    return dense.build(law.cov)


def solve_exact(instance: Instance, gap: float, deadline: float) -> Outcome:
    mean: Floats = instance.weights.mean[None]
    answers = solve_rows(
        structure_of(instance.weights),
        instance._rewards(mean),
        mean,
        instance.capacity,
        salvage=instance.salvage_value,
        cost=instance._net_cost,
        gap=gap,
        deadline=deadline,
    )
    return Outcome(
        answers.selections[0], float(answers.values[0]), float(answers.bounds[0]), not answers.finished
    )
