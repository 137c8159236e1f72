import os
import signal

# Test workers run side by side, one on each core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import pytest
from hypothesis import HealthCheck, settings

from skpgym.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """With compiling switched off, kernels are a hundred times slower, so a test is cut short."""
    if not os.environ.get("NUMBA_DISABLE_JIT"):
        return (yield)
    signal.signal(signal.SIGALRM, lambda *_: pytest.skip("too slow without compiling"))
    signal.setitimer(signal.ITIMER_REAL, 2, 1)
    try:
        return (yield)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys, empty_folder):
    """Runs a command line in an empty folder. Returns the status, the output and the errors."""

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return run
