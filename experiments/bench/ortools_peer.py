"""OR-Tools on one ordinary knapsack. It has a process of its own, as its HiGHS clashes with ours.

It reads the instance and a time limit as JSON, and prints the seconds to a proof, or null.
"""

import json
import sys
import time

from ortools.algorithms.python import knapsack_solver
from ortools.sat.python import cp_model


def by_cp_sat(row: dict, seconds: float) -> tuple[bool, float]:
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    x = [model.new_bool_var("") for _ in row["values"]]
    model.add(cp_model.LinearExpr.weighted_sum(x, row["weights"]) <= row["capacity"])
    model.maximize(cp_model.LinearExpr.weighted_sum(x, row["values"]))
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, seconds
    started = time.perf_counter()
    return solver.solve(model) == cp_model.OPTIMAL, time.perf_counter() - started


def by_branching(row: dict, seconds: float) -> tuple[bool, float]:
    kind = knapsack_solver.SolverType.KNAPSACK_MULTIDIMENSION_BRANCH_AND_BOUND_SOLVER
    solver = knapsack_solver.KnapsackSolver(kind, "")
    solver.set_time_limit(seconds)
    started = time.perf_counter()
    solver.init(row["values"], [row["weights"]], [row["capacity"]])
    is_right = solver.solve() == row["optimum"]
    return is_right and solver.is_solution_optimal(), time.perf_counter() - started


if __name__ == "__main__":
    row, limit = json.load(sys.stdin)
    best = None
    for run in (by_cp_sat, by_branching):
        for _ in range(2):  # A quick run is repeated, so that loading its code does not count.
            proved, taken = run(row, limit)
            best = min(best or taken, taken) if proved else best
            if taken > 0.05:
                break
        limit = min(best or limit, limit)
    print(json.dumps(best))
