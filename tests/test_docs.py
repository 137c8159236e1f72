"""The examples in the manual and in docstrings run, and print what they claim."""

import doctest
import importlib
import inspect
import pkgutil
import re

import pandas as pd
import pytest
from support import ROOT

import skpgym
import skpgym.training
from experiments.transcripts import run_examples

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(skpgym.__path__, "skpgym.")]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (skpgym, skpgym.jax, skpgym.policies, skpgym.training)
    for name in module.__all__
    if callable(getattr(module, name))
}
API = (ROOT / "docs" / "api.md").read_text("utf-8")
NUMBER = r"\d[\d,]*\.?\d*"


def words_and_numbers(output):
    output = re.sub(rf"{NUMBER} [µm]?s\b|-{{2,}}", "", output)  # Times, and rules of their width.
    numbers = [float(one.replace(",", "")) for one in re.findall(NUMBER, output)]
    return re.sub(NUMBER, "#", output).split(), numbers


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for texts in run_examples(page):
        (shown, its_numbers), (words, numbers) = map(words_and_numbers, texts)
        assert (shown, its_numbers) == (words, pytest.approx(numbers, rel=0.01, abs=0.011))
    for results in tmp_path.glob("*/results.csv"):  # A study goes on when its tasks fail.
        assert set(pd.read_csv(results)["outcome"]) == {"done"}
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_api_page_lists_the_public_names():
    assert sorted(re.findall(r"^\.\. auto\w+:: ([\w.]+)", API, re.MULTILINE)) == sorted(PUBLIC)


@pytest.mark.parametrize("name", re.findall(r"auto(?:class|function):: ([\w.]+)\n", API))
def test_every_argument_is_described(name):
    entries = re.findall(r"^    ([\w*][\w*, ]*):", inspect.getdoc(PUBLIC[name]), re.MULTILINE)
    thing = PUBLIC[name].__init__ if inspect.isclass(PUBLIC[name]) else PUBLIC[name]
    arguments = set(inspect.signature(thing).parameters) - {"self"}
    assert arguments <= set(re.findall(r"\w+", " ".join(entries)))


def test_links_reach_their_headings():
    links = [
        (page, *link)
        for page in PAGES
        for link in re.findall(r"\]\(([\w./-]*\.md|)#([^)]+)\)", page.read_text("utf-8"))
    ]
    assert links
    for page, target, anchor in links:
        text = (page.parent / (target or page.name)).read_text("utf-8").lower()
        titles = re.findall(r"^#+ (.*)", text, re.MULTILINE)
        anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
        assert anchor in anchors, f"{page.name} links to {target}#{anchor}"


def test_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.attempted for result in results) > 0
    assert not any(result.failed for result in results)
