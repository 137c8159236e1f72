"""Solving a cvxpy maximisation, with a trustworthy bound.

Solvers are handed cvxpy's matrices directly: through `Problem.solve` they do not hear Ctrl-C
in silence, and a timeout can look like a solution.
"""

import functools
import math
import warnings
from typing import NamedTuple

import cvxpy
import numpy as np

from skpgym import _clock
from skpgym._types import Bools
from skpgym.errors import InputError, NotApplicableError, SolverError
from skpgym.solvers.static.common.constraints import Constraints
from skpgym.solvers.static.mip import commercial
from skpgym.solvers.static.mip.interrupts import run_interruptibly
from skpgym.solvers.static.mip.matrices import Matrices, Minimum

_CONE_SOLVERS = ("SCIP", "GUROBI", "CPLEX")
_SOLVERS = ("HIGHS", "SCIPY", *_CONE_SOLVERS)
# Every model that comes here has an optimum, so these verdicts come from rounding.
_NUMERICAL_TROUBLE = ("kInfeasible", "kUnbounded", "kUnboundedOrInfeasible", "kSolveError")


class MipResult(NamedTuple):
    selection: Bools | None  # None if no solution was found.
    objective: float
    bound: float
    timed_out: bool


def checked_solver(name: str | None, *, cone: bool = False) -> str:
    """The solver's cvxpy name. By default HiGHS, or SCIP for a model with a cone."""
    if name is None:
        return "SCIP" if cone else "HIGHS"
    solver = str(name).upper()
    usable = [one for one in _SOLVERS if one in _installed()]
    if solver not in usable:
        raise InputError(f"the solver {name!r} is not available: choose from {', '.join(usable)}")
    if cone and solver not in _CONE_SOLVERS:
        raise NotApplicableError(
            f"correlated weights need a cone, which {solver} does not take: use the solver SCIP"
        )
    return solver


@functools.cache
def _installed() -> list[str]:
    return list(cvxpy.installed_solvers())


def obeying(x: cvxpy.Variable, constraints: Constraints) -> list[cvxpy.Constraint]:
    """The constraint that keeps items in or out, if there are any."""
    fixed = np.flatnonzero(~constraints.free)
    return [x[fixed] == constraints.required[fixed].astype(float)] if len(fixed) else []


def maximise(
    problem: cvxpy.Problem, x: cvxpy.Variable, solver: str, gap: float, deadline: float
) -> MipResult:
    """The objective must have no constant term. `x` is the boolean variable to report."""
    if solver == "SCIPY":
        return _through_scipy(problem, x, gap, deadline)
    data, _, _ = problem.get_problem_data("SCIP")  # The form with cones, which suits them all.
    solvers = {
        "HIGHS": _highs,
        "SCIP": _scip,
        "GUROBI": commercial.gurobi,
        "CPLEX": commercial.cplex,
    }
    columns, bound, timed_out = solvers[solver](Matrices.of(data), gap, deadline)
    if columns is None:
        return MipResult(None, -math.inf, -bound, timed_out)
    first = data["param_prob"].var_id_to_col[x.id]
    return MipResult(columns[first : first + x.size] > 0.5, -data["c"] @ columns, -bound, timed_out)


def _highs(form: Matrices, gap: float, deadline: float) -> Minimum:
    import highspy

    matrix = form.rows.tocsc()
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = form.costs, form.lower, form.upper
    lp.integrality_ = [highspy.HighsVarType(flag) for flag in form.whole.astype(int)]
    lp.row_lower_ = np.where(form.is_equation, form.sides, -np.inf)
    lp.row_upper_ = form.sides
    stored = lp.a_matrix_
    stored.start_ = matrix.indptr
    stored.index_ = matrix.indices
    stored.value_ = matrix.data
    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "threads": 1,
        "mip_rel_gap": gap,
        "mip_abs_gap": 0.0,
        "mip_feasibility_tolerance": 1e-7,
        "time_limit": max(deadline - _clock.now(), 0.0),
        # Both cost more than they save on these small, already tight models.
        "mip_heuristic_run_feasibility_jump": False,
        "mip_allow_restart": False,
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.passModel(lp)
    highs.HandleUserInterrupt = True
    run_interruptibly(highs.run, highs.cancelSolve)
    if highs.getModelStatus().name in _NUMERICAL_TROUBLE:
        highs.clearSolver()
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("time_limit", max(deadline - _clock.now(), 0.0))
        run_interruptibly(highs.run, highs.cancelSolve)
    status = highs.getModelStatus().name
    info = highs.getInfo()
    if status in _NUMERICAL_TROUBLE:
        return None, -math.inf, False
    if status not in ("kOptimal", "kTimeLimit"):
        raise SolverError(f"HiGHS ended with the status {status!r}")
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    columns = np.array(highs.getSolution().col_value) if found else None
    return columns, info.mip_dual_bound if found else -math.inf, status == "kTimeLimit"


def _scip(matrices: Matrices, gap: float, deadline: float) -> Minimum:
    from pyscipopt import quicksum

    from skpgym.solvers.static.mip import scip

    model, form = scip.new_model(), matrices.with_cones_as_columns()
    x = [
        model.addVar(vtype="I" if whole else "C", lb=max(low, -1e20), ub=min(high, 1e20), obj=cost)
        for cost, low, high, whole in zip(*form[:4], strict=True)
    ]
    lists = form.rows.tolil()
    for places, factors, side, is_equation in zip(
        lists.rows, lists.data, form.sides.tolist(), form.is_equation, strict=True
    ):
        total = quicksum(factor * x[j] for factor, j in zip(factors, places, strict=True))
        model.addCons(total == side if is_equation else total <= side)
    for first, *others in form.cones:
        model.addCons(quicksum(x[j] * x[j] for j in others) <= x[first] * x[first])
    columns = x[: len(matrices.costs)]
    timed_out = scip.optimise(model, gap, deadline, may_be_infeasible=True)
    if model.getStatus() == "infeasible":  # By rounding, as with HiGHS.
        return None, -math.inf, False
    best = np.array([model.getVal(column) for column in columns]) if model.getNSols() else None
    bound = model.getDualbound()
    return best, bound if bound > -1e19 else -math.inf, timed_out


def _through_scipy(
    problem: cvxpy.Problem, x: cvxpy.Variable, gap: float, deadline: float
) -> MipResult:
    """It is trusted for the gap that it was asked for, if it finishes."""
    options = {"mip_rel_gap": gap, "time_limit": min(max(deadline - _clock.now(), 0.0), 1e9)}
    x.value, failure = None, None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # "Solution may be inaccurate."
            problem.solve(solver="SCIPY", scipy_options=options)
    except cvxpy.SolverError as error:
        failure = error
    timed_out = _clock.now() >= deadline
    if not failure and problem.status in cvxpy.settings.INF_OR_UNB:  # By rounding, as with HiGHS.
        return MipResult(None, -math.inf, math.inf, timed_out)
    if not timed_out and (failure or problem.status != cvxpy.OPTIMAL):
        raise SolverError(f"SciPy failed: {failure or problem.status}")
    if x.value is None:
        return MipResult(None, -math.inf, math.inf, True)
    bound = math.inf if timed_out else problem.value + gap * abs(problem.value)
    return MipResult(x.value > 0.5, problem.value, bound, timed_out)
