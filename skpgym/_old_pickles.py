"""Opening the pickles of release 0.1.0, which name modules that have since moved.

A class that users held is found in its new place. The tables inside a policy are discarded, and
the policy's `__setstate__` makes them again.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "skpgym.evaluation.advice": "skpgym.planning.advice",
    "skpgym.evaluation.planning": "skpgym.planning.plan",
    "skpgym.solvers.mip.overflow": "skpgym.solvers.static.mip.overflow",
    "skpgym.solvers.mip.partitions": "skpgym.solvers.static.mip.partitions",
    "skpgym.solvers.solution": "skpgym.solvers.static.solution",
}
_GONE = (
    "skpgym.evaluation.contenders",
    "skpgym.solvers.approximate",
    "skpgym.solvers.dynamic",
    "skpgym.solvers.mip",
)


class Discarded:
    """It keeps its attributes, and has no behaviour."""

    def __new__(cls, *fields: object) -> "Discarded":
        return super().__new__(cls)


class _OldModules:
    """It comes last among the finders, so it is asked only for modules that do not exist."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name in _MOVED or ".".join(name.split(".")[:3]) in _GONE:
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> object:
            if module.__name__ in _MOVED:
                return getattr(importlib.import_module(_MOVED[module.__name__]), name)
            if not name.lstrip("_")[0].isupper():
                raise AttributeError(f"{module.__name__} has moved: see docs/architecture.md")
            return Discarded

        vars(module)["__getattr__"] = find


def install() -> None:
    sys.meta_path.append(_OldModules())
