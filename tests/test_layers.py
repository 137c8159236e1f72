"""The shape of the package: imports run one way, and modules use each other's public members."""

import ast
import graphlib
import re
import subprocess
import sys

import pytest
from support import ROOT

import skpgym

LAYERS = [
    {"model"},
    {"io"},
    {"solvers", "envs"},
    {"policies"},
    {"problems"},
    {"evaluation", "planning"},
    {"training", "studies", "jax"},
    {"skpgym"},  # The package's own __init__.py.
    {"cli"},
    {"__main__"},
]
RANK = {package: rank for rank, layer in enumerate(LAYERS) for package in layer}
FILES = {
    ".".join((*prefix, *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(
        ".__init__"
    ): path
    for prefix, folder in (((), "skpgym"), (("skpgym",), "policies"))
    for path in (ROOT / folder).rglob("*.py")
}


def imports_of(source):
    """All of skpgym's modules that it names, inside functions and for type checkers too."""
    named = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            named |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            full = (f"{node.module}.{alias.name}" for alias in node.names)
            named |= {name if name in FILES else node.module for name in full}
    return named & set(FILES)


def upward_imports(module, source):
    def package(name):
        return name.split(".")[1] if "." in name else name

    own = package(module)
    return [
        name
        for name in imports_of(source)
        if package(name) != own and RANK.get(package(name), -1) >= RANK.get(own, 0)
    ]


def test_imports_run_down_the_layers():
    assert len(FILES) > 100
    for module, path in FILES.items():
        assert not upward_imports(module, path.read_text("utf-8")), module


@pytest.mark.parametrize(
    "line",
    [
        "import skpgym.cli",
        "import skpgym",
        "from skpgym import cli, solve",
        "from skpgym.io.text import a",
    ],
)
def test_every_form_of_an_upward_import_is_caught(line):
    assert upward_imports("skpgym.model.instance", f"def function():\n    {line}")


def test_there_is_no_import_circle():
    graph = {module: imports_of(path.read_text("utf-8")) for module, path in FILES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)


def test_static_and_sequential_solvers_are_apart():
    for module, path in FILES.items():
        if module.startswith("skpgym.solvers.static"):
            assert not any(".sequential" in name for name in imports_of(path.read_text("utf-8")))


def test_few_private_members_are_used_even_with_the_linters_leave():
    command = [sys.executable, "-m", "ruff", "check", "--select=SLF001", "--ignore-noqa"]
    command += ["--output-format=concise", "--exit-zero", "skpgym", "policies"]
    found = subprocess.check_output(command, cwd=ROOT, text=True)
    assert found.count("SLF001") <= 30


def test_no_laws_class_is_tested_outside_the_model():
    def family(kind):
        return [kind.__name__, *(name for child in kind.__subclasses__() for name in family(child))]

    laws = "|".join(family(skpgym.WeightLaw))
    tested = re.compile(rf"(isinstance|issubclass)\([^\n]*\b({laws})\b|\bis ({laws})\b")
    for module, path in FILES.items():
        if not module.startswith("skpgym.model"):
            assert not tested.search(path.read_text("utf-8")), module


def test_no_two_folders_import_each_other():
    """A folder's loose files count as one more folder beside those inside it."""
    arrows = {}
    for module, path in FILES.items():
        # The column numbers of the compiled step are shared with its forecasters.
        for name in imports_of(path.read_text("utf-8")) - {"skpgym.envs.layout"}:
            ours, theirs = (FILES[one].parent.relative_to(ROOT).parts for one in (module, name))
            shared = max(k for k in range(len(ours) + 1) if ours[:k] == theirs[:k])
            ends = ours[: shared + 1], theirs[: shared + 1]
            if ours != theirs and ("skpgym",) not in ends and path.name != "__init__.py":
                arrows[ends] = f"{module} imports {name}"
    assert not "\n".join(why for ends, why in arrows.items() if ends[::-1] in arrows)


def test_every_number_that_tunes_a_solver_gives_its_reason():
    """In a comment on its line, or on the line above."""
    bare = []
    for module, path in FILES.items():
        lines = path.read_text("utf-8").splitlines() if module.startswith("skpgym.solvers") else []
        for node in ast.parse("\n".join(lines)).body:
            if isinstance(node, ast.Assign) and is_tuning(node.value):
                own = "".join(lines[node.lineno - 1 : node.end_lineno])
                if "#" not in own and not lines[node.lineno - 2].startswith("#"):
                    bare.append(f"{module}:{node.lineno}")
    assert bare == []


def is_tuning(value):
    parts = [node for node in ast.walk(value) if not isinstance(node, ast.operator | ast.unaryop)]
    kinds = ast.Constant, ast.BinOp, ast.UnaryOp, ast.Tuple, ast.Load
    numbers = [node.value for node in parts if isinstance(node, ast.Constant)]
    is_numeric = numbers and all(type(number) in (int, float) for number in numbers)
    return is_numeric and all(isinstance(node, kinds) for node in parts)
