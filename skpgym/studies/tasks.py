"""A task, and the record that is kept of it. Both are plain JSON data, so they travel anywhere."""

import hashlib
import json
from typing import Any, NamedTuple

from skpgym.model import storage

Record = dict[str, Any]
Fingerprint = tuple[tuple[Any, ...], ...]

# A record's "outcome". A crash says nothing about the task, so a rerun tries it again.
DONE = "done"
FAILED = "failed"
TIMEOUT = "timeout"
CRASHED = "crashed"

# Each kind of entry, and the part of a study file that lists those.
SECTIONS = {"method": "methods", "policy": "policies"}


class Case(NamedTuple):
    """An instance of a study."""

    group: str  # The name of its [[instances]] table.
    name: str
    instance: Any
    checksum: str
    fingerprint: Fingerprint
    pickled: str | None  # For a law that JSON cannot hold. A worker unpickles only its driver's.


class Entry(NamedTuple):
    """A method or a policy of a study."""

    kind: str  # "method" or "policy"
    label: str
    settings: dict[str, Any]  # All that the result depends on.
    timeout: float | None


class StudyTask(NamedTuple):
    case: Case
    entry: Entry
    seed: int

    @property
    def key(self) -> str:
        return checksum([self.case.name, self.entry.kind, self.entry.label, self.seed])

    @property
    def stream(self) -> int:
        """The seed that is used: common to all entries, and different for each instance."""
        return int(checksum([self.case.name, self.seed])[:8], 16)

    def description(self) -> Record:
        return {
            "set": self.case.group,
            "instance": self.case.name,
            "kind": self.entry.kind,
            "label": self.entry.label,
            "seed": self.seed,
            "stream": self.stream,
            "settings": {**self.entry.settings, "instance": self.case.checksum},
            "fingerprint": self.case.fingerprint,
        }

    def order(self) -> Record:
        """What a worker needs."""
        text = self.case.pickled or storage.as_text(self.case.instance.to_dict())
        return {**self.description(), "data": text, "timeout": self.entry.timeout}


def checksum(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:24]


def unfinished(outcome: str, error: str) -> Record:
    return {"outcome": outcome, "error": error}
