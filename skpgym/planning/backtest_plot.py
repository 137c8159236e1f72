"""A backtest as a picture."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from skpgym._files import PathLike
from skpgym._plotting import BLUE, ORANGE, finish, new_figure, use_plain_numbers
from skpgym.planning.period import Period


def plot_periods(periods: list[Period], path: PathLike | None) -> Figure:
    figure = new_figure(path, 9, 3.8)
    panels = figure.subplots(1, 2)
    numbers = np.arange(1, len(periods) + 1)
    titles = {"overflow": "chance of going over the capacity", "profit": "mean profit"}
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        stated = [getattr(period, f"stated_{name}") for period in periods]
        realised = [getattr(period, f"realised_{name}") for period in periods]
        means = np.array([one.mean for one in realised])
        margins = np.abs(np.transpose([one.ci for one in realised]) - means)
        axes.plot(numbers - 0.06, stated, "D", color=ORANGE, label="stated by the plan")
        axes.errorbar(
            numbers + 0.06,
            means,
            margins,
            fmt="o",
            color=BLUE,
            label="realised, with its 95% interval",
        )
        axes.set(title=title, xlabel="period", xticks=numbers, xlim=(0.5, len(periods) + 0.5))
        axes.grid(axis="y", alpha=0.3)
    panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    panels[0].set_ylim(bottom=-0.02 * panels[0].get_ylim()[1])
    use_plain_numbers(panels[1].yaxis)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    return finish(figure, path)
