"""Machine code on disk, in a form that survives damage, full disks and simultaneous runs.

numba's own store keeps an index that names its data files, and two processes can leave that
pointing at the wrong one. Here each file is named after what it holds, and carries a checksum.
"""

import contextlib
import hashlib
import inspect
import pickle
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.serialize import dumps

from skpgym._files import atomic_write
from skpgym.errors import InputError

_DIGEST_BYTES = 32
_NAME = re.compile(r"(?P<module>[^.]+)\..*_(?P<stamp>[0-9a-f]{8})-\d+\.")


def _locator(name: str) -> Any:
    """numba 0.61 has these names with an underscore."""
    return getattr(caching, name, None) or getattr(caching, f"_{name}")


_InTree: Any = _locator("InTreeCacheLocator")
_UserProvided: Any = _locator("UserProvidedCacheLocator")


class _AnyFolder(_InTree):
    """The last resort: the folder beside the source, even if it cannot be written."""

    def ensure_cache_path(self) -> None:
        pass


class _Results(caching.CompileResultCacheImpl):
    _locator_classes = [*caching.CompileResultCacheImpl._locator_classes, _AnyFolder]  # noqa: RUF012, SLF001


class CheckedCache(caching.FunctionCache):
    _impl_class = _Results

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # numba passes over a folder that it cannot write to, though that may be filled.
        is_named = bool(vars(numba.config)["CACHE_DIR"])
        kind = _UserProvided if is_named else _InTree
        usual = kind(function, inspect.getfile(function)).get_cache_path()
        self._cache_file = _Files([Path(self.cache_path), Path(usual)], self._impl.filename_base)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(AttributeError, TypeError):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        # The next run then compiles again.
        with contextlib.suppress(OSError, InputError, AttributeError, TypeError):
            super().save_overload(sig, data)


class _Files:
    """They are read from any of the folders, and written to the first."""

    def __init__(self, folders: list[Path], name: str) -> None:
        self._folders, self._name = folders, name

    def load(self, key: Any) -> Any:
        """None for a file that is missing or damaged. Compiling then replaces it."""
        found = (self._read(folder / self._file_name(key), key) for folder in self._folders)
        return next(filter(None, found), None)

    def save(self, key: Any, data: Any) -> None:
        payload = dumps((key, data))
        with atomic_write(self._folders[0] / self._file_name(key)) as file:
            file.write(self._digest(key, payload) + payload)
        self._prune()

    def _prune(self) -> None:
        """Remove what was compiled from other versions of this module's sources."""
        ours = _NAME.match(self._name)
        for path in self._folders[0].glob(f"{ours['module']}.*.nbc") if ours else ():
            if ours and (theirs := _NAME.match(path.name)) and theirs["stamp"] != ours["stamp"]:
                path.unlink(missing_ok=True)

    def _read(self, path: Path, key: Any) -> Any:
        try:
            content = path.read_bytes()
        except OSError:
            return None
        digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if digest != self._digest(key, payload):
            return None
        own_key, data = pickle.loads(payload)
        return data if own_key == key else None

    def _file_name(self, key: Any) -> str:
        return f"{self._name}.{self._digest(key, b'').hex()[:16]}.nbc"

    def _digest(self, key: Any, payload: bytes) -> bytes:
        return hashlib.sha256(
            repr((self._name, numba.__version__, key)).encode() + payload
        ).digest()
