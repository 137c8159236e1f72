"""The tables and the plot of the benchmark's page, from the stored points."""

from collections.abc import Iterable
from pathlib import Path

from experiments.benchmark.claims import CLAIMS
from experiments.benchmark.learners import ALTERNATING
from experiments.benchmark.points import INFORMED_RULE, RULE, Point
from experiments.pages import DOCS, Rows, publish, stored
from skpgym._plotting import BLUE, GREY, finish, new_figure
from skpgym.envs.tasks import HARD_FORMS, TASKS, short_name

_INFORMED = (INFORMED_RULE, ALTERNATING)


def publish_all(folder: Path) -> None:
    parts = {path.stem: stored(path)[f"{path.stem}-points"] for path in folder.glob("*.json")}
    points = [point for part in ("baselines", "learners") for point in parts.get(part, ())]
    claims = {label for label, _ in CLAIMS.values()}
    usual = [one for one in points if one["agent"] not in claims]
    hard = [one for one in parts.get("hard", ()) if one["agent"] not in _INFORMED]
    tables = {
        "reference": _by_task(usual, wider=False),
        "reference-wider": _by_task(usual, wider=True),
        "hard": _by_task(hard, wider=False),
        "hard-wider": _by_task(hard, wider=True),
        "claims": _listed(one for one in points if one["agent"] in claims),
        "reachable": _listed(one for one in parts.get("hard", ()) if one["agent"] in _INFORMED),
        "budgets": [_budget(one) for one in usual + hard if "steps" in one],
    }
    publish("benchmark.md", {name: table for name, table in tables.items() if table})
    if "sweep" in parts:
        _plot(parts["sweep"], DOCS / "images" / "difficulty.png")


def _cell(point: Point | None) -> str:
    if point is None:
        return ""
    gap, margin = 100 * point["gap"], 100 * (point["gap_ci"][1] - point["gap"])
    digits = 2 if gap < 10 else 1
    return f"{gap:.{digits}f} ± {margin:.{digits}f}"


def _by_task(points: list[Point], wider: bool) -> Rows:
    points = [one for one in points if TASKS[one["task"]].is_wider == wider]
    tasks = [name for name in TASKS if any(one["task"] == name for one in points)]
    cells = {(point["agent"], point["task"]): point for point in points}
    agents = dict.fromkeys(one["agent"] for one in sorted(points, key=_row_order))
    return [
        {"agent": agent, **{short_name(task): _cell(cells.get((agent, task))) for task in tasks}}
        for agent in agents
    ]


def _row_order(point: Point) -> tuple[bool, ...]:
    """The named policies end in the optimal one. The tuned rule follows, and then the learners."""
    return "steps" in point, point["agent"] == RULE, point["agent"] == "`optimal`"


def _listed(points: Iterable[Point]) -> Rows:
    return [
        {"task": short_name(one["task"]), "policy": one["agent"], "gap": _cell(one)}
        for one in points
    ]


def _budget(point: Point) -> Point:
    return {
        "agent": point["agent"],
        "task": short_name(point["task"]),
        "steps": point["steps"],
        "seconds to train": point["seconds"],
        "seconds to score": point["scoring seconds"],
        "gaps of the seeds": ", ".join(f"{100 * gap:.2f}" for gap in point["run_gaps"]),
    }


def _plot(points: list[Point], path: Path) -> None:
    figure = new_figure(path, 10, 5.4)
    panels = figure.subplots(2, 4, sharex=True, sharey=True)
    colours = {"`greedy`": GREY}
    for axes, task in zip(panels.flat, HARD_FORMS, strict=True):
        own = [one for one in points if one["task"] == task]
        for agent in dict.fromkeys(one["agent"] for one in own):
            x, y, low, high = zip(
                *((a["difficulty"], a["gap"], *a["gap_ci"]) for a in own if a["agent"] == agent),
                strict=True,
            )
            label = agent.strip("`") if agent in colours else "learner, after one minute"
            axes.plot(x, y, "o-", color=colours.get(agent, BLUE), label=label, markersize=4)
            axes.fill_between(x, low, high, color=colours.get(agent, BLUE), alpha=0.2, linewidth=0)
        axes.set(title=short_name(task), yscale="log", xticks=[0, 0.5, 1])
        axes.set_yticks(
            [0.003, 0.01, 0.03, 0.1, 0.3, 1], ["0.3%", "1%", "3%", "10%", "30%", "100%"]
        )
        axes.grid(axis="y", alpha=0.3)
    figure.supxlabel("difficulty")
    figure.supylabel("gap to the optimum")
    labelled = panels.flat[0].get_legend_handles_labels()
    figure.legend(*labelled, loc="outside upper center", ncols=3, frameon=False)
    finish(figure, path)
