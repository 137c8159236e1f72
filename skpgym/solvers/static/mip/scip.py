"""SCIP, set up in one way for the cvxpy models and for lazy cuts."""

import pyscipopt

from skpgym import _clock
from skpgym.errors import SolverError
from skpgym.solvers.static.mip.interrupts import run_interruptibly


def new_model() -> pyscipopt.Model:
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("misc/catchctrlc", False)  # SCIP's own handler prints.
    # The NLP solver gains nothing on these models, and cannot be stopped once it runs.
    model.setParam("nlp/disable", True)
    model.setParam("numerics/feastol", 1e-7)
    return model


def optimise(
    model: pyscipopt.Model, gap: float, deadline: float, *, may_be_infeasible: bool = False
) -> bool:
    """Returns whether time ran out."""
    model.setParam("limits/gap", gap)
    model.setParam("limits/time", min(max(deadline - _clock.now(), 0), 1e20))
    try:
        run_interruptibly(model.optimizeNogil, model.interruptSolve)
    except Exception as error:  # PySCIPOpt has no exception type of its own.
        raise SolverError(str(error)) from None
    status = model.getStatus()
    if status not in (
        "optimal",
        "gaplimit",
        "timelimit",
        "totalnodelimit",
        *["infeasible"] * may_be_infeasible,
    ):
        raise SolverError(f"SCIP ended with the status {status!r}")
    return bool(status == "timelimit")
