"""What a new process pays: imports, compiling, and loading the cache."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from experiments.bench.measure import seconds
from experiments.pages import Tables

_SOLVE = "import skpgym; skpgym.solve(skpgym.generate(seed=0, {}))"
_FIRST_USES = {
    "a step of an environment": (
        "import gymnasium, skpgym; e = gymnasium.make('skpgym/DSKP-v0'); e.reset(); e.step(1)"
    ),
    "solve, independent normal": _SOLVE.format(""),
    "solve, AR(1)": _SOLVE.format("rho=0.5"),
    "solve, gamma": _SOLVE.format("distribution='gamma'"),
    "skpgym demo": "from skpgym.cli import main; main(['demo'])",
}


def run(quick: bool) -> Tables:
    imports = ("import skpgym", "import gymnasium, scipy.special")
    times = [[_python(code) for code in imports] for _ in range(3 if quick else 11)]
    ours, theirs = np.median(times, axis=0)
    rows = []
    for label, code in list(_FIRST_USES.items())[: 1 if quick else None]:
        with tempfile.TemporaryDirectory() as cache:
            first, later = (_python(code, NUMBA_CACHE_DIR=cache) for _ in range(2))
        rows.append({"a new process runs": label, "first time, s": first, "later, s": later})
    timings = {f"`{imports[0]}`, s": ours, f"`{imports[1]}`, s": theirs, "ratio": ours / theirs}
    return {"import": [timings], "compiling": rows}


def _python(code: str, **variables: str) -> float:
    # The peers' bytecode is cached when they are installed, so ours may be too.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **variables}
    command = [sys.executable, "-c", code]
    return seconds(
        lambda: subprocess.run(command, env=environment, check=True, capture_output=True)
    )
