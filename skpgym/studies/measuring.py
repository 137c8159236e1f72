"""Carrying out one task."""

import base64
import contextlib
import functools
import json
import math
import pickle
import platform
import traceback
from importlib.metadata import version
from typing import Any

from skpgym import _checks, _clock
from skpgym._version import __version__
from skpgym.errors import InputError, NotApplicableError
from skpgym.evaluation.harness import evaluate
from skpgym.evaluation.reports.tables import policy_rows
from skpgym.io import documents
from skpgym.model.instance import Instance
from skpgym.model.rules import table_of
from skpgym.policies import OptimalPolicy, StaticPolicy
from skpgym.policies.base import plays_as
from skpgym.policies.names import reveal_option
from skpgym.problems.registry import problem_of
from skpgym.solvers.static.method_table import resolve_method
from skpgym.solvers.static.methods import options_of, solve
from skpgym.studies import own_code
from skpgym.studies.tasks import DONE, FAILED, Record, unfinished

_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "highspy", "pyscipopt")

_warm: set[tuple[str, type]] = set()


def carry_out(order: Record) -> Record:
    try:
        instance = _instance(order["data"])
        measure = _MEASURES[order["kind"]]
        figures = measure(instance, order["settings"], order["stream"])
        record: Record = {"outcome": DONE, "figures": figures}
    except Exception as error:  # Whatever it is, it is recorded and the study goes on.
        record = unfinished(FAILED, f"{type(error).__name__}: {error}")
        record["traceback"] = traceback.format_exc()
    return {**record, "versions": _versions()}


def _method(instance: Instance, settings: dict[str, Any], seed: int) -> Record:
    name = settings["method"]
    options = settings["options"]
    if own_code.is_import_path(name):
        return _own_method(instance, name, options, seed)
    limited = "max_overflow_probability" in options
    kind = (name, type(instance.weights))
    if kind not in _warm:  # The first call loads code, which is no part of the method's time.
        _warm.add(kind)
        with contextlib.suppress(InputError):
            solve(instance, name, time_limit=0, **options)
    seeds = {"seed": seed} if "seed" in options_of(resolve_method(instance, name, limited)) else {}
    limits = {key: settings[key] for key in ("gap", "time_limit")}
    solution = solve(instance, name, **limits, **options, **seeds)
    return {
        "status": solution.status,
        "value": solution.value,
        "upper_bound": solution.upper_bound,
        "proved_gap": solution.gap,
        "purchase": solution.purchase,
        "selected": solution.selection.nonzero()[0].tolist(),
        "seconds": solution.seconds,
        **solution.details,
    }


def _own_method(instance: Instance, path: str, options: dict[str, Any], seed: int) -> Record:
    function = own_code.imported(path)
    started = _clock.now()
    answer = function(instance, **options, **own_code.seeded(function, seed))
    seconds = _clock.now() - started
    selection = _checks.flags("the selection", getattr(answer, "selection", answer), (instance.n,))
    for rule in instance.rules:
        if not table_of([rule], instance.names).allows(selection):
            raise InputError(f"the selection breaks the rule {rule}")
    for k in (instance.required & ~selection).nonzero()[0][:1]:
        raise InputError(f"the selection leaves out {instance.names[k]!r}, which must be in")
    return {
        "status": "feasible",
        "value": instance.expected_profit(selection),
        "upper_bound": math.inf,
        "selected": selection.nonzero()[0].tolist(),
        "seconds": seconds,
    }


def _policy(instance: Instance, settings: dict[str, Any], seed: int) -> Record:
    name = settings["policy"]
    options = settings["options"]
    reveal = settings["reveal"]
    is_own, problem = own_code.is_import_path(name), problem_of(instance)
    maker = own_code.maker_of(name) if is_own else problem.policy_kind(name)
    optimal = _optimal(instance, reveal) if settings["optimum"] else None
    started = _clock.now()
    policy = maker(
        instance, **options, **reveal_option(name, reveal), **own_code.seeded(maker, seed)
    )
    built = _clock.now()
    common = {key: settings[key] for key in ("episodes", "confidence", "penalty", "reveal")}
    report = evaluate(instance, {name: policy}, seed=seed, optimum=optimal or False, **common)
    (figures,) = policy_rows(report)
    del figures["policy"]
    for name in ("value", "value_low", "value_high"):  # A method's value has that column.
        figures[f"policy_{name}"] = figures.pop(name)
    if plays_as(policy, problem.oracle_kind):
        figures["planned_value"] = policy.value
    if plays_as(policy, StaticPolicy) and instance.objective.load_law.has_exact_overflow:
        selection = policy.solution.selection | instance.required
        value = instance.expected_profit(selection, purchase=policy.purchase)
        figures |= dict.fromkeys(("mean", "ci_low", "ci_high"), value)
        if optimal is not None and optimal.value:
            loss = optimal.value - value
            error = optimal.error
            size = abs(optimal.value)
            gaps = (max(loss + side * error, 0) / size for side in (0, -1, 1))
            figures |= dict(zip(("gap", "gap_low", "gap_high"), gaps, strict=True))
    return {
        **figures,
        "optimum": report.optimum,
        "perfect_information": report.perfect_information.mean,
        "upper_bound": report.upper_bound,
        "episodes": report.episodes,
        "seconds_to_build": built - started,
        "seconds": _clock.now() - started,
    }


_MEASURES = {"method": _method, "policy": _policy}


# Tasks come instance by instance, so the latest one is worth keeping.
@functools.lru_cache(maxsize=1)
def _instance(text: str) -> Instance:
    if text.startswith("{"):
        return documents.build(json.loads(text), {})
    return pickle.loads(base64.b64decode(text))


@functools.lru_cache(maxsize=1)
def _optimal(instance: Instance, reveal: str) -> OptimalPolicy | None:
    try:
        return OptimalPolicy(instance, reveal=reveal)
    except NotApplicableError:
        return None


@functools.cache
def _versions() -> dict[str, str]:
    ours = {"skpgym": __version__, "python": platform.python_version()}
    return ours | {name: version(name) for name in _LIBRARIES}
