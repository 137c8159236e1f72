"""Solving a cvxpy maximisation, with a trustworthy bound.

HiGHS and SCIP are handed cvxpy's matrices directly: through `Problem.solve` neither hears Ctrl-C
in silence, and a timeout can look like a solution.
"""

import functools
import math
import warnings
from typing import Any, NamedTuple

import cvxpy
import numpy as np

from skpgym import _clock
from skpgym._types import Bools, Floats
from skpgym.errors import InputError, NotApplicableError, SolverError
from skpgym.solvers.static.constraints import Constraints
from skpgym.solvers.static.mip.interrupts import run_interruptibly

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
    if solver not in ("HIGHS", "SCIP"):
        return _through_cvxpy(problem, x, solver, gap, deadline)
    data, _, _ = problem.get_problem_data(solver)
    columns, bound, timed_out = (_highs if solver == "HIGHS" else _scip)(data, gap, deadline)
    if columns is None:
        return MipResult(None, -math.inf, -bound, timed_out)
    first = data["param_prob"].var_id_to_col[x.id]
    return MipResult(columns[first : first + x.size] > 0.5, -data["c"] @ columns, -bound, timed_out)


def _column_bounds(data: dict[str, Any]) -> tuple[Floats, Floats, Bools]:
    count = len(data["c"])
    lower, upper = (
        np.full(count, default) if data.get(key) is None else np.array(data[key], np.float64)
        for key, default in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
    )
    binary = list(data["bool_vars_idx"])
    whole = np.zeros(count, np.bool_)
    lower[binary], upper[binary] = 0, 1
    whole[binary + list(data["int_vars_idx"])] = True
    return lower, upper, whole


def _highs(data: dict[str, Any], gap: float, deadline: float) -> tuple[Floats | None, float, bool]:
    import highspy

    matrix, sides = data["A"].tocsc(), data["b"]
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = data["c"]
    lp.col_lower_, lp.col_upper_, whole = _column_bounds(data)
    lp.integrality_ = [highspy.HighsVarType(flag) for flag in whole.astype(int)]
    lp.row_lower_ = np.where(np.arange(len(sides)) < data["dims"].zero, sides, -np.inf)
    lp.row_upper_ = sides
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


def _scip(data: dict[str, Any], gap: float, deadline: float) -> tuple[Floats | None, float, bool]:
    from pyscipopt import quicksum

    from skpgym.solvers.static.mip import scip

    model = scip.new_model()
    matrix = data["A"].tocsr()
    dims = data["dims"]
    columns = [
        model.addVar(vtype="I" if whole else "C", lb=max(low, -1e20), ub=min(high, 1e20), obj=cost)
        for low, high, whole, cost in zip(*_column_bounds(data), data["c"], strict=True)
    ]

    def slack(row: int) -> Any:
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = zip(matrix.data[span].tolist(), matrix.indices[span], strict=True)
        return float(data["b"][row]) - quicksum(factor * columns[j] for factor, j in terms)

    first = dims.zero + dims.nonneg
    for row in range(first):
        model.addCons(slack(row) == 0 if row < dims.zero else slack(row) >= 0)
    for size in dims.soc:
        parts = [model.addVar(lb=None if row else 0) for row in range(size)]
        for row, part in enumerate(parts, first):
            model.addCons(part == slack(row))
        model.addCons(quicksum(part * part for part in parts[1:]) <= parts[0] * parts[0])
        first += size
    timed_out = scip.optimise(model, gap, deadline, may_be_infeasible=True)
    if model.getStatus() == "infeasible":  # By rounding, as with HiGHS.
        return None, -math.inf, False
    best = np.array([model.getVal(column) for column in columns]) if model.getNSols() else None
    bound = model.getDualbound()
    return best, bound if bound > -1e19 else -math.inf, timed_out


def _through_cvxpy(
    problem: cvxpy.Problem, x: cvxpy.Variable, solver: str, gap: float, deadline: float
) -> MipResult:
    """Other solvers are trusted for the gap that they were asked for, if they finish."""
    seconds = min(max(deadline - _clock.now(), 0.0), 1e9)
    options: dict[str, Any] = {
        "SCIPY": {"scipy_options": {"mip_rel_gap": gap, "time_limit": seconds}},
        "GUROBI": {"MIPGap": gap, "TimeLimit": seconds},
        "CPLEX": {"cplex_params": {"mip.tolerances.mipgap": gap, "timelimit": seconds}},
    }
    x.value, failure = None, None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # "Solution may be inaccurate."
            problem.solve(solver=solver, **options[solver])
    except cvxpy.SolverError as error:
        failure = error
    timed_out = _clock.now() >= deadline
    if not failure and problem.status in cvxpy.settings.INF_OR_UNB:  # By rounding, as with HiGHS.
        return MipResult(None, -math.inf, math.inf, timed_out)
    if not timed_out and (failure or problem.status != cvxpy.OPTIMAL):
        raise SolverError(f"{solver} failed: {failure or problem.status}")
    if x.value is None:
        return MipResult(None, -math.inf, math.inf, True)
    bound = math.inf if timed_out else problem.value + gap * abs(problem.value)
    return MipResult(x.value > 0.5, problem.value, bound, timed_out)
