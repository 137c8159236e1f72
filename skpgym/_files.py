"""Atomic file output."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from skpgym.errors import InputError

PathLike = str | os.PathLike[str]

SCRATCH_FILES = ".skpgym-*.tmp"


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Open a scratch file that replaces `path` only once the block has succeeded."""
    target = require_writable(path)
    scratch = target.with_name(SCRATCH_FILES.replace("*", uuid.uuid4().hex))
    try:
        with scratch.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if scratch.exists():
            scratch.unlink()


def require_writable(path: PathLike) -> Path:
    """Returns the file that the path leads to."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: its folder does not exist")
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    # Replacing a file needs no leave to write to it, so that is asked for here.
    if target.exists() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise InputError(f"cannot write {path}: it is read-only")
    return target


def refuse_inputs(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """A result must not replace a file that it was made from, under whatever name."""
    if os.path.exists(path) and any(
        os.path.exists(one) and os.path.samefile(path, one) for one in inputs
    ):
        raise InputError(f"cannot write {path}: it is an input, so choose another name")
