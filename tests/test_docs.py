"""The examples in the manual and in docstrings run, and print what they claim."""

import doctest
import importlib
import pkgutil
import re
import shlex

import pandas as pd
import pytest
from support import ROOT

import skpgym
from experiments import reference
from skpgym.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(skpgym.__path__, "skpgym.")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    text, names = page.read_text(), {"__name__": "example"}
    for language, file, code in re.findall(
        r"^```(\w+) ?(\S*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE
    ):
        if file:
            (tmp_path / file).write_text(code)
            importlib.invalidate_caches()
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, page.name, 0)
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            names.update(example.globs)
        elif language == "sh":
            for line in re.findall(r"^skpgym (.*)", code, re.MULTILINE):
                with pytest.raises(SystemExit, match=r"^0$"):
                    main(shlex.split(line, comments=True))
    for results in tmp_path.glob("*/results.csv"):  # A study goes on when its tasks fail.
        assert set(pd.read_csv(results)["outcome"]) == {"done"}
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_api_page_lists_the_public_interface_as_it_is():
    assert (ROOT / "docs" / "api.md").read_text() == reference.page()


def test_links_reach_their_headings():
    links = [
        (page, *link)
        for page in PAGES
        for link in re.findall(r"\]\(([\w./-]*\.md|)#([^)]+)\)", page.read_text())
    ]
    assert links
    for page, target, anchor in links:
        text = (page.parent / (target or page.name)).read_text().lower()
        titles = re.findall(r"^#+ (.*)", text, re.MULTILINE)
        anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
        assert anchor in anchors, f"{page.name} links to {target}#{anchor}"


def test_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.attempted for result in results) > 0
    assert not any(result.failed for result in results)
