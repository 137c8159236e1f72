"""Running a solver so that Ctrl-C stops it."""

import threading
from collections.abc import Callable


def run_interruptibly(solve: Callable[[], object], stop: Callable[[], object]) -> None:
    """Python hears signals only between its own steps, so the solver gets another thread."""
    failures: list[BaseException] = []
    finished = threading.Event()

    def work() -> None:
        try:
            solve()
        except BaseException as failure:
            failures.append(failure)
        finally:
            finished.set()

    threading.Thread(target=work, daemon=True).start()
    try:
        while not finished.wait(0.1):
            pass
    finally:
        while not finished.is_set():
            stop()
            finished.wait(0.02)
    if failures:
        raise failures[0]
