"""Results go to standard output, and everything else to standard error."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from skpgym._text import printable


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def tidy_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        yield
