"""From what a user passes as an instance to its problem."""

from functools import singledispatch
from typing import Any

from skpgym.model.instance import checked_instance
from skpgym.problems.interface import Problem
from skpgym.problems.knapsack import Knapsack


@singledispatch
def problem_of(instance: Any) -> Problem:
    """Another kind of instance joins with `problem_of.register(Model, ItsProblem)`."""
    return Knapsack(checked_instance(instance))
