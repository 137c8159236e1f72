"""What the command line does when it finds that code must be compiled."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from skpgym._compile_events import COMPILING, listen
from skpgym.cli.output import note
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import is_normal

# The slowest part goes first, so that it is ready before the other process would start on it too.
_HARNESS = (
    "import skpgym; "
    "skpgym.solve(skpgym.generate(n=2, seed=0)); "
    "instance = skpgym.generate(n=2, rho={rho}, seed=0); "
    "skpgym.evaluate(instance, 'greedy', episodes=2, penalty={penalty})"
)


def announce_compilation() -> AbstractContextManager[None]:
    message = "Compiling to machine code. This takes a moment, and later runs reuse it."
    return _on_first_compilation(lambda: note(message))


@contextmanager
def harness_compiled_alongside(instance: Instance, penalty: bool) -> Iterator[None]:
    """While this process compiles the instance's solver, another fills the cache with the rest."""
    helpers = []

    def start_helper() -> None:
        if not isinstance(instance, Instance):
            return
        law = instance.weights
        # For independent normal weights the harness's bound uses that very solver.
        if (os.cpu_count() or 1) > 1 and not (is_normal(law) and law.independent):
            rho = 0 if law.independent or law.lag_correlations is None else 0.5
            command = [sys.executable, "-P", "-c", _HARNESS.format(rho=rho, penalty=penalty)]
            silent = subprocess.DEVNULL
            helpers.append(subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent))

    try:
        with _on_first_compilation(start_helper):
            yield
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


@contextmanager
def _on_first_compilation(action: Callable[[], None]) -> Iterator[None]:
    pending = [action]
    stop = listen(COMPILING, lambda: pending.pop()() if pending else None)
    try:
        yield
    finally:
        stop()
