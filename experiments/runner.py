"""The command line of an experiment: run some of its parts, and put their tables in the manual."""

import argparse
import os
import platform
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

from experiments.pages import Tables, markdown, publish, publish_among, store, stored

RESULTS = Path(__file__).parent / "results"
_CASES = Path(__file__).parent / "runs" / "cases"
_LIBRARIES = ("numpy", "numba", "gymnasium", "highspy", "pyscipopt", "cvxpy")


def run(
    parts: dict[str, Callable[[bool], Tables]],
    folder: Path,
    pages: Sequence[str],
    plot: Callable[[Path], None] | None = None,
) -> None:
    """Each part takes whether the run is quick.

    A table named `…-points` is stored for `plot`. One named `…-cases` is for looking into a run,
    and goes to experiments/runs, which git ignores.
    """
    parser = argparse.ArgumentParser(description=f"Measures the figures in docs/{pages[0]}.")
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; by default all")
    parser.add_argument("--quick", action="store_true", help="small samples; nothing is stored")
    parser.add_argument("--stored", action="store_true", help="only put stored results in docs/")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    for part in () if arguments.stored else arguments.parts or parts:
        tables = parts[part](arguments.quick)
        for name, rows in _shown(tables).items():
            print(f"{name}\n\n{markdown(rows)}\n", flush=True)
        if not arguments.quick:
            cases = {name: tables.pop(name) for name in list(tables) if name.endswith("-cases")}
            for place, kept in ((folder, {**_machine(), **tables}), (_CASES, cases)):
                if kept:
                    place.mkdir(parents=True, exist_ok=True)
                    store(place / f"{part}.json", kept)
    if not arguments.quick:
        for path in sorted(folder.glob("*.json")):
            tables = _shown(stored(path))
            publish("performance.md", {"machine": tables.pop("machine")})
            publish_among(pages, tables)
        if plot is not None:
            plot(folder)


def on_all_cores(function: Callable[..., Any], tasks: list[Any]) -> list[Any]:
    """Each task is the arguments of one call, which gets one thread."""
    return Parallel(-1)(delayed(function)(*task) for task in tasks)


def _shown(tables: Tables) -> Tables:
    return {name: rows for name, rows in tables.items() if not name.endswith(("-points", "-cases"))}


def _machine() -> Tables:
    info = Path("/proc/cpuinfo")
    lines = info.read_text("utf-8").splitlines() if info.exists() else []
    names = (line.split(": ")[1] for line in lines if line.startswith("model name"))
    row = {"processor": next(names, platform.machine()), "cores": os.cpu_count()}
    versions = {name: version(name) for name in _LIBRARIES}
    return {"machine": [{**row, "Python": platform.python_version(), **versions}]}
