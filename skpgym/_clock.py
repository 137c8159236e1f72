"""A clock that stands still while code is compiled, for time limits and timings."""

import threading
import time


class _Pauses(threading.local):
    """Each thread has its own, because the others go on working while one compiles."""

    total = 0.0
    depth = 0
    started = 0.0


_pauses = _Pauses()


def now() -> float:
    """Seconds from an arbitrary origin, which differs between threads."""
    return time.perf_counter() - _pauses.total


def pause() -> None:
    """Pauses may nest; the outermost one counts."""
    if not _pauses.depth:
        _pauses.started = time.perf_counter()
    _pauses.depth += 1


def resume() -> None:
    if _pauses.depth == 1:
        _pauses.total += time.perf_counter() - _pauses.started
    _pauses.depth = max(_pauses.depth - 1, 0)
