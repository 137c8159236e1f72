"""The decorators that turn Python functions into cached machine code."""

import contextlib
import functools
import inspect
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted, overload

from skpgym import _clock
from skpgym._compile_events import COMPILING_OR_LOADING, listen

F = TypeVar("F", bound=Callable[..., Any])


def _known(**options: Any) -> dict[str, Any]:
    """Those of these private options that this numba has. They only make code faster."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


_OPTIONS = {"error_model": "numpy", **_known(no_cfunc_wrapper=True)}
_NOT_INLINED = {**_OPTIONS, **_known(_nrt=False, no_cpython_wrapper=True)}
# Inner functions pass many arrays around. Inlined and without reference counts, that is free.
_INNER = {**_NOT_INLINED, **_known(forceinline=True)}

listen(COMPILING_OR_LOADING, _clock.pause, _clock.resume)


def kernel(function: F) -> F:
    """Compile a function that Python calls. The result is kept on disk where possible."""
    # The name says which sources the machine code is of, so that no stale copy is ever run.
    function.__qualname__ += f"_{_stamp(function.__module__):08x}"
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    # The cache rests on numba's private names. Without one of them, each run compiles.
    with contextlib.suppress(ImportError, AttributeError, TypeError, RuntimeError, OSError):
        from skpgym._cache import CheckedCache

        compiled._cache = CheckedCache(function)  # noqa: SLF001
    return cast(F, compiled)


def inner(function: F) -> F:
    """Compile a function that only kernels call. It may neither allocate nor return arrays."""
    return cast(F, numba.njit(**_INNER)(function))


def not_inlined(function: F) -> F:
    """Like `inner`, but not copied into each caller, which would lengthen compilation."""
    return cast(F, numba.njit(**_NOT_INLINED)(function))


def vectorised(function: F) -> F:
    """Like `inner`, but its sums may be reordered so that they use SIMD instructions."""
    return cast(F, numba.njit(fastmath={"reassoc", "nsz"}, **_INNER)(function))


def by_type(name: str, module: str, versions: dict[type, Callable[..., Any]]) -> Callable[..., Any]:
    """A function for kernels that runs the version for its first argument: a named tuple, or None.

    The choice is made at compile time, so only the versions in use are compiled.
    """

    def dispatch(*arguments: Any) -> Any:
        return versions[type(arguments[0])](*arguments)

    def select(*arguments: Any) -> Any:
        return inspect.unwrap(versions[getattr(arguments[0], "instance_class", type(None))])

    # The module is what `_stamp` follows to the versions' sources.
    dispatch.__qualname__ = name
    dispatch.__module__ = module
    vars(dispatch)["versions"] = versions
    overload(dispatch, jit_options=_INNER, strict=False)(select)
    return dispatch


@functools.cache
def _stamp(module_name: str) -> int:
    """A checksum of all that a module's kernels can be compiled from.

    That is the source of each module whose compiled functions or named tuples it draws on, and
    the constants that those hold, wherever they were defined.
    """
    pending, found = [module_name], {module_name}
    while pending:
        for value in filter(_reaches_kernels, list(vars(sys.modules[pending.pop()]).values())):
            name = value.__name__ if inspect.ismodule(value) else value.__module__
            if name.startswith("skpgym.") and name not in found:
                found.add(name)
                pending.append(name)
    stamp = 0
    for module in (sys.modules[name] for name in sorted(found | {__name__})):
        stamp = zlib.crc32(Path(str(module.__file__)).read_bytes(), stamp)
        for name, value in vars(module).items():
            if name.isupper() and isinstance(value, int | float | np.ndarray):
                stamp = zlib.crc32(np.asarray(value, np.float64).tobytes(), stamp)
    return stamp


def _reaches_kernels(value: Any) -> bool:
    is_tuple = isinstance(value, type) and issubclass(value, tuple)
    return is_tuple or inspect.ismodule(value) or is_jitted(value) or hasattr(value, "versions")
