"""Results go to standard output, and everything else to standard error."""

import errno
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from skpgym._text import printable
from skpgym.errors import InputError


def show(result: object) -> None:
    _write(str(result), sys.stdout)


def hand_over(answer: Any, text: object, out: Path | None, plot: Path | None) -> None:
    try:
        if out is not None:
            answer.save(out)
        if plot is not None:
            answer.plot(plot)
    finally:  # A file that fails must not lose the answer.
        show(text)


def note(message: str) -> None:
    _write(printable(message), sys.stderr)


def show_explanation(explanation: str) -> None:
    note(explanation or "No programme was solved.")


def is_watched() -> bool:
    """Whether a progress bar would reach a person."""
    return sys.stderr is not None and sys.stderr.isatty()


def _write(text: str, stream: TextIO | None) -> None:
    """A reader who has left, as `head` does, must not stop files from being saved."""
    if stream is None:
        return
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())  # Python flushes once more as it exits.
        if stream is sys.stdout and error.errno not in (errno.EPIPE, errno.EBADF, errno.EINVAL):
            raise InputError(f"cannot write the output: {error.strerror}") from None


@contextmanager
def tidy_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        yield
