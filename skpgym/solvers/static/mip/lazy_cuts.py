"""LC: one branch-and-bound tree, with the overflow's tangent added at each integer point."""

import math
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, quicksum

from skpgym import _checks, _clock
from skpgym._types import Bools, Floats
from skpgym.errors import NotApplicableError
from skpgym.model.laws import Empirical
from skpgym.model.laws.structures import has_own_cuts
from skpgym.model.rules import RuleTable
from skpgym.model.simulation import latin_hypercube
from skpgym.solvers.static.bounds.enumeration import enumerated
from skpgym.solvers.static.bounds.overflow_cuts import cut_oracle
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.constraints import no_constraints
from skpgym.solvers.static.common.request import Detail, Outcome, Request
from skpgym.solvers.static.mip import scip
from skpgym.solvers.static.mip.limit_cuts import LimitCuts, offer_cautious_starts
from skpgym.solvers.static.mip.scaled import Scaled

_WARM_START_REGIONS = 25  # Coarse, since that model only has to give a good first selection.
_DEFAULT_SAMPLES = 500  # For a law without cuts of its own. Every cut passes over all of them.
_MOST_SAMPLE_CELLS = 2**26  # 512 MiB.
_FEW_ITEMS = 12  # Their 4,096 selections are quick to enumerate.


