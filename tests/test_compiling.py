"""The cache of machine code."""

import os
import subprocess
import sys

import pytest

import skpgym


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
