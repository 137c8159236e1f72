"""Machine code on disk, in a form that survives damage, full disks and simultaneous runs.

numba's own store keeps an index that names its data files, and two processes can leave that
pointing at the wrong one. Here each file is named after what it holds, and carries a checksum.
"""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from skpgym._files import atomic_write
from skpgym.errors import InputError

_DIGEST_BYTES = 32


class CheckedCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path), self._impl.filename_base)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError, InputError):  # The next run then compiles again.
            super().save_overload(sig, data)


class _Files:
    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def load(self, key: Any) -> Any:
        """None for a file that is missing or damaged. Compiling then replaces it."""
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        digest, payload = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if digest != self._digest(key, payload):
            return None
        own_key, data = pickle.loads(payload)
        return data if own_key == key else None

    def save(self, key: Any, data: Any) -> None:
        payload = dumps((key, data))
        with atomic_write(self._path(key)) as file:
            file.write(self._digest(key, payload) + payload)

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._name}.{self._digest(key, b'').hex()[:16]}.nbc"

    def _digest(self, key: Any, payload: bytes) -> bytes:
        return hashlib.sha256(
            repr((self._name, numba.__version__, key)).encode() + payload
        ).digest()
