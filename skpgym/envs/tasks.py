"""The benchmark's tasks. They are frozen: a change of any instance needs a new version."""

import hashlib
import json
from functools import lru_cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

from skpgym import _checks
from skpgym.envs.faces.options import face_options
from skpgym.errors import InputError

if TYPE_CHECKING:
    from skpgym.envs.faces.splits import KeyedSplit

SPLITS = ("train", "validation", "test")
_ONE_SHOT = "skpgym.envs.task_envs:OneShotTask"
_WIDER: dict[str, Any] = {
    "splits": "skpgym.envs.wider.task_instances:split_of",
    "env": "skpgym.envs.wider.environments:WiderTask",
}


class Task(NamedTuple):
    name: str
    observation: str
    held_out: int  # The number of instances in the validation split, and in the test split.
    reveal: str = "all"
    chooses_all: bool = False
    # These are names, so that importing skpgym compiles nothing.
    splits: str = "skpgym.envs.task_instances:split_of"  # From a name, a split and a count.
    env: str = "skpgym.envs.task_envs:SequentialTask"  # With an "s", the vector environment.
    difficulty: float = 0.0

    @property
    def family(self) -> str:
        """The id of the task of which it is a form."""
        return self.name.replace("Hard-", "-")

    @property
    def is_wider(self) -> bool:
        """Whether it has several knapsacks, arrivals or free order."""
        return self.env == _WIDER["env"]

    @property
    def oracle_options(self) -> dict[str, float]:
        """The harder forms have slow programmes, and gaps that are far above this error."""
        return {"tolerance": 2e-3} if self.difficulty else {}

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


@lru_cache(maxsize=256)
def _split_of(task: Task, split: str) -> "KeyedSplit":
    count, options = None if split == "train" else task.held_out, [task.difficulty]
    return resolve_name(task.splits)(task.family, split, count, *filter(None, options))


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
        Task("skpgym/Rooms-v0", "items", 32, **_WIDER),
        Task("skpgym/Arrivals-v0", "items", 32, **_WIDER),
        Task("skpgym/Order-v0", "items", 32, **_WIDER),
    )
}
FIRST_SEVEN = tuple(TASKS)[:7]
HARD_FORMS = {name: name.replace("-v0", "Hard-v0") for name in tuple(TASKS)[2:]}
TASKS |= {
    hard: TASKS[name]._replace(name=hard, difficulty=1.0) for name, hard in HARD_FORMS.items()
}


def short_name(name: str) -> str:
    return name.removeprefix("skpgym/").removesuffix("-v0")


def is_task(name: object) -> bool:
    return isinstance(name, str) and (name.startswith("skpgym/") or _full_name(name) in TASKS)


def task_named(name: str, difficulty: float | None = None) -> Task:
    """By its id, or by a short form such as "Memory"."""
    full = _full_name(name) if isinstance(name, str) else name
    task = TASKS[_checks.choice("task", full if full in list(TASKS) else name, TASKS)]
    if difficulty is None:
        return task
    if task.name not in HARD_FORMS:
        known = ", ".join(map(short_name, HARD_FORMS))
        raise InputError(f"{task.name} takes no difficulty: those that do are {known}")
    if (level := _checks.number("difficulty", difficulty, low=0, high=1)) == 1:
        return TASKS[HARD_FORMS[task.name]]
    return task._replace(difficulty=level)


def task_instances(task: str, split: str = "test", *, difficulty: float | None = None) -> list[Any]:
    """The instances on which a task is scored, in the order of `Score.gaps`.

    Args:
        task: its id, such as "skpgym/Memory-v0", or just "Memory".
        split: "test" or "validation".
        difficulty: as for `benchmark`.

    >>> len(task_instances("Explore"))
    16
    """
    return task_named(task, difficulty).instances(_checks.choice("split", split, SPLITS[1:]))


def _full_name(name: str) -> str:
    return f"skpgym/{short_name(name)}-v0"
