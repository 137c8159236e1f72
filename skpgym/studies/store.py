"""A study's folder: one versioned JSON file for each finished task."""

import json
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from skpgym._files import SCRATCH_FILES, atomic_write
from skpgym.errors import InputError
from skpgym.evaluation.harness import evaluate
from skpgym.io.writing import json_text
from skpgym.model.instance import MUST_INCLUDE_TAG
from skpgym.studies.entries import SETTINGS
from skpgym.studies.fingerprints import agree
from skpgym.studies.tasks import Case, Record, StudyTask

FORMAT, VERSION = "skpgym.task", 1
RESULTS = "results.csv"


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Keep other runs out. The system lets the lock go when this process ends, however it ends."""
    from filelock import FileLock, Timeout

    if (folder / RESULTS).exists() and not (folder / "tasks").is_dir():
        raise InputError(f"{folder} holds a {RESULTS} that is not from a study: use another folder")
    lock = FileLock(folder / "tasks" / ".lock", timeout=0)
    try:
        (folder / "tasks").mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"another run is using {folder}: wait for it to end") from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    try:
        for scratch in (folder / "tasks").glob(SCRATCH_FILES):  # Left by a run that was killed.
            scratch.unlink()
        yield
    finally:
        lock.release()


def has_fixed_allowance(folder: Path) -> bool:
    """Whether release 0.2.0 worked on this folder, whose logs must then keep its fit."""
    paths = (folder / "tasks").glob("[!.]*.json")
    return any(_read(path).get("versions", {}).get("skpgym") == "0.2.0" for path in paths)


def write_record(folder: Path, task: StudyTask, record: Record) -> Record:
    """Returns the record as a later run will read it."""
    text = json_text({"format": FORMAT, "version": VERSION, **task.description(), **record})
    with atomic_write(folder / "tasks" / f"{task.key}.json") as file:
        file.write(f"{text}\n".encode())
    return json.loads(text)


def read_records(folder: Path, tasks: list[StudyTask]) -> dict[str, Record]:
    """The stored records by key. All must belong to these tasks, with these settings."""
    by_key = {task.key: task for task in tasks}
    records = {}
    unproved = []
    for path in sorted((folder / "tasks").glob("[!.]*.json")):
        record = _read(path)
        place = f"{folder} holds results of {record['label']!r} on {record['instance']}"
        if path.stem not in by_key:
            raise InputError(
                f"{place} with the seed {record['seed']}, which this study does not have: "
                "use another folder"
            )
        task = by_key[path.stem]
        change = _changed_setting(record["settings"], task.entry.settings)
        if change is None and not _same_instance(record, task.case):
            if _could_be_rounding(record, task.case):
                unproved.append(task.case.name)
            else:
                change = "the instance has changed"
        if change is not None:
            raise InputError(f"{place} with other settings ({change}): use another folder")
        records[path.stem] = record
    if unproved:
        warnings.warn(
            f"{folder} holds results on {unproved[0]}, whose fitted law is not quite the one that "
            "is fitted here. Their figures can be reproduced, so that is taken to be another "
            "machine's rounding. If the data has changed, use another folder.",
            stacklevel=3,
        )
    return records


def _changed_setting(stored: dict[str, Any], wanted: dict[str, Any]) -> str | None:
    for name, value in wanted.items():
        # A setting that is younger than the record was at its default.
        before = stored.get(name, SETTINGS[name][0] if name in SETTINGS else None)
        if before != value:
            if name == "code":
                return "the code has changed"
            return f"{name} was {before!r}, and is now {value!r}"
    return None


def _same_instance(record: Record, case: Case) -> bool:
    if record["settings"].get("instance") == case.checksum:
        return True
    ours = case.fingerprint
    if record.get("versions", {}).get("skpgym") == "0.2.0":  # Its fingerprints had no such entry.
        stored = {entry[0] for entry in record.get("fingerprint", ())}
        ours = tuple(one for one in ours if one[0] != MUST_INCLUDE_TAG or one[0] in stored)
    return "fingerprint" in record and agree(record["fingerprint"], ours)


def _could_be_rounding(record: Record, case: Case) -> bool:
    """Release 0.1.0 stored no fingerprint, so one of the record's figures is computed again."""
    instance = case.instance
    figures = record.get("figures", {})
    if "fingerprint" in record or "fitted" not in instance.tags:
        return False
    if "selected" in figures:
        selection = np.isin(np.arange(instance.n), figures["selected"])
        profit = instance.expected_profit(selection, purchase=figures.get("purchase"))
        return math.isclose(profit, figures["value"], rel_tol=1e-9)
    if "perfect_information" in figures:
        options = {"episodes": figures["episodes"], "seed": record["stream"]}
        report = evaluate(instance, "random", optimum=False, penalty=False, **options)
        # Its search stops within 1e-6.
        hindsight = report.perfect_information.mean
        return math.isclose(hindsight, figures["perfect_information"], rel_tol=2e-6)
    return not figures  # A failure has no figure that could be wrong.


def _read(path: Path) -> Record:
    try:
        record = json.loads(path.read_bytes())
        if record["version"] > VERSION:
            raise InputError(f"{path}: its format is newer than this skpgym reads: upgrade it")
        whole = {"label", "instance", "seed", "settings", "outcome"} <= set(record)
        if whole and record["format"] == FORMAT:
            return record
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError):
        pass
    raise InputError(f"{path} is not a whole task record: delete it, and its task is run again")