class _Tree(pyscipopt.Conshdlr):
    """A SCIP model whose one constraint, overflow ≥ its true value, is enforced by cuts."""

    def __init__(self, n: int, rules: RuleTable | None) -> None:
        model = scip.new_model()
        for switch_off in (model.setPresolve, model.setHeuristics, model.setSeparating):
            switch_off(SCIP_PARAMSETTING.OFF)
        model.setParam("separating/maxrounds", 2)
        model.setParam("separating/maxroundsroot", 200)
        model.setParam("separating/maxstallroundsroot", 50)
        # These would reason from the cuts so far as if they were the whole problem.
        model.setParam("misc/usesymmetry", 0)
        model.setParam("misc/allowstrongdualreds", False)
        model.setParam("conflict/enable", False)  # It costs more than it prunes.
        self._x = [model.addVar(vtype="B") for _ in range(n)]
        for factors, most in zip(*rules, strict=True) if rules else ():
            size = np.abs(factors).max() or 1.0
            terms = (factors[k] / size * self._x[k] for k in np.flatnonzero(factors))
            model.addCons(quicksum(terms) <= most / size)
        self._overflow = model.addVar(lb=0)
        self._count = model.addVar(vtype="I", ub=n)  # It is there to be branched on.
        model.addCons(quicksum(self._x) == self._count)
        model.chgVarBranchPriority(self._count, 1)
        model.includeConshdlr(
            self,
            "overflow",
            "expected overflow",
            needscons=False,  # With a constraint object, PySCIPOpt crashes on a second solve.
            sepafreq=1,
            enfopriority=-2_000_000,
            chckpriority=-2_000_000,
        )
        self._scip = model
        self._status = no_constraints(n).status.tobytes()

    def search(
        self, request: Request, best: Best, fractional_cuts: bool, nodes: int = -1
    ) -> tuple[bool, int]:
        """Improve `best`. Returns whether time ran out, and the number of cuts."""
        model = self._scip
        model.setParam("limits/totalnodes", nodes)
        scaled = Scaled(request.instance)
        constraints = request.constraints
        self._scaled, self._best = scaled, best
        self._oracle = cut_oracle(request.instance, constraints.limit)
        self._limit = None
        if constraints.limit is not None and request.instance.capacity_price is None:
            self._limit = LimitCuts(request, constraints.limit)
            if nodes < 0:
                offer_cautious_starts(request, best)
        if constraints.status.tobytes() != self._status:
            self._status = constraints.status.tobytes()
            for x, low, high in zip(
                self._x, constraints.required, constraints.allowed, strict=True
            ):
                model.chgVarLb(x, 0)
                model.chgVarUb(x, int(high))
                model.chgVarLb(x, int(low))
        gap, found = 0.7 * request.gap, best.value > -math.inf  # A lattice cut is not quite tight.
        self._cuts: dict[bytes, tuple[Floats, float]] = {}
        self._added = 0
        self._fractional_cuts = fractional_cuts
        self._worth_a_cut = max(gap * abs(best.value if found else 0) / scaled.money, 1e-4)
        profit = self._linear(scaled.reward) - scaled.cost * self._overflow + scaled.constant
        model.setObjective(profit, "maximize")
        if found:
            model.addSol(self._solution(best.selection))
        try:
            timed_out = scip.optimise(model, gap, request.deadline, may_be_infeasible=not found)
            selection = self._selection(model.getBestSol()) if model.getNSols() else None
            best.offer(selection, model.getDualbound() * scaled.money)
        finally:
            model.freeTransform()
        return timed_out, self._added

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        selection = self._selection(solution)
        satisfied = self._satisfies(solution, selection) and self._allows(selection)
        return {"result": SCIP_RESULT.FEASIBLE if satisfied else SCIP_RESULT.INFEASIBLE}

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        selection = self._selection(None)
        if self._limit is not None and not self._limit.allows(selection):
            cut = self._limit.tangent(selection.astype(np.float64))
            if cut is None:
                cut, lighter = self._limit.cover(selection)
                self._try(lighter)
            self._scip.addCons(self._linear(cut.factors) <= cut.most, removable=True)
            self._added += 1
            return {"result": SCIP_RESULT.CONSADDED}
        if self._satisfies(None, selection):
            return {"result": SCIP_RESULT.FEASIBLE}
        slopes, intercept = self._cut(selection)
        self._scip.addCons(self._overflow >= self._linear(slopes) + intercept, removable=True)
        self._added += 1
        self._try(selection)
        return {"result": SCIP_RESULT.CONSADDED}

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        """Tangents at fractional points. They only speed the search up."""
        if not self._fractional_cuts and self._limit is None:
            return {"result": SCIP_RESULT.DIDNOTRUN}
        model, amounts = self._scip, self._values(None)
        if self._limit is not None and (tangent := self._limit.tangent(amounts)):
            return self._add_row(-tangent.factors, 0.0, -tangent.most)
        if not self._fractional_cuts:
            return {"result": SCIP_RESULT.DIDNOTFIND}
        slopes, intercept = self._scaled_cut(amounts)
        missing = slopes @ amounts + intercept - model.getSolVal(None, self._overflow)
        if self._scaled.cost * missing <= self._worth_a_cut:
            return {"result": SCIP_RESULT.DIDNOTFIND}
        return self._add_row(-slopes, 1.0, intercept)

    def _add_row(self, factors: Floats, of_overflow: float, least: float) -> dict[str, Any]:
        model = self._scip
        row = model.createEmptyRowUnspec(lhs=least, rhs=None, local=False)
        model.cacheRowExtensions(row)
        for variable, factor in zip(
            (*self._x, self._overflow), [*factors, of_overflow], strict=True
        ):
            model.addVarToRow(row, variable, factor)
        model.flushRowExtensions(row)
        hopeless = model.addCut(row, forcecut=True)
        model.releaseRow(row)
        self._added += 1
        return {"result": SCIP_RESULT.CUTOFF if hopeless else SCIP_RESULT.SEPARATED}

    def consenfops(self, *_: Any) -> dict[str, Any]:
        """SCIP asks this where the LP has failed. It branches on until one selection is left."""
        if self._scip.getPseudoBranchCands()[1]:
            return {"result": SCIP_RESULT.INFEASIBLE}
        self._best.offer(self._selection(None))
        return {"result": SCIP_RESULT.CUTOFF}

    def conslock(self, constraint: Any, kind: Any, positive: int, negative: int) -> None:
        for variable in (*self._x, self._overflow):
            self._scip.addVarLocksType(variable, kind, positive + negative, positive + negative)

    def _allows(self, selection: Bools) -> bool:
        return self._limit is None or self._limit.allows(selection)

    def _try(self, selection: Bools) -> None:
        if self._profit(selection) > self._scip.getPrimalbound():
            self._scip.trySol(self._solution(selection), printreason=False)

    def _linear(self, factors: Floats) -> Any:
        return quicksum(factor * x for factor, x in zip(factors.tolist(), self._x, strict=True))

    def _values(self, solution: Any) -> Floats:
        return np.array([self._scip.getSolVal(solution, x) for x in self._x])

    def _selection(self, solution: Any) -> Bools:
        return self._values(solution) > 0.5

    def _cut(self, selection: Bools) -> tuple[Floats, float]:
        key = selection.tobytes()
        if key not in self._cuts:
            self._cuts[key] = self._scaled_cut(selection.astype(np.float64))
        return self._cuts[key]

    def _scaled_cut(self, amounts: Floats) -> tuple[Floats, float]:
        slopes, chance = self._oracle(amounts)
        return slopes / self._scaled.unit, -chance * self._scaled.capacity

    def _tangent_value(self, selection: Bools) -> float:
        slopes, intercept = self._cut(selection)
        return max(float(slopes @ selection) + intercept, 0.0)

    def _profit(self, selection: Bools) -> float:
        scaled = self._scaled
        return (
            float(scaled.reward @ selection)
            + scaled.constant
            - scaled.cost * self._tangent_value(selection)
        )

    def _satisfies(self, solution: Any, selection: Bools) -> bool:
        """By SCIP's own test of the cut, or the same cut could be added for ever."""
        slopes, intercept = self._cut(selection)
        activity = self._scip.getSolVal(solution, self._overflow) - slopes @ self._values(solution)
        return bool(activity >= intercept - 2 * self._scip.feastol() * max(abs(intercept), 1))

    def _solution(self, selection: Bools) -> Any:
        solution = self._scip.createOrigSol()
        for x, chosen in zip(self._x, selection.tolist(), strict=True):
            self._scip.setSolVal(solution, x, float(chosen))
        self._scip.setSolVal(solution, self._count, float(selection.sum()))
        self._scip.setSolVal(solution, self._overflow, self._tangent_value(selection))
        return solution


