"""A study's folder: one versioned JSON file for each finished task."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from skpgym._files import SCRATCH_FILES, atomic_write
from skpgym.errors import InputError
from skpgym.io.writing import json_text
from skpgym.studies.tasks import Record, Task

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


def write_record(folder: Path, task: Task, record: Record) -> Record:
    """Returns the record as a later run will read it."""
    text = json_text({"format": FORMAT, "version": VERSION, **task.description(), **record})
    with atomic_write(folder / "tasks" / f"{task.key}.json") as file:
        file.write(f"{text}\n".encode())
    return json.loads(text)


def read_records(folder: Path, tasks: list[Task]) -> dict[str, Record]:
    """The stored records by key. All must belong to these tasks, with these settings."""
    by_key, records = {task.key: task for task in tasks}, {}
    for path in sorted((folder / "tasks").glob("[!.]*.json")):
        record = _read(path)
        place = f"{folder} holds results of {record['label']!r} on {record['instance']}"
        if path.stem not in by_key:
            raise InputError(
                f"{place} with the seed {record['seed']}, which this study does not have: "
                "use another folder"
            )
        old, new = record["settings"], by_key[path.stem].description()["settings"]
        for name in (name for name in new if old.get(name) != new[name]):
            change = f"{name} was {old.get(name)!r}, and is now {new[name]!r}"
            change = f"the {name} has changed" if name in ("code", "instance") else change
            raise InputError(f"{place} with other settings ({change}): use another folder")
        records[path.stem] = record
    return records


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
