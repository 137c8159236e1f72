"""Reports, diagnoses and comparisons as pictures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from skpgym._files import PathLike
from skpgym._plotting import BLUE, GREEN, GREY, RED, add_legend, finish, new_figure
from skpgym._text import printable
from skpgym._types import Floats
from skpgym.envs.tasks import short_name
from skpgym.evaluation.reports.mistakes import ItemMistakes
from skpgym.evaluation.reports.results import ReportData
from skpgym.evaluation.reports.score_data import ScoreData
from skpgym.evaluation.reports.tables import bounds_of
from skpgym.model.estimates import Interval


def plot_report(report: ReportData, path: PathLike | None) -> Figure:
    gaps = [(r.gap, r.gap_ci) for r in report.values() if r.gap is not None and r.gap_ci]
    figure = new_figure(path, 9 if gaps else 6, 2 + 0.35 * len(report))
    panels = figure.subplots(1, 2 if gaps else 1, sharey=True, squeeze=False)[0]
    level = f"{100 * report.confidence:g}% interval"
    bounds = bounds_of(report)
    _intervals(panels[0], [(result.mean, result.ci) for result in report.values()], BLUE)
    _intervals(
        panels[0],
        [(bound.mean, bound.ci) for bound in bounds.values()],
        GREY,
        first_row=len(report),
    )
    if report.optimum is not None:
        panels[0].axvline(report.optimum, color=GREEN, linestyle="--", label="optimum")
        panels[0].legend(frameon=False, loc="upper right")
    labels = [*map(printable, report), *bounds]
    panels[0].set_yticks(range(len(labels)), labels, parse_math=False)
    panels[0].set(xlabel=f"mean profit, {level}", ylim=(len(labels) - 0.5, -0.5))
    if gaps:
        _intervals(panels[1], gaps, BLUE)
        panels[1].axvline(0, color=GREEN, linestyle="--")
        panels[1].xaxis.set_major_formatter(PercentFormatter(1))
        panels[1].set_xlabel(f"gap to the optimum, from regret, {level}")
    return finish(figure, path)


def _intervals(
    axes: Axes, estimates: Sequence[tuple[float, Interval]], colour: str, first_row: int = 0
) -> None:
    for row, (mean, interval) in enumerate(estimates, first_row):
        axes.plot(interval, (row, row), color=colour, marker="|")
        axes.plot(mean, row, "o", color=colour, markersize=5)
    axes.grid(axis="x", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)


def plot_diagnosis(mistakes: ItemMistakes, surprise: float, path: PathLike | None) -> Figure:
    figure = new_figure(path, 8, 6.2)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(1, 2))
    (accepted, rejected), margins, _ = mistakes.by_item
    items = np.arange(1, len(accepted) + 1)
    bars = {"error_kw": {"linewidth": 0.7}, "width": 0.4}
    top.bar(items - 0.2, accepted, yerr=margins[0], color=RED, **bars)
    top.bar(items + 0.2, rejected, yerr=margins[1], color=BLUE, **bars)
    top.set(ylabel="regret", ylim=(0, None))
    low = min(mistakes.rooms.min(), 0)
    high = max(mistakes.rooms.max(), 0)
    rooms = np.linspace(low, high + 0.05 * (high - low or 1), 200)
    kinds = {
        "both reject": "#f2f2f2" if mistakes.policy else "#c8c8c8",
        "wrongly accepts": RED,
        "wrongly rejects": BLUE,
        "both accept": "#c5e0d3",
    }
    style: dict[str, Any] = {"cmap": ListedColormap(list(kinds.values())), "vmin": 0, "vmax": 3}
    if mistakes.policy is None:
        for item, (left, accepts, wrong, _) in zip(items, mistakes.visits, strict=True):
            across = item + np.linspace(-0.35, 0.35, len(left))
            kind = accepts + 2 * (accepts != wrong)
            order = np.argsort(wrong, kind="stable")  # Mistakes go on top.
            bottom.scatter(across[order], left[order], 7, kind[order], linewidths=0, **style)
        title = f"decisions in the first {len(mistakes.visits[0].rooms):,} episodes"
    else:
        policy, optimal = mistakes.regions(rooms, surprise)
        bottom.pcolormesh(items, rooms, policy + 2 * optimal, shading="nearest", **style)
        past = f"{surprise:+g} deviations from" if surprise else "at"
        known = "weights seen" if mistakes.optimal.reveal == "before" else "earlier weights"
        title = f"decisions if {known} were {past} their means"
    lines = bottom.plot(items, mistakes.rooms.T, color="black", linewidth=0.9, linestyle="--")
    lines[0].set_label("90% of visits")
    bottom.set(xlabel="item", ylabel="remaining capacity")
    bottom.set_title(title, fontsize=10, loc="left")
    bottom.locator_params(axis="x", integer=True, min_n_ticks=1)
    handles = [
        Patch(facecolor=colour, edgecolor=GREY, label=label) for label, colour in kinds.items()
    ]
    figure.legend(
        handles=[*handles, lines[0]], loc="outside upper center", ncols=5, frameon=False, fontsize=9
    )
    return finish(figure, path)


def plot_profiles(thresholds: Floats, profiles: dict[str, Floats], path: PathLike | None) -> Figure:
    """Each profile has the shares within the thresholds, and the two ends of their intervals."""
    figure = new_figure(path, 7, 4.2)
    axes = figure.subplots()
    for shares, low, high in profiles.values():
        (line,) = axes.plot(thresholds, shares)
        axes.fill_between(thresholds, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    add_legend(figure, axes.lines, list(profiles), loc="outside right upper")
    axes.set(xscale="log", xlabel="gap to the optimum", ylabel="share of runs within that gap")
    axes.xaxis.set_major_formatter(lambda gap, _: f"{100 * gap:g}%")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.3)
    return finish(figure, path)


def plot_scores(
    scores: Sequence[ScoreData], labels: Sequence[str] | None, path: PathLike | None
) -> Figure:
    figure = new_figure(path, 7.5, 1.5 + 0.34 * len(scores))
    axes = figure.subplots()
    for row, score in enumerate(scores):
        offsets = 0.25 * np.sin(2.4 * np.arange(len(score.gaps)))  # So that dots do not pile up.
        axes.plot(score.gaps, row + offsets, ".", color=GREY, alpha=0.4, markersize=4)
    _intervals(axes, [(score.gap, score.gap_ci) for score in scores], BLUE)
    names = [short_name(score.label.replace("-v0 ", " ")) for score in scores]
    names = [
        f"{name}: {printable(label)}" for name, label in zip(names, labels or (), strict=False)
    ] or names
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set_xscale("symlog", linthresh=1e-3, linscale=0.5)
    axes.xaxis.set_major_formatter(lambda gap, _: f"{100 * gap:g}%")
    highest = max(0.01, *(max(np.nanmax(score.gaps), score.gap_ci.high) for score in scores))
    axes.set(xlim=(-1e-4, 1.5 * highest), ylim=(len(names) - 0.5, -0.5))
    level = f"{100 * scores[0].confidence:g}% interval"
    axes.set_xlabel(f"gap to the optimum: the mean with its {level}, and each instance in grey")
    return finish(figure, path)
