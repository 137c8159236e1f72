"""The penalised bound of one knapsack, where it applies and is affordable."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from skpgym._types import Bools, Floats
from skpgym.errors import InputError
from skpgym.model.instance import Instance
from skpgym.policies import LookaheadPolicy

if TYPE_CHECKING:
    from skpgym.solvers.sequential.penalised_bound import PenalisedBound

_MOST_PENALISED_ITEMS = 1_000
_PENALTY_CELLS = 2**27  # Episodes times items times rooms: about ten seconds.


@dataclass
class Penalised:
    bound: "PenalisedBound"
    episodes: int

    def solve(self, played: Any, decisions: Bools, purchases: Floats) -> tuple[Floats, Floats]:
        first = slice(len(purchases))
        return self.bound.solve(
            played.future[first], played.capacities[first], decisions, purchases
        )


def penalised_relaxation(
    instance: Instance, penalty: bool | LookaheadPolicy, reveal: str
) -> Penalised | None:
    applies = instance.weights.structure in ("covariance", "independent", "factor")
    applies &= reveal != "before"  # A policy that sees a weight first can dodge its bad luck.
    given = isinstance(penalty, LookaheadPolicy)
    if given and not (applies and penalty.instance.n == instance.n):  # type: ignore[union-attr]
        raise InputError(
            "a penalty needs weights that are normal or independent or have a hidden factor, "
            "that are not seen before their decisions, and the same number of items"
        )
    if not given and not (penalty and applies and instance.n <= _MOST_PENALISED_ITEMS):
        return None
    from skpgym.solvers.sequential.penalised_bound import PenalisedBound
    from skpgym.solvers.sequential.summarised.values import LookaheadValues

    values = (
        penalty.value_function
        if isinstance(penalty, LookaheadPolicy)
        else LookaheadValues(instance)
    )
    summaries = max(stage.kept for stage in values.summaries.stages)
    work = instance.n * (len(values.rooms) + 100) * max(summaries, 1)
    return Penalised(PenalisedBound(instance, values), max(_PENALTY_CELLS // work, 32))
