"""The cache of machine code."""

import os
import re
import subprocess
import sys
import threading
import time

import pytest

import skpgym
from skpgym import _clock


def stamp_with(change):
    program = (
        "from skpgym import _compile\n"
        "from skpgym.envs import dynamics, layout\n"
        f"{change}\n"
        "print(_compile._stamp.__wrapped__(dynamics.__name__))"
    )
    return subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout


def test_a_constant_of_another_module_is_part_of_a_kernels_name():
    assert stamp_with("") == stamp_with("layout.unrelated = 1") != stamp_with("layout.PAID += 1")


SAMPLE = """
import skpgym
from skpgym.cli.compiling import announce_compilation
with announce_compilation():
    print(skpgym.AR1Normal([1, 2], [1, 1], 0.5).sample(seed=0).tolist())
"""


def started(folder, before=""):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder)}
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(
        [sys.executable, "-c", before + SAMPLE], env=environment, text=True, **pipes
    )


def compiles(process):
    out, errors = process.communicate()
    assert out.strip() == str(skpgym.AR1Normal([1, 2], [1, 1], 0.5).sample(seed=0).tolist()), errors
    assert errors.count("Compiling") <= 1
    return "Compiling" in errors


@pytest.mark.slow
def test_first_runs_side_by_side_and_then_a_damaged_cache(tmp_path):
    processes = [started(tmp_path) for _ in range(4)]
    assert sum(map(compiles, processes)) > 0
    (file,) = tmp_path.rglob("*.nb?")
    whole = file.read_bytes()
    for damaged in (b"", whole[:-900] + bytes(400) + whole[-500:]):
        file.write_bytes(damaged)
        assert compiles(started(tmp_path))
    assert not compiles(started(tmp_path))


def test_a_full_disk_only_costs_the_cache(tmp_path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert compiles(started(tmp_path, f"import sys; sys.dont_write_bytecode = True; {limit}"))
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


# numba's own modules keep the real one, as they would have been changed along with it.
WITHOUT = """
import importlib, sys, types, numba
numba.njit(lambda: 0)()
*path, name = "numba.core.{}".split(".")
real = importlib.import_module(".".join(path))
copy = types.ModuleType(real.__name__)
vars(copy).update({{key: value for key, value in vars(real).items() if key != name}})
sys.modules[real.__name__] = copy
setattr(numba.core, path[-1], copy)
"""
NAMES = "caching.FunctionCache caching.InTreeCacheLocator serialize.dumps"
NAMES += " event.Listener cpu.CPUTargetOptions"
LOSSES = {name: WITHOUT.format(name) for name in NAMES.split()} | {
    name: f"from numba.core import caching; del caching.{name}"
    for name in ("CacheImpl.filename_base", "Cache._index_key")
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LOSSES)
def test_a_numba_without_a_private_name(name, tmp_path):
    compiles(started(tmp_path, LOSSES[name]))


def test_a_filled_cache_that_cannot_be_written_is_used(tmp_path):
    assert compiles(started(tmp_path))
    # Permissions do not stop root, so every folder is made to fail numba's test of writing.
    refusal = "import tempfile; tempfile.TemporaryFile = lambda **_: open('/no/such/folder', 'w')"
    assert not compiles(started(tmp_path, refusal))


def test_stale_files_are_pruned(tmp_path):
    assert compiles(started(tmp_path))
    (file,) = tmp_path.rglob("*.nbc")
    file.rename(file.with_name(re.sub(r"_[0-9a-f]{8}-", "_00000000-", file.name)))
    other = file.with_name("other.kernel_00000000-1.py311.0.nbc")
    other.touch()
    assert compiles(started(tmp_path))
    assert set(tmp_path.rglob("*.nbc")) == {file, other}


def test_another_threads_compiling_does_not_stop_the_clock():
    def compiling():
        _clock.pause()
        time.sleep(0.05)
        _clock.resume()

    before, thread = _clock.now(), threading.Thread(target=compiling)
    thread.start()
    thread.join()
    assert _clock.now() - before >= 0.05
