"""Results go to standard output, and everything else to standard error."""

import json
import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from skpgym._text import printable

JSON_VERSION = 1


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def print_json(kind: str, fields: dict[str, Any]) -> None:
    document = {"format": f"skpgym.{kind}", "version": JSON_VERSION, **fields}
    print(json.dumps(_without_infinities(document), indent=2, allow_nan=False))


def _without_infinities(value: Any) -> Any:
    """JSON has no infinity, so it becomes null."""
    if isinstance(value, dict):
        return {key: _without_infinities(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_without_infinities(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def tidy_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        yield
