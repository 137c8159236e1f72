import ast

from support import ROOT

import skpgym

LAYERS = [
    {"model"},
    {"solvers", "envs", "io"},
    {"policies"},
    {"evaluation"},
    {"training", "studies"},
    {"cli"},
]
RANK = {package: rank for rank, layer in enumerate(LAYERS) for package in layer}


def test_imports_run_one_way():
    checked = 0
    for package in RANK:
        for path in (ROOT / "skpgym" / package).resolve().rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.module.startswith(skpgym.__name__):
                    for alias in node.names:
                        used = f"{node.module}.{alias.name}".split(".")[1]
                        assert used == package or RANK.get(used, -1) < RANK[package], (path, used)
                        checked += 1
    assert checked > 100
