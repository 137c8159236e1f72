"""Running the examples of a page of the manual, in the current folder.

A block with a file's name after its language is that file. A `console` block is a command and what
it prints.
"""

import contextlib
import doctest
import importlib
import io
import re
import shlex
import warnings
from collections.abc import Iterator
from pathlib import Path

from skpgym.cli import main

_BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_examples(page: Path) -> Iterator[tuple[str, str]]:
    """Yields each `console` block as it stands, and as it is now."""
    names = {"__name__": "example"}
    for language, file, code in _BLOCK.findall(page.read_text("utf-8")):
        if file:
            Path(file).write_text(code, "utf-8")
            importlib.invalidate_caches()
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, page.name, 0)
            if doctest.DocTestRunner().run(example, clear_globs=False).failed:
                raise ValueError(f"an example in {page.name} gives another result")
            names.update(example.globs)
        elif language == "sh":
            for line in re.findall(r"^skpgym .*", code, re.MULTILINE):
                _output(line)
        elif language == "console":
            command = re.findall(r"^\$ (?:.*\\\n)*.*", code)[0]
            yield code, f"{command}\n{_output(command[2:])}"


def _output(line: str) -> str:
    text = io.StringIO()
    with (
        contextlib.redirect_stdout(text),
        contextlib.redirect_stderr(text),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("default", UserWarning)
        try:
            main(shlex.split(line.replace("\\\n", ""), comments=True)[1:])
        except SystemExit as stop:
            if stop.code:
                raise ValueError(f"{line} failed: {text.getvalue()}") from None
    return re.sub(r"^Compiling .*\n", "", text.getvalue(), flags=re.MULTILINE)
