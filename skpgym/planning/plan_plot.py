"""A plan as a picture."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from skpgym._files import PathLike
from skpgym._plotting import GREEN, RED, finish, new_figure
from skpgym._text import printable
from skpgym.model.instance import Instance
from skpgym.planning.risk import outcomes
from skpgym.solvers.static.solution import Solution

_MOST_ITEMS = 25
_LONGEST_NAME = 40


def plot_plan(
    instance: Instance, solution: Solution, overflow_chance: float, path: PathLike | None
) -> Figure:
    law = instance.weights
    selection = solution.selection
    chosen = np.flatnonzero(selection)
    shown = chosen[np.argsort(-law.mean[chosen], kind="stable")[:_MOST_ITEMS]]
    figure = new_figure(path, 9.5, max(3.6, 1.2 + 0.22 * len(shown)))
    items, spread = figure.subplots(1, 2)
    items.barh(
        range(len(shown)),
        law.mean[shown],
        xerr=law.std[shown],
        color=GREEN,
        error_kw={"linewidth": 0.8},
    )
    names = [printable(instance.names[k]) for k in shown]
    labels = [name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…" for name in names]
    items.set_yticks(range(len(shown)), labels, parse_math=False)
    items.invert_yaxis()
    which = (
        "selected items"
        if len(shown) == len(chosen)
        else f"the heaviest {len(shown)} of {len(chosen)} selected items"
    )
    items.set(xlabel="mean weight ± standard deviation", title=which)

    capacity = instance.capacity + solution.purchase
    loads = capacity - outcomes(instance, solution, seed=0).rooms
    edges = np.histogram_bin_edges(loads, min(50, max(len(loads) // 3, 1)))
    # An edge at the capacity, so that no bar is partly over it.
    width = edges[1] - edges[0]
    edges = np.append(edges[0] - width, edges) + (capacity - edges[0]) % width
    parts = [loads[loads <= capacity] - 1e-9 * width, loads[loads > capacity]]
    shares = [np.full(len(part), 1 / len(loads)) for part in parts]
    spread.hist(
        parts, np.append(edges[0] - width, edges), weights=shares, stacked=True, color=[GREEN, RED]
    )
    spread.axvline(capacity, color="black", label="capacity")
    spread.legend(frameon=False)
    spread.yaxis.set_major_formatter(PercentFormatter(1))
    title = f"chance of overflow {overflow_chance:.1%}"
    label = "load, plus the capacity's shortfall from its mean" if instance.capacity_std else "load"
    spread.set(xlabel=label, ylabel="share of outcomes", title=title)
    return finish(figure, path)
