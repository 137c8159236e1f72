"""Users' functions and classes, named as "module:name"."""

import ast
import functools
import importlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from skpgym.errors import InputError
from skpgym.evaluation.agents.players import is_player


def is_import_path(name: str) -> bool:
    return ":" in name


def imported(path: str) -> Any:
    module, _, name = path.partition(":")
    if not module or not name:
        raise InputError(f'{path!r} must have the form "module:name"')
    try:
        found: Any = functools.reduce(getattr, name.split("."), importlib.import_module(module))
    except Exception as error:  # Importing runs the user's code, which can raise anything.
        raise InputError(f"cannot import {path!r}: {type(error).__name__}: {error}") from None
    if not callable(found) and not is_player(found):
        raise InputError(
            f"{path!r} must be a function or a class, or an agent, not {type(found).__name__}"
        )
    return found


def maker_of(path: str) -> Callable[..., Any]:
    """A function from the instance to a policy. An agent that is named itself needs no making."""
    found = imported(path)
    return (lambda instance: found) if is_player(found) and not callable(found) else found


def check_call(path: str, function: Callable[..., Any], *arguments: Any, **options: Any) -> None:
    try:
        inspect.signature(function).bind(*arguments, **options)
    except TypeError as error:
        raise InputError(f"{path!r} cannot be called with these arguments: {error}") from None


def seeded(function: Callable[..., Any], seed: int) -> dict[str, int]:
    """The keyword that hands a function its seed, if it takes one."""
    return {"seed": seed} if "seed" in inspect.signature(function).parameters else {}


@contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    """Afterwards the folder's modules are forgotten, so that the next study sees their edits."""
    before = set(sys.modules)
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        for name in set(sys.modules) - before:
            if _files_of(name.partition(".")[0], folder):
                del sys.modules[name]


def sources_of(path: str, folder: Path) -> dict[str, str]:
    """The text of the named module and of all that it imports, as far as they lie in the folder."""
    pending, sources = [path.partition(":")[0]], {}
    while pending:
        for file in _files_of(pending.pop().partition(".")[0], folder):
            if (name := file.relative_to(folder).as_posix()) not in sources:
                sources[name] = file.read_text("utf-8", "surrogateescape")
                pending += _imports(file)
    return sources


def _files_of(module: str, folder: Path) -> list[Path]:
    if module == "skpgym" or not module.isidentifier():
        return []
    single = folder / f"{module}.py"
    return [single] if single.is_file() else sorted((folder / module).rglob("*.py"))


def _imports(file: Path) -> list[str]:
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except SyntaxError:  # If anything imports the file, that reports it.
        return []
    plain = [one.name for node in nodes if isinstance(node, ast.Import) for one in node.names]
    return plain + [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
