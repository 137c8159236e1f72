"""Redo the manual's printed outputs, and its pictures that show no stored measurement."""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import skpgym
from experiments.pages import DOCS
from experiments.transcripts import run_examples
from skpgym._plotting import BLUE, GREY, RED, finish, new_figure


def draw_episode(path: Path) -> None:
    """One day of five synthetic operations, played by a plain rule and by the optimal policy."""
    names = ["hernia", "knee", "hip", "spine", "shoulder"]
    law = skpgym.LogNormal([70, 130, 150, 200, 110], [20, 35, 40, 50, 30])
    instance = skpgym.Instance([1200, 3000, 5200, 8000, 3900], law, 480, 60, names=names)
    weights = np.array([75.0, 120, 135, 205, 115])
    players = {
        "Accept whatever is expected to fit": lambda state: (
            state.next_forecast <= state.remaining_capacity
        ),
        "The optimal policy": skpgym.policies.OptimalPolicy(instance).act,
    }
    figure = new_figure(path, 8.5, 3.4)
    axes = figure.subplots()
    for row, (label, act) in enumerate(players.items()):
        taken: list[bool] = []
        for k, name in enumerate(names):
            state = skpgym.State.after(instance, taken, weights[:k])
            taken.append(bool(act(state)))
            if taken[-1]:
                axes.barh(row, weights[k], 0.45, state.load, color=BLUE, edgecolor="white")
                text = f"{name}\n+{instance.values[k]:,.0f}"
                axes.text(
                    state.load + weights[k] / 2, row, text, color="white", ha="center", va="center"
                )
        refused = " and ".join(name for name, one in zip(names, taken, strict=True) if not one)
        profit = instance.objective.realised_profits(np.array(taken), weights[None]).item()
        axes.text(0, row - 0.3, f"{label}: earns {profit:,.0f}", weight="bold")
        axes.text(0, row + 0.38, f"turns down the {refused}", color=GREY)
    axes.axvline(instance.capacity, color=RED)
    axes.text(
        instance.capacity + 5,
        0.5,
        "closing time:\neach minute\nover costs 60",
        color=RED,
        va="center",
    )
    axes.set(xlim=(0, 570), ylim=(1.55, -0.55), yticks=[], xlabel="minutes")
    axes.set_title(
        "Five operations are offered in turn. Each one's length is known only afterwards.", size=11
    )
    axes.spines[["left", "top", "right"]].set_visible(False)
    finish(figure, path)


def refresh(page: Path) -> None:
    """The pictures that its examples save replace those of the same name."""
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        sys.path.insert(0, folder)
        for old, new in run_examples(page):
            text = text.replace(f"console\n{old}```", f"console\n{new}```")
        for picture in Path().glob("*.png"):
            if f"(images/{picture.name})" in text:
                shutil.copy(picture, DOCS / "images")
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    draw_episode(DOCS / "images" / "episode.png")
    for page in (DOCS.parent / "README.md", *DOCS.glob("*.md")):
        if "```console" in page.read_text("utf-8"):
            refresh(page)
