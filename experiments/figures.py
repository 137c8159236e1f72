"""Redo the manual's printed outputs, and its pictures that show no stored measurement."""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

import gymnasium
import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import imsave

import skpgym
from experiments.pages import DOCS
from experiments.transcripts import run_examples
from skpgym._plotting import BLUE, GREY, RED, finish, new_figure


def draw_episode(path: Path) -> None:
    """One day of five synthetic operations, played by a plain rule and by the optimal policy."""
    names = ["hernia", "knee", "hip", "spine", "shoulder"]
    law = skpgym.LogNormal([70, 130, 150, 200, 110], [20, 35, 40, 50, 30])
    instance = skpgym.Instance([1200, 3000, 5200, 8000, 3900], law, 480, 60, names=names)
    weights = np.array([85.0, 148, 135, 185, 145])
    players = {
        "Accept what should fit": lambda state: state.next_forecast <= state.remaining_capacity,
        "The optimal policy": skpgym.policies.OptimalPolicy(instance).act,
    }
    figure = new_figure(path, 8.5, 4.0)
    axes = figure.subplots()
    for row, (label, act) in enumerate(players.items()):
        taken: list[bool] = []
        for k in range(instance.n):
            state = skpgym.State.after(instance, taken, weights[:k])
            taken.append(bool(act(state)))
            if taken[-1]:
                _draw_operation(axes, row, state, weights[k], sum(taken))
        refused = " and ".join(name for name, one in zip(names, taken, strict=True) if not one)
        profit = instance.objective.realised_profits(np.array(taken), weights[None]).item()
        headline = f"{label}: turns down the {refused}, earns {profit:,.0f}"
        axes.text(0, row - 0.25, headline, weight="bold")
        if (over := weights @ taken - instance.capacity) > 0:
            axes.barh(row, over, 0.38, instance.capacity, color=RED)
            cost = f"{over:g} minutes\nof overtime\ncost {over * instance.shortage_cost:,.0f}"
            axes.text(instance.capacity + over + 5, row, cost, color=RED, va="center")
    axes.axvline(instance.capacity, color=RED)
    axes.text(instance.capacity + 5, 1, "closing time", color=RED, va="center")
    axes.plot([], [], color=GREY, marker="o", label="when it was expected to end, with a 90% range")
    axes.legend(frameon=False, loc="lower left")
    axes.set(xlim=(0, 600), ylim=(1.7, -0.45), yticks=[], xlabel="minutes")
    axes.set_title(
        "Five operations are offered in turn. Each one's length is known only afterwards.", size=11
    )
    axes.spines[["left", "top", "right"]].set_visible(False)
    finish(figure, path)


def _draw_operation(axes: Axes, row: int, state: skpgym.State, minutes: float, count: int) -> None:
    instance, k, start = state.instance, state.item, state.load
    axes.barh(row, minutes, 0.38, start, color=BLUE, edgecolor="white")
    middle = start + min(minutes, instance.capacity - start) / 2
    text = f"{instance.names[k]}\n+{instance.values[k]:,.0f}"
    axes.text(middle, row, text, color="white", ha="center", va="center")
    ends = instance.weights.from_scores(np.outer([-1.645, 1.645], np.ones(instance.n)))[:, k]
    height = row + 0.26 + 0.07 * (count % 2 == 0)  # So that neighbours' ranges do not touch.
    axes.plot(start + ends, [height] * 2, color=GREY)
    axes.plot(start + instance.weights.mean[k], height, "o", color=GREY)


def draw_frame(path: Path) -> None:
    env = gymnasium.make("skpgym/Rooms-v0", split="test", render_mode="rgb_array")
    env.reset(seed=0)
    optimal = skpgym.policies.OptimalPolicy(env.unwrapped.instance)
    for _ in range(7):
        env.step(optimal.act(env.unwrapped.state))
    imsave(path, env.render(), metadata={"Software": None})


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
    draw_frame(DOCS / "images" / "wider.png")
    for page in (DOCS.parent / "README.md", *DOCS.glob("*.md")):
        if "```console" in page.read_text("utf-8"):
            refresh(page)