def solve_lc(
    request: Request,
    *,
    warm_start: bool = False,
    fractional_cuts: bool = True,
    samples: int | None = None,
    seed: int = 0,
) -> Outcome:
    """Cuts are exact for the law, or with `samples` for that many Latin hypercube samples."""
    instance = request.instance
    if request.constraints.limit is not None:
        _check_limit(samples is not None or warm_start)
    if (
        samples is None
        and instance.weights.structure in (None, "factor")
        and not has_own_cuts(instance.weights)
    ):
        samples = _DEFAULT_SAMPLES
    if samples is not None:
        size = _checks.integer("samples", samples, low=1, high=_MOST_SAMPLE_CELLS // instance.n)
        scenarios = latin_hypercube(instance.weights, size, _checks.generator(seed))
        instance = instance.replace(weights=Empirical(scenarios))
    posed = request._replace(instance=instance)
    best = Best(posed)
    if _checks.choice("warm_start", warm_start, (False, True)):
        from skpgym.solvers.static.mip.pwl import solve_pwl

        halfway = (_clock.now() + request.deadline) / 2
        best.offer(
            solve_pwl(request._replace(deadline=halfway), regions=_WARM_START_REGIONS).selection
        )
    fractional = _checks.choice("fractional_cuts", fractional_cuts, (False, True))
    timed_out, cuts = improve(posed, best, fractional)
    if not (timed_out or best.proved(request.gap)) and posed.constraints.free.sum() <= _FEW_ITEMS:
        settled = enumerated(posed)  # At a huge cost, SCIP's tolerances can hide the last step.
        best.offer(settled.selection, settled.upper_bound)
    details: dict[str, Detail] = {"cuts": cuts}
    outcome = best.outcome(timed_out, details)
    if samples is None:
        return outcome
    details.update(sample_value=outcome.value, sample_bound=outcome.upper_bound)
    return outcome._replace(value=request.value(best.selection), upper_bound=math.inf)


def improve(
    request: Request, best: Best, fractional_cuts: bool, nodes: int = -1
) -> tuple[bool, int]:
    """Search on from `best`. Returns whether time ran out, and the number of cuts."""
    instance = request.instance
    rules = request.constraints.rules
    key = instance.n, rules and (rules.factors.tobytes(), rules.most.tobytes())
    if key not in request.cache:
        request.cache[key] = _Tree(instance.n, rules)
    tree: _Tree = request.cache[key]
    fractional_cuts &= instance.weights.structure in ("covariance", "scenarios")
    return tree.search(request, best, fractional_cuts, nodes)


def _check_limit(approximated: bool) -> None:
    if approximated:
        raise NotApplicableError(
            "samples and warm_start do not take a limit on the overflow probability: leave them out"
        )
