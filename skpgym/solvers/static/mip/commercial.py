"""Gurobi and CPLEX, driven directly, so that they are silent, stop on Ctrl-C and keep their bound.

Each minimises `Matrices`, and returns its best columns, its bound, and whether time ran out.
"""

import math
from typing import Any

import numpy as np

from skpgym import _clock
from skpgym.errors import SolverError
from skpgym.solvers.static.mip.interrupts import run_interruptibly
from skpgym.solvers.static.mip.matrices import Matrices, Minimum

_GUROBI_TOO_LARGE, _CPLEX_TOO_LARGE = 10010, 1016  # The error codes of their free licences.
_TOO_LARGE = "the model is too large for this {} licence: use the default solver, or a full licence"


def gurobi(matrices: Matrices, gap: float, deadline: float) -> Minimum:
    import gurobipy
    from gurobipy import GRB

    form = matrices.with_cones_as_columns()
    options = {"OutputFlag": 0, "Threads": 1, "MIPGap": gap, "MIPGapAbs": 0}
    try:
        with gurobipy.Env(params=options) as env, gurobipy.Model(env=env) as model:
            kinds = np.where(form.whole, "I", "C")
            x: Any = model.addMVar(len(form.costs), form.lower, form.upper, form.costs, kinds)
            model.addMConstr(form.rows, x, np.where(form.is_equation, "=", "<"), form.sides)
            for cone in form.cones:
                model.addConstr(x[cone[1:]] @ x[cone[1:]] <= x[cone[0]] * x[cone[0]])
            model.Params.TimeLimit = max(deadline - _clock.now(), 0.0)
            run_interruptibly(model.optimize, model.terminate)
            if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD, GRB.UNBOUNDED, GRB.NUMERIC):
                return None, -math.inf, False
            if model.Status not in (GRB.OPTIMAL, GRB.TIME_LIMIT):
                raise SolverError(f"Gurobi ended with the status {model.Status}")
            columns = x.X[: len(matrices.costs)] if model.SolCount else None
            return columns, _finite(model.ObjBound), model.Status == GRB.TIME_LIMIT
    except gurobipy.GurobiError as error:
        is_too_large = error.errno == _GUROBI_TOO_LARGE
        message = _TOO_LARGE.format("Gurobi") if is_too_large else f"Gurobi failed: {error}"
        raise SolverError(message) from None


def cplex(matrices: Matrices, gap: float, deadline: float) -> Minimum:
    import cplex as library

    form = matrices.with_cones_as_columns()
    try:
        with library.Cplex() as model:
            for stream in ("log", "error", "warning", "results"):
                getattr(model, f"set_{stream}_stream")(None)
            model.variables.add(
                form.costs.tolist(),
                form.lower.clip(-library.infinity).tolist(),
                form.upper.clip(max=library.infinity).tolist(),
                "".join(np.where(form.whole, "I", "C")),
            )
            lists = form.rows.tolil()
            model.linear_constraints.add(
                list(zip(lists.rows, lists.data, strict=True)),
                "".join(np.where(form.is_equation, "E", "L")),
                form.sides.tolist(),
            )
            for cone in form.cones:
                signs = [-1.0] + [1.0] * (len(cone) - 1)
                model.quadratic_constraints.add(quad_expr=[cone, cone, signs], sense="L")
            settings = model.parameters
            settings.threads.set(1)
            settings.mip.tolerances.mipgap.set(gap)
            settings.mip.tolerances.absmipgap.set(0)
            settings.timelimit.set(min(max(deadline - _clock.now(), 0.0), 1e9))
            run_interruptibly(model.solve, model.use_aborter(library.Aborter()).abort)
            solution = model.solution
            status = solution.status[solution.get_status()]
            if "abort" in status:  # While it solves, CPLEX takes Ctrl-C for itself.
                raise KeyboardInterrupt
            if "infeasible" in status and "time_limit" not in status:
                return None, -math.inf, False
            if "optimal" not in status and "time_limit" not in status:
                raise SolverError(f"CPLEX ended with the status {status!r}")
            found = solution.is_primal_feasible()
            columns = np.array(solution.get_values()[: len(matrices.costs)]) if found else None
            return columns, _finite(solution.MIP.get_best_objective()), "time_limit" in status
    except library.exceptions.CplexError as error:
        is_too_large = error.args[-1] == _CPLEX_TOO_LARGE
        message = _TOO_LARGE.format("CPLEX") if is_too_large else f"CPLEX failed: {error}"
        raise SolverError(message) from None


def _finite(bound: float) -> float:
    """Before a first relaxation is solved, each has a huge number of its own for no bound."""
    return bound if abs(bound) < 1e19 else -math.inf
