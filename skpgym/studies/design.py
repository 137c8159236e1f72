"""A study file, read into its tasks."""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from skpgym import _checks
from skpgym.errors import InputError, blamed_on
from skpgym.io.text import decode, read_bytes
from skpgym.planning.past import FIXED_ALLOWANCE
from skpgym.studies import own_code
from skpgym.studies.cases import all_tags, law_sources, matching, read_cases, sampled
from skpgym.studies.entries import SETTINGS, checked_settings, read_entry, rehearse
from skpgym.studies.fields import check_keys, listed, table_of
from skpgym.studies.tasks import SECTIONS, Case, Entry, StudyTask

VERSION = 1
MAX_TASKS = 1_000_000
_KEYS = ("version", "instances", "methods", "policies", "seeds", "sample", "summaries", "full")


class Design(NamedTuple):
    tasks: list[StudyTask]  # Instance by instance.
    summaries: list[list[str]]  # The tags that each summary groups by.
    folder: Path
    sources: dict[str, str]  # The user's modules, by their paths in the folder.


def read_design(path: Path, full: bool, fixed_allowance: bool = False) -> Design:
    """With `full`, samples are whole and the table [full] overrides every other setting.

    With `fixed_allowance`, that is what `fit_error = true` means.
    """
    text = decode(read_bytes(path), str(path), None)
    folder = path.resolve().parent
    with blamed_on(path), own_code.importing_from(folder):
        try:
            document = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from None
        for table in listed("instances", document.get("instances", {})) if fixed_allowance else ():
            if isinstance(table, dict) and table.get("fit_error") is True:
                table["fit_error"] = FIXED_ALLOWANCE
        return _design(document, folder, full)


def _design(document: dict[str, Any], folder: Path, full: bool) -> Design:
    check_keys(document, [*_KEYS, *SETTINGS])
    if _checks.integer("version", document.get("version", VERSION), low=1) > VERSION:
        raise InputError(f"its version is newer than this skpgym reads ({VERSION}): upgrade it")
    seeds = [_checks.integer("a seed", seed) for seed in listed("seeds", document.get("seeds", 0))]
    if len(set(seeds)) < len(seeds):
        raise InputError("seeds holds a seed twice")
    cases = _cases(document, folder)
    summaries = _summaries(document, cases)
    chosen, sources = _entries(document, cases, folder, full)
    for case in {type(getattr(case.instance, "weights", None)): case for case in cases}.values():
        sources |= law_sources(case, folder)
    count = len(seeds) * sum(len(own) for _, own in chosen)
    _checks.integer("the number of tasks", count, high=MAX_TASKS)
    for entry, own in chosen:
        with blamed_on(f"[{SECTIONS[entry.kind]}.{entry.label}]"):
            rehearse(entry, own)
    names = [(entry, {case.name for case in own}) for entry, own in chosen]
    tasks = [
        StudyTask(case, entry, seed)
        for case in cases
        for seed in seeds
        for entry, own_names in names
        if case.name in own_names
    ]
    return Design(tasks, summaries, folder, sources)


def _summaries(document: dict[str, Any], cases: list[Case]) -> list[list[str]]:
    given = listed("summaries", document.get("summaries", "n"))
    summaries = [listed("a summary", by) for by in given]
    with blamed_on("summaries"):
        check_keys([str(tag) for by in summaries for tag in by], all_tags(cases))
    return summaries


def _entries(
    document: dict[str, Any], cases: list[Case], folder: Path, full: bool
) -> tuple[list[tuple[Entry, list[Case]]], dict[str, str]]:
    """Each method and policy with the cases that it runs on, and the user's modules."""
    shared = checked_settings(document)
    overrides = table_of("full", document.get("full", {}))
    with blamed_on("[full]"):
        check_keys(overrides, SETTINGS)
        checked_settings(overrides)
    chosen: list[tuple[Entry, list[Case]]] = []
    sources: dict[str, str] = {}
    for kind, section in SECTIONS.items():
        for label, table in _labelled(section, document.get(section, {})).items():
            with blamed_on(f"[{section}.{label}]"):
                table = table_of("it", table)
                own = matching(cases, table_of("only", table.pop("only", {})))
                if (size := table.pop("sample", document.get("sample"))) is not None:
                    size = _checks.integer("sample", size, low=1)
                    own = own if full else sampled(own, size)
                entry, files = read_entry(
                    kind, label, table, shared, overrides if full else {}, folder
                )
                chosen.append((entry, own))
                sources |= files
    if not chosen:
        raise InputError("there is nothing to run: add methods or policies")
    return chosen, sources


def _cases(document: dict[str, Any], folder: Path) -> list[Case]:
    if "instances" not in document:
        raise InputError("there are no instances: add an [[instances]] table")
    cases: dict[str, Case] = {}
    for number, table in enumerate(listed("instances", document["instances"]), 1):
        with blamed_on(f"[[instances]] number {number}"):
            for case in read_cases(table_of("it", table), folder):
                if cases.setdefault(case.name, case) is not case:
                    raise InputError(f"{case.name} comes twice: give each table its own name")
    return list(cases.values())


def _labelled(section: str, given: Any) -> dict[str, Any]:
    """A list of names stands for a table with no options for each."""
    if isinstance(given, dict):
        return given
    return {str(name): {} for name in listed(section, given)}
