"""The methods and policies of a study, checked before anything is run."""

import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from skpgym import _checks
from skpgym.errors import InputError, NotApplicableError, blamed_on
from skpgym.evaluation.harness import MAX_EPISODES
from skpgym.model.generators import generate
from skpgym.model.reveals import checked_reveal
from skpgym.model.wider.problems import Wider
from skpgym.policies.names import NAMED_POLICIES
from skpgym.policies.wider.names import WIDER_POLICIES
from skpgym.problems.registry import problem_of
from skpgym.solvers.static.common.constraints import checked_constraints
from skpgym.solvers.static.method_table import METHODS, resolve_method
from skpgym.solvers.static.methods import solve
from skpgym.studies import own_code
from skpgym.studies.fields import text_of
from skpgym.studies.tasks import Case, Entry, checksum

_RULES = ("include", "exclude", "max_overflow_probability")


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r:.60}")
    return value


def _seconds(name: str, value: Any) -> float | None:
    return None if value in (None, float("inf")) else _checks.number(name, value, low=0)


# Each setting's default and its check.
SETTINGS: dict[str, tuple[Any, Callable[[str, Any], Any]]] = {
    "timeout": (None, _seconds),
    "time_limit": (60, _seconds),
    "gap": (1e-4, lambda name, value: _checks.number(name, value, low=0, high=1)),
    "episodes": (1000, lambda name, value: _checks.integer(name, value, low=2, high=MAX_EPISODES)),
    "confidence": (0.95, _checks.fraction),
    "reveal": ("all", lambda _, value: checked_reveal(value)),
    "optimum": (True, _flag),
    "penalty": (False, _flag),
}
_SETTINGS_OF = {
    "method": ("timeout", "time_limit", "gap"),
    "policy": ("timeout", "episodes", "confidence", "reveal", "optimum", "penalty"),
}


def checked_settings(table: dict[str, Any]) -> dict[str, Any]:
    """Those of the table's keys that are settings."""
    return {key: SETTINGS[key][1](key, value) for key, value in table.items() if key in SETTINGS}


def read_entry(
    kind: str,
    label: str,
    table: dict[str, Any],
    shared: dict[str, Any],
    overrides: dict[str, Any],
    folder: Path,
) -> tuple[Entry, dict[str, str]]:
    """The entry, and the source files beside the study that it needs."""
    name = text_of(kind, table.get(kind, label))
    own = _SETTINGS_OF[kind]
    given = {key: SETTINGS[key][0] for key in own} | shared | table | overrides
    settings = checked_settings({key: given[key] for key in own})
    options = {key: value for key, value in table.items() if key not in (kind, *own)}
    if "seed" in options:
        raise InputError("a task gets its seed from the study's `seeds`: leave `seed` out")
    try:
        json.dumps(options, allow_nan=False)
    except (TypeError, ValueError):
        raise InputError("options must be finite numbers, text, lists or tables") from None
    sources: dict[str, str] = {}
    if own_code.is_import_path(name):
        function = own_code.maker_of(name) if kind == "policy" else own_code.imported(name)
        own_code.check_call(name, function, None, **options, **own_code.seeded(function, 0))
        sources = own_code.sources_of(name, folder)
        settings["code"] = checksum(sources)
    elif name not in (known := METHODS if kind == "method" else NAMED_POLICIES | WIDER_POLICIES):
        raise InputError(
            f'unknown {kind} {name!r}: choose from {", ".join(known)}, or give "module:name"'
        )
    timeout = settings.pop("timeout")
    return Entry(kind, label, {kind: name, **settings, "options": options}, timeout), sources


def rehearse(entry: Entry, cases: list[Case]) -> None:
    """Raise the errors that would otherwise meet every task, by a trial on two items."""
    name = entry.settings[entry.kind]
    options = dict(entry.settings["options"])
    if own_code.is_import_path(name):
        return
    small = generate(n=2, seed=0)
    wider = [case for case in cases if isinstance(case.instance, Wider)]
    for case in wider if entry.kind == "method" else ():
        raise InputError(f"on {case.name}: methods are for one knapsack: leave it out with `only`")
    if entry.kind == "policy":
        for case in cases if name in WIDER_POLICIES.keys() - NAMED_POLICIES else wider:
            with blamed_on(f"on {case.name}"):
                problem = problem_of(case.instance)
                maker = problem.policy_kind(_checks.choice("policy", name, problem.policy_names))
            own_code.check_call(name, maker, case.instance, **options)
        if len(wider) == len(cases):
            return
        maker = NAMED_POLICIES[name]
        own_code.check_call(name, maker, small, **options)
        with warnings.catch_warnings(action="ignore"):  # They would be about the two items.
            maker(small, **{key: value for key, value in options.items() if key not in _RULES})
        return
    given = [options.pop(key, None) for key in _RULES]
    methods = set()
    for case in cases:
        try:
            rules = checked_constraints(case.instance, *given)
            methods.add(resolve_method(case.instance, name, rules.limit is not None))
        except InputError as error:
            hint = "; or leave it out with `only`" * isinstance(error, NotApplicableError)
            raise InputError(f"on {case.name}: {error}{hint}") from None
    for method in sorted(methods) if options else ():
        solve(small, method, time_limit=0, **options)
