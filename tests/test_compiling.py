"""The cache of machine code."""

import subprocess
import sys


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
