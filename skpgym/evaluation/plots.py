"""A report as a picture."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from skpgym._figures import BLUE, GREEN, GREY, finish, new_figure
from skpgym._files import PathLike
from skpgym._text import printable
from skpgym.evaluation.tables import bounds_of
from skpgym.model.estimates import Interval

if TYPE_CHECKING:
    from skpgym.evaluation.report import Report


def plot_report(report: "Report", path: PathLike | None) -> Figure:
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
