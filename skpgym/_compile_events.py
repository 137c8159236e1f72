"""Hearing when numba compiles. A numba without these private names tells nothing."""

import contextlib
from collections.abc import Callable

COMPILING = "numba:compile"
COMPILING_OR_LOADING = "numba:compiler_lock"


def listen(
    kind: str, on_start: Callable[[], None], on_end: Callable[[], None] = lambda: None
) -> Callable[[], None]:
    """Returns the function that stops listening."""
    with contextlib.suppress(ImportError, AttributeError, TypeError, ValueError):
        from numba.core import event

        class Listener(event.Listener):
            def on_start(self, _: object) -> None:
                on_start()

            def on_end(self, _: object) -> None:
                on_end()

        listener = Listener()
        event.register(kind, listener)
        return lambda: event.unregister(kind, listener)
    return lambda: None
