"""From what a user passes as an instance to its problem."""

from functools import singledispatch
from typing import Any

from skpgym.model.instance import checked_instance
from skpgym.model.wider.problems import Wider
from skpgym.problems.interface import Problem
from skpgym.problems.knapsack import Knapsack
from skpgym.problems.wider import Widened


@singledispatch
def problem_of(instance: Any) -> Problem:
    """Another kind of instance joins with `problem_of.register(Model, ItsProblem)`."""
    return (
        Widened(instance) if isinstance(instance, Wider) else Knapsack(checked_instance(instance))
    )
