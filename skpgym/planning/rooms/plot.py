"""Knapsacks as a picture: a bar of items for each, against its capacity."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from skpgym._files import PathLike, refuse_inputs
from skpgym._plotting import BLUE, GREY, RED, drawable, finish, new_figure, use_plain_numbers
from skpgym._text import chance
from skpgym._types import Ints
from skpgym.planning.origin import origin_of, unit_suffix
from skpgym.planning.rooms.layout import Layout, loads_of
from skpgym.planning.turnover import turnover_of

_MOST_KNAPSACKS, _MOST_RESOURCES = 40, 3
_LONGEST_NAME = 28
_WIDTH = 9.5  # Inches.
_LETTERS_AN_INCH = 15  # At the size of the items' labels.


def plot_layout(layout: Layout, path: PathLike | None) -> Figure:
    instance, chances = layout.instance, layout.overflow_probabilities
    if path is not None:
        refuse_inputs(path, origin_of(instance).files)
    shown = np.sort(np.argsort(-chances.max(axis=1), kind="stable")[:_MOST_KNAPSACKS])
    resources = np.sort(np.argsort(-chances.max(axis=0), kind="stable")[:_MOST_RESOURCES])
    figure = new_figure(path, _WIDTH, 1.7 + 0.42 * len(shown))
    panels = figure.subplots(1, len(resources), sharey=True, squeeze=False)[0]
    for axes, resource in zip(panels, resources.tolist(), strict=True):
        _draw(axes, layout, shown, resource, 0.75 * _WIDTH / len(resources))
    names, fonts = drawable(
        [_cut(instance.knapsack_names[k], _LONGEST_NAME) for k in shown],
        [f"knapsack {k + 1}" for k in shown],
    )
    panels[0].set_yticks(range(len(shown)), names, parse_math=False, fontfamily=fonts)
    panels[0].set_ylim(len(shown) - 0.4, -0.6)
    which = f" The riskiest {len(shown)} of {len(chances):,} are shown." * (
        len(shown) < len(chances)
    )
    risk = chance(layout.any_overflow_probability.mean)
    figure.suptitle(f"The chance that any goes over is {risk}.{which}", size=11)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return finish(figure, path)


def _draw(axes: Axes, layout: Layout, shown: Ints, resource: int, inches: float) -> None:
    instance, rows = layout.instance, np.arange(len(shown))
    mean, turnover = instance.laws[resource].mean, turnover_of(instance) * (resource == 0)
    capacities = instance.capacities[shown, resource] - turnover
    loads = loads_of(instance, layout.knapsacks, resource)[0][:, shown]
    lows, highs = np.quantile(loads - turnover * (loads != 0), [0.05, 0.95], axis=0)
    reach = 1.04 * max(capacities.max(), highs.max(), loads.mean(axis=0).max()) or 1.0
    for row, knapsack in enumerate(shown):
        items = np.flatnonzero(layout.knapsacks == knapsack)
        starts, widths = np.cumsum(mean[items]) - mean[items], mean[items] - turnover
        axes.barh(row, widths, 0.56, starts, color=BLUE, edgecolor="white", linewidth=0.6)
        letters = (widths / reach * inches * _LETTERS_AN_INCH).astype(int)
        own = np.flatnonzero(letters > 3)
        names, fonts = drawable(
            [_cut(instance.names[items[k]], letters[k]) for k in own],
            [str(items[k] + 1) for k in own],
        )
        for name, middle in zip(names, (starts + widths / 2)[own], strict=True):
            axes.text(
                middle,
                row,
                name,
                color="white",
                ha="center",
                va="center",
                size=7,
                parse_math=False,
                family=fonts,
            )
    axes.hlines(rows + 0.38, lows, highs, color=GREY, label="the range of 90% of total weights")
    axes.vlines(capacities, rows - 0.42, rows + 0.42, color=RED, label="capacity")
    risks = axes.secondary_yaxis("right")
    risks.set_yticks(
        rows, list(map(chance, layout.overflow_probabilities[shown, resource])), color=RED
    )
    risks.tick_params(length=0)
    axes.annotate(
        "chance of going over",
        (1, 1),
        (34, 5),
        "axes fraction",
        "offset points",
        ha="right",
        size=9,
        color=RED,
    )
    unit = instance.resources[resource] or unit_suffix(instance).strip()
    axes.set_xlabel(
        f"mean weights{f', {drawable([unit], [str(resource + 1)])[0][0]}' * bool(unit)}",
        parse_math=False,
    )
    axes.set_xlim(min(lows.min(), 0), reach)
    axes.spines["top"].set_visible(False)
    use_plain_numbers(axes.xaxis)


def _cut(name: str, letters: int) -> str:
    """In the middle, since names often differ at their ends."""
    half = (letters - 1) // 2
    return name if len(name) <= letters else f"{name[: letters - 1 - half]}…{name[-half:]}"
