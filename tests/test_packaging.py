import os
import shutil
import subprocess
import sys
import zipfile

from support import ROOT


def test_a_wheel_from_the_source_distribution_is_whole_and_runs(tmp_path):
    source, site, home = tmp_path / "source", tmp_path / "site", tmp_path / "home"
    junk = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    shutil.copytree(ROOT, source, symlinks=True, ignore=junk)
    build = [sys.executable, "-m", "build", "--no-isolation", str(source)]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        wheel.extractall(site)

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
