"""Box plots of a study's results, with a point for each task."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas
from matplotlib import colormaps
from matplotlib.patches import Patch
from matplotlib.ticker import NullFormatter, PercentFormatter

from skpgym._plotting import add_legend, finish, new_figure
from skpgym._text import printable

_MOST_SETS = 8
_MOST_GROUPS = 60


class Panel(NamedTuple):
    column: str
    title: str
    floor: float | None = None  # With it the scale is logarithmic.
    percent: bool = True


def plot_boxes(path: Path, rows: pandas.DataFrame, by: list[str], panels: list[Panel]) -> None:
    """A row of panels for each set of instances, or one under the other if they are wide."""
    panels = [panel for panel in panels if rows[panel.column].notna().any()]
    sets = list(rows["set"].unique())[:_MOST_SETS]
    labels = list(rows["label"].unique())
    if not panels:
        return
    rows = rows.assign(group=rows[by].map(str).agg(" ".join, axis=1) if by else "all")
    boxes = min(rows["group"].nunique(), _MOST_GROUPS) * len(labels)
    width = min(max(0.16 * boxes + 1.2, 4), 18)
    across = len(panels) if width * len(panels) <= 21 else 1
    down = len(sets) * len(panels) // across
    figure = new_figure(path, max(width * across, 6), 3 * down + 0.6)
    grid = figure.subplots(down, across, squeeze=False).reshape(len(sets), len(panels))
    colours = {label: colormaps["tab10"](k % 10) for k, label in enumerate(labels)}
    for name, line in zip(sets, grid, strict=True):
        for panel, axes in zip(panels, line, strict=True):
            _draw(axes, rows[rows["set"] == name], panel, colours, ", ".join(by))
            axes.set_title(f"{printable(name)}: {panel.title}", fontsize=10, parse_math=False)
    if rows["group"].nunique() > 1:  # Otherwise the ticks name the boxes.
        handles = [Patch(color=colour) for colour in colours.values()]
        add_legend(figure, handles, labels, loc="outside upper center", ncols=6)
    finish(figure, path)


def _draw(
    axes: Any, rows: pandas.DataFrame, panel: Panel, colours: dict[str, Any], by: str
) -> None:
    groups = list(rows["group"].unique())[:_MOST_GROUPS]
    rng = np.random.default_rng(0)
    labels = [label for label in colours if (rows["label"] == label).any()]
    step = 0.84 / len(labels)
    shown = rows[rows["group"].isin(groups)].dropna(subset=panel.column)
    for (group, label), part in shown.groupby(["group", "label"]):
        values = part[panel.column].clip(lower=panel.floor).to_numpy()
        place = groups.index(group) + step * (labels.index(label) - (len(labels) - 1) / 2)
        spread = place + 0.6 * step * (rng.random(len(values)) - 0.5)
        axes.scatter(spread, values, 5, color=colours[label], alpha=0.5, linewidths=0)
        line = {"color": colours[label], "linewidth": 0.9}
        style = dict.fromkeys(("boxprops", "whiskerprops", "medianprops"), line)
        axes.boxplot(
            values,
            positions=[place],
            widths=0.8 * step,
            showfliers=False,
            showcaps=False,
            manage_ticks=False,
            **style,
        )
    if panel.floor and len(shown):
        axes.set_yscale("log")
        if panel.percent:  # Whole decades, so that at least two ticks have labels.
            low, high = np.log10(np.maximum(axes.get_ylim(), 1.001 * panel.floor))
            axes.set_ylim(0.7 * 10 ** np.floor(low), 10 ** max(high, np.floor(low) + 1))
            axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
            axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(top=max(axes.get_ylim()[1], 1e-4))
        axes.set_ylim(
            bottom=min(shown[panel.column].to_numpy().min(initial=0), -0.03 * axes.get_ylim()[1])
        )
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    places, names = np.arange(len(groups), dtype=float), groups
    if len(groups) == 1:  # Then each box can have its own name.
        places, names = step * (np.arange(len(labels)) - (len(labels) - 1) / 2), labels
        by = by and f"{by} = {groups[0]}"
    rotation = 90 * (sum(map(len, names)) > 40)
    axes.set_xticks(places, list(map(printable, names)), rotation=rotation, parse_math=False)
    axes.set_xlabel(printable(by), parse_math=False)
    axes.set_xlim(-0.5, len(groups) - 0.5)
    axes.grid(axis="y", alpha=0.25)
