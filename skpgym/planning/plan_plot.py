"""A plan as a picture."""

import textwrap

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from skpgym._files import PathLike, refuse_inputs
from skpgym._plotting import GREEN, RED, drawable, finish, new_figure, use_plain_numbers
from skpgym._text import chance
from skpgym.planning.origin import origin_of
from skpgym.planning.plan_data import PlanData
from skpgym.planning.risk import outcomes

_MOST_ITEMS = 25
_LINE_LENGTH, _MOST_LINES = 36, 8


def plot_plan(plan: PlanData, path: PathLike | None) -> Figure:
    instance, solution = plan.instance, plan.solution
    law, origin = instance.weights, origin_of(instance)
    if path is not None:
        refuse_inputs(path, origin.files)
    unit = "" if origin.unit is None else f", {origin.unit.name}"
    chosen = np.flatnonzero(solution.selection)
    shown = chosen[np.argsort(-law.mean[chosen], kind="stable")[:_MOST_ITEMS]]
    names, fonts = drawable([instance.names[k] for k in shown], [f"item {k + 1}" for k in shown])
    labels = [textwrap.fill(name, _LINE_LENGTH, max_lines=_MOST_LINES) for name in names]
    lines = 1 + max((label.count("\n") for label in labels), default=0)
    figure = new_figure(path, 9.5, max(3.6, 1.2 + (0.04 + 0.18 * lines) * len(shown)))
    items, spread = figure.subplots(1, 2)
    items.barh(
        range(len(shown)),
        law.mean[shown],
        xerr=law.std[shown],
        color=GREEN,
        error_kw={"linewidth": 0.8},
    )
    items.set_yticks(range(len(shown)), labels, parse_math=False, fontfamily=fonts)
    items.invert_yaxis()
    which = (
        "selected items"
        if len(shown) == len(chosen)
        else f"the heaviest {len(shown)} of {len(chosen)} selected items"
    )
    items.set(xlabel=f"mean weight ± standard deviation{unit}", title=which)
    use_plain_numbers(items.xaxis)
    use_plain_numbers(spread.xaxis)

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
    title = f"chance of going over: {chance(plan.overflow_probability.mean)}"
    label = "total weight" + ", plus the capacity's shortfall" * bool(instance.capacity_std)
    spread.set(xlabel=label + unit, ylabel="share of outcomes", title=title)
    return finish(figure, path)
