import ast
import email
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile

import pytest
from support import ROOT


@pytest.mark.slow
def test_a_wheel_from_the_source_distribution_is_whole_and_runs(tmp_path):
    source, site, home = tmp_path / "source", tmp_path / "site", tmp_path / "home"
    junk = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    shutil.copytree(ROOT, source, symlinks=True, ignore=junk)
    build = [sys.executable, "-m", "build", "--no-isolation", str(source)]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        wheel.extractall(site)

    metadata = email.message_from_bytes(next(site.glob("*.dist-info/METADATA")).read_bytes())
    assert all(metadata[field] for field in ("Author", "Project-URL", "Classifier", "Keywords"))
    with tarfile.open(next((source / "dist").glob("*.tar.gz"))) as archive:
        packed = {name.partition("/")[2] for name in archive.getnames()}
    needed = [
        path for name in ("tests", "experiments", "docs") for path in (source / name).rglob("*")
    ]
    assert {
        path.relative_to(source).as_posix() for path in needed if "runs" not in path.parts
    } <= packed

    def files(root):
        walk = os.walk(root / "skpgym", followlinks=True)
        return {
            os.path.relpath(f"{path}/{name}", root) for path, _, names in walk for name in names
        }

    assert files(site) == files(source)
    home.mkdir()
    (home / "policies.py").write_text("raise RuntimeError('the user has a file of this name')")
    script = "import skpgym.cli; print(skpgym.policies.__file__); skpgym.cli.main(['generate'])"
    environment = {**os.environ, "PYTHONPATH": str(site)}
    out = subprocess.check_output(
        [sys.executable, "-c", script], cwd=home, env=environment, text=True
    )
    assert out.startswith(str(site))
    assert "skpgym.instance" in out


def test_a_clone_without_symbolic_links_imports(tmp_path):
    for name in ("skpgym", "policies"):
        junk = shutil.ignore_patterns("policies", "__pycache__")
        shutil.copytree(ROOT / name, tmp_path / name, ignore=junk)
    (tmp_path / "skpgym" / "policies").write_text("../policies")
    script = "import skpgym.policies.simple as module; print(module.__file__)"
    out = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert out.strip() == str(tmp_path / "policies" / "simple.py")


def test_text_is_never_read_in_the_locales_encoding():
    files = [
        path
        for name in ("skpgym", "policies", "experiments")
        for path in (ROOT / name).rglob("*.py")
    ]
    calls = [
        (path.name, ast.unparse(node))
        for path in files
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).endswith(("read_text", "write_text"))
    ]
    assert calls
    assert [call for call in calls if "utf-8" not in call[1]] == []


def test_all_that_is_printed_fits_the_code_page_of_windows():
    reading = ("cells.py", "numbers.py")  # These only recognise such signs in users' files.
    for path in (ROOT / "skpgym").rglob("*.py"), (ROOT / "policies").glob("*.py"):
        for file in (one for one in path if one.name not in reading):
            nodes = list(ast.walk(ast.parse(file.read_bytes())))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            shown = set(nodes) - (set() if file.parent.name == "cli" else docstrings)
            text = "".join(str(node.value) for node in shown if isinstance(node, ast.Constant))
            assert text.encode("cp1252", "replace").decode("cp1252") == text, file
