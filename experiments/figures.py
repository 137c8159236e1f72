"""Draw the pictures in the manual that show no stored measurement."""

import contextlib
import re
import tempfile
from pathlib import Path

from experiments.pages import DOCS
from skpgym.cli import main


def _run(*arguments: str | Path) -> None:
    with contextlib.suppress(SystemExit):
        main(list(map(str, arguments)))


if __name__ == "__main__":
    _run("demo", "--plot", DOCS / "images" / "demo.png")
    page = (DOCS / "own-data.md").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in re.findall(r"```csv (\S+)\n(.*?)```", page, re.DOTALL):
            Path(name).write_text(text, "utf-8")
        theatre = re.findall(r"^skpgym (solve .*) plan.png$", page, re.MULTILINE)[0]
        _run(*theatre.split(), DOCS / "images" / "plan.png")
