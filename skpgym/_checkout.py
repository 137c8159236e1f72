"""Finding `skpgym.policies` in a clone where git made no symbolic link to it, as on Windows."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_PACKAGE = Path(__file__).parent


class _PoliciesFinder:
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        is_ours = name == "skpgym.policies"
        return PathFinder.find_spec(name, [str(_PACKAGE.parent)]) if is_ours else None


if (_PACKAGE / "policies").is_file():  # It holds the link's text.
    sys.meta_path.insert(0, _PoliciesFinder())
