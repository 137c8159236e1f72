"""A clock that stands still while code is compiled, for time limits and timings."""

import time

_paused = 0.0
_pause_starts: list[float] = []


def now() -> float:
    """Seconds from an arbitrary origin."""
    return time.perf_counter() - _paused


def pause() -> None:
    _pause_starts.append(time.perf_counter())


def resume() -> None:
    """Pauses may nest; the outermost one counts."""
    global _paused
    started = _pause_starts.pop() if _pause_starts else time.perf_counter()
    if not _pause_starts:
        _paused += time.perf_counter() - started
