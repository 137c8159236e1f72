"""The benchmark's tasks. They are frozen: a change of any instance needs a new version."""

import hashlib
import json
from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

from skpgym import _checks
from skpgym.envs.faces.options import face_options

if TYPE_CHECKING:
    from skpgym.envs.faces.splits import KeyedSplit

SPLITS = ("train", "validation", "test")
_ONE_SHOT = "skpgym.envs.task_envs:OneShotTask"


class Task(NamedTuple):
    name: str
    observation: str
    held_out: int  # The number of instances in the validation split, and in the test split.
    reveal: str = "all"
    chooses_all: bool = False
    # These are names, so that importing skpgym compiles nothing.
    splits: str = "skpgym.envs.task_instances:split_of"  # From a name, a split and a count.
    env: str = "skpgym.envs.task_envs:SequentialTask"  # With an "s", the vector environment.

    def split(self, split: str) -> "KeyedSplit":
        return _split_of(self, _checks.choice("split", split, SPLITS))

    def instances(self, split: str) -> list[Any]:
        """All that a held-out split has. Of an endless training split, as many."""
        source = self.split(split)
        return [source.instance(key) for key in range(self.held_out)]

    @property
    def max_items(self) -> int | None:
        """The rows of its observations, if its instances are lists of items."""
        return max(getattr(self.split(split), "most_items", 0) for split in SPLITS) or None

    def fingerprint(self, split: str) -> str:
        """A checksum of all that defines the split's instances, to nine digits."""
        documents = json.dumps([one.to_dict() for one in self.instances(split)], sort_keys=True)
        rounded = json.loads(documents, parse_float=lambda number: f"{float(number):.9g}")
        return hashlib.sha256(json.dumps([self.reveal, rounded]).encode()).hexdigest()[:12]

    def arguments(self, split: str) -> dict[str, Any]:
        """Those of the environment."""
        source = self.split(split) if self.held_out > 1 else self.instances(split)[0]
        return {"instance": source} | face_options(self.observation, self.reveal, self.max_items)


@cache
def _split_of(task: Task, split: str) -> "KeyedSplit":
    return resolve_name(task.splits)(task.name, split, None if split == "train" else task.held_out)


TASKS = {
    task.name: task
    for task in (
        Task("skpgym/Basic-v0", "features", 1),
        Task("skpgym/Generalise-v0", "items", 64),
        Task("skpgym/Scale-v0", "items", 32),
        Task("skpgym/Memory-v0", "raw", 32),
        Task("skpgym/Explore-v0", "items", 16, reveal="accepted"),
        Task("skpgym/RareRisk-v0", "items", 32),
        Task("skpgym/OneShot-v0", "items", 256, chooses_all=True, env=_ONE_SHOT),
    )
}


def short_name(name: str) -> str:
    return name.removeprefix("skpgym/").removesuffix("-v0")


def is_task(name: object) -> bool:
    return isinstance(name, str) and (name.startswith("skpgym/") or _full_name(name) in TASKS)


def task_named(name: str) -> Task:
    """By its id, or by a short form such as "Memory"."""
    full = _full_name(name) if isinstance(name, str) else name
    return TASKS[_checks.choice("task", full if full in list(TASKS) else name, TASKS)]


def _full_name(name: str) -> str:
    return f"skpgym/{short_name(name)}-v0"
