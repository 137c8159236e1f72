"""Several knapsacks, beside SCIP on the direct programme, and filling the best room each time."""

import time
from typing import Any

import numpy as np
from scipy import stats

import skpgym
from experiments.pages import Tables
from experiments.runner import on_all_cores
from skpgym import MultiInstance

ROOM, COST, LIMIT = 480.0, 5.0, 0.05
_SEED = 30_000  # The solver was tuned on seeds below this.
_MOST_FOR_SCIP = 50_000  # Items times rooms. A larger model is not built in the time.
_TANGENTS = np.linspace(-2, 3.5, 23)
_ROWS = (
    *((kind, n) for kind in ("normal", "lognormal") for n in (50, 200)),
    *(
        (kind, 50)
        for kind in ("unlike rooms", "normal, limit", "lognormal, limit", "hidden factor")
    ),
    ("two resources", 100),
    ("normal", 2000),
)


def week(kind: str, n: int, seed: int) -> MultiInstance:
    """There is a quarter more demand than room."""
    rng, rooms = np.random.default_rng([n, seed]), n // 5
    mean = rng.uniform(30, 180, n)
    mean *= 1.25 * rooms * ROOM / mean.sum()
    std, values = mean * rng.uniform(0.2, 0.6, n), mean * rng.uniform(0.8, 1.5, n)
    law = (
        skpgym.LogNormal
        if kind in ("lognormal", "lognormal, limit", "hidden factor")
        else skpgym.Normal
    )(mean, std)
    capacities = np.full(rooms, ROOM)
    if kind == "hidden factor":
        return MultiInstance(values, skpgym.HiddenFactor(law, 0.3), capacities, COST)
    if kind == "unlike rooms":
        capacities = ROOM * np.linspace(0.5, 1.5, rooms)
        eligible = rng.random((n, rooms)) < 0.7
        return MultiInstance(values, law, capacities, rng.uniform(3, 7, rooms), eligible=eligible)
    if kind == "two resources":
        other = rng.permutation(mean) / 2 + mean / 2
        laws = {"first": law, "second": skpgym.Normal(other, 0.3 * other)}
        return MultiInstance(
            values, laws, dict.fromkeys(laws, capacities), dict.fromkeys(laws, COST)
        )
    return MultiInstance(values, law, capacities, COST)


def _room_by_room(problem: MultiInstance, limit: float | None, seconds: float) -> np.ndarray:
    """The best list for the largest room, and then for the next from what is left."""
    places, count = np.full(problem.n, -1), len(problem.capacities)
    for room in np.argsort(-problem.capacities[:, 0], kind="stable"):
        parts = (
            dict(zip(problem.resources, one[room], strict=True))
            for one in (problem.capacities, problem.shortage_costs)
        )
        laws = dict(zip(problem.resources, problem.laws, strict=True))
        eligible = (problem.eligible[:, room] & (places < 0))[:, None]
        one = MultiInstance(problem.values, laws, *parts, eligible=eligible)
        found = skpgym.assign(
            one, max_overflow_probability=limit, gap=1e-3, time_limit=seconds / count
        )
        places[found.knapsacks == 0] = room
    return places


def _by_scip(problem: MultiInstance, limit: float | None, seconds: float) -> np.ndarray:
    """A cone for each room's deviation, and tangents of its overflow, as if loads were normal."""
    from pyscipopt import SCIP_PARAMEMPHASIS, Model, quicksum

    model, places = Model(), np.full(problem.n, -1)
    if problem.eligible.size > _MOST_FOR_SCIP:
        return places
    x = np.array(
        [[model.addVar(vtype="B", ub=int(may)) for may in row] for row in problem.eligible]
    )
    profit = quicksum(problem.values @ x)
    for row in x:
        model.addCons(quicksum(row) <= 1)
    for resource, law in enumerate(problem.laws):
        share = getattr(law, "share", 0.0)
        for room, own in enumerate(x.T):
            load, common, std, overflow = (model.addVar() for _ in range(4))
            capacity = problem.capacities[room, resource]
            model.addCons(load == quicksum(law.mean * own))
            model.addCons(common == quicksum(np.sqrt(share) * law.std * own))
            model.addCons(
                quicksum((1 - share) * law.std**2 * own * own) + common * common <= std * std
            )
            for score in _TANGENTS:
                model.addCons(
                    overflow
                    >= stats.norm.sf(score) * (load - capacity) + stats.norm.pdf(score) * std
                )
            if limit is not None:
                model.addCons(load + stats.norm.isf(limit) * std <= capacity)
            profit -= problem.shortage_costs[room, resource] * overflow
    model.setObjective(profit, "maximize")
    model.hideOutput()
    model.setEmphasis(SCIP_PARAMEMPHASIS.FEASIBILITY)  # Its defaults find far worse answers.
    model.setParams({"limits/time": seconds, "nlp/disable": True})
    model.optimize()
    for (item, room), variable in np.ndenumerate(x) if model.getNSols() else ():
        places[item] = room if model.getVal(variable) > 0.5 else places[item]
    return places


def _rival(method: Any, kind: str, n: int, seconds: float) -> float:
    """A room that breaks the limit under the true law gives up its least valuable items."""
    problem, limit = week(kind, n, _SEED), LIMIT if "limit" in kind else None
    places = method(problem, limit, seconds)
    while (
        limit
        and (over := problem.overflow_probabilities(places).max(axis=1) > limit * (1 + 1e-9)).any()
    ):
        items = np.flatnonzero(places == over.argmax())
        places[items[problem.values[items].argmin()]] = -1
    return problem.expected_profit(places)


def run(quick: bool) -> Tables:
    seconds, table = 1.0 if quick else 30.0, []
    for kind, n in _ROWS[:: 4 if quick else 1]:
        limit = LIMIT if "limit" in kind else None
        skpgym.assign(week(kind, 15, 0), max_overflow_probability=limit, time_limit=0.5)
        first = skpgym.assign(week(kind, n, _SEED), max_overflow_probability=limit, time_limit=1)
        problem, started = week(kind, n, _SEED), time.perf_counter()
        found = skpgym.assign(problem, max_overflow_probability=limit, time_limit=seconds)
        taken = time.perf_counter() - started
        rivals = on_all_cores(
            _rival, [(one, kind, n, seconds) for one in (_room_by_room, _by_scip)]
        )
        behind = [
            f"{1 - value / found.value:.2%}" if value else "no answer"
            for value in (first.value, *rivals)
        ]
        row = {
            "weights": kind,
            "items": n,
            "rooms": n // 5,
            "gap": f"{found.gap:.2%}",
            "seconds": taken,
        }
        table.append(row | dict(zip(("after 1 s", "room by room", "SCIP"), behind, strict=True)))
        print(*table[-1].values(), sep=" | ", flush=True)
    return {"rooms": table}
