import os
import subprocess
import sys

import numba
import pytest

from skpgym import _clock, _compile


def python(code, **variables):
    environment = {**os.environ, **variables}
    return subprocess.run(
        [sys.executable, "-c", code], env=environment, check=True, capture_output=True, text=True
    )


def test_importing_loads_no_heavy_library():
    loaded = python("import skpgym, sys; print(*sys.modules)").stdout.split()
    heavy = {"numba", "cvxpy", "pyscipopt", "pandas", "matplotlib", "scipy.stats", "torch", "rich"}
    assert "skpgym.policies" in loaded
    assert not heavy.intersection(loaded)


def test_compiling_is_announced_once_and_then_cached(tmp_path):
    code = (
        "import skpgym; from skpgym.cli.compiling import announce_compilation\n"
        "with announce_compilation(): skpgym.AR1Normal([1, 1], [1, 1], 0.5).sample()"
    )
    first, second = (python(code, NUMBA_CACHE_DIR=str(tmp_path)).stderr for _ in range(2))
    assert (first.count("Compiling"), second) == (1, "")


def test_kernels_run_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])

    def double(x):
        return 2 * x

    double.__module__ = _clock.__name__
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(double)
    assert _compile.kernel(double)(21) == 42
