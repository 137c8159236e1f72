"""Run parts of the benchmark, print their tables, and store them unless the run is quick."""

import argparse
import os
import platform
from importlib.metadata import version
from pathlib import Path

from experiments.bench import environments, limits, rollouts, scale, startup, static
from experiments.bench.measure import Tables
from experiments.pages import markdown, publish, store, stored

PARTS = {
    "independent": static.independent,
    "correlated": static.correlated,
    "skewed": static.skewed,
    "pwl": static.pwl_test_bed,
    "scale": scale.static,
    "dynamic": scale.dynamic,
    "environments": environments.run,
    "rollouts": rollouts.run,
    "startup": startup.run,
    "limits": limits.run,
}
RESULTS = Path(__file__).parent.parent / "results" / "bench"
LIBRARIES = ("numpy", "numba", "gymnasium", "highspy", "pyscipopt", "cvxpy")


def machine() -> Tables:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.split(": ")[1] for line in lines if line.startswith("model name"))
    row = {"processor": next(names, platform.machine()), "cores": os.cpu_count()}
    versions = {name: version(name) for name in LIBRARIES}
    return {"machine": [{**row, "Python": platform.python_version(), **versions}]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="small samples; nothing is stored")
    parser.add_argument("--stored", action="store_true", help="only put stored results in docs/")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    for part in () if arguments.stored else arguments.parts or PARTS:
        tables = PARTS[part](arguments.quick)
        for name, rows in _tables_of(tables).items():
            print(f"{name}\n\n{markdown(rows)}\n", flush=True)
        if not arguments.quick:
            store(RESULTS / f"{part}.json", {**machine(), **tables})
    if not arguments.quick:
        for path in sorted(RESULTS.glob("*.json")):
            publish("performance.md", _tables_of(stored(path)))
        static.plot(RESULTS)


def _tables_of(results: Tables) -> Tables:
    return {name: rows for name, rows in results.items() if not name.endswith("-points")}


main()
