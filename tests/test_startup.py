import subprocess
import sys

import numba
import pytest

from skpgym import _cache, _clock, _compile


def python(code):
    return subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True)


def test_importing_loads_no_heavy_library():
    loaded = python("import skpgym, sys; print(*sys.modules)").stdout.split()
    heavy = {"numba", "cvxpy", "pyscipopt", "pandas", "matplotlib", "scipy.stats", "torch", "rich"}
    assert "skpgym.policies" in loaded
    assert not heavy.intersection(loaded)


def test_kernels_run_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(_cache._Results, "_locator_classes", [])
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])

    def double(x):
        return 2 * x

    double.__module__ = _clock.__name__
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(double)
    assert _compile.kernel(double)(21) == 42
