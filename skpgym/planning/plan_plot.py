"""A plan as a picture."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from skpgym._files import PathLike, refuse_inputs
from skpgym._plotting import GREEN, RED, drawable, finish, new_figure, use_plain_numbers
from skpgym._text import chance
from skpgym._types import Floats
from skpgym.model.laws import WeightLaw
from skpgym.planning.origin import origin_of
from skpgym.planning.plan_data import PlanData, labels_of
from skpgym.planning.risk import outcomes
from skpgym.planning.turnover import turnover_of

_MOST_ITEMS = 25
_MOST_CELLS = 2**21  # Of the draws.
_LINE_LENGTH, _MOST_LINES = 36, 8


def plot_plan(plan: PlanData, path: PathLike | None) -> Figure:
    instance, selection = plan.instance, plan.solution.selection
    origin = origin_of(instance)
    if path is not None:
        refuse_inputs(path, origin.files)
    unit = "" if origin.unit is None else f", {origin.unit.name}"
    chosen = sorted(labels_of(instance, selection), key=lambda one: -instance.weights.mean[one[1]])
    shown = [k for _, k in chosen[:_MOST_ITEMS]]
    names, fonts = drawable(
        [label for label, _ in chosen[:_MOST_ITEMS]], [f"item {k + 1}" for k in shown]
    )
    labels = [textwrap.fill(name, _LINE_LENGTH, max_lines=_MOST_LINES) for name in names]
    lines = 1 + max((label.count("\n") for label in labels), default=0)
    figure = new_figure(path, 9.5, max(3.6, 1.2 + (0.04 + 0.18 * lines) * len(shown)))
    items, spread = figure.subplots(1, 2)
    _draw_items(items, instance.weights, shown)
    items.set_yticks(range(len(shown)), labels, parse_math=False, fontfamily=fonts)
    which = "selected items"
    which = (
        which
        if len(shown) == len(chosen)
        else f"the heaviest {len(shown)} of {len(chosen)} {which}"
    )
    items.set(xlabel=f"mean weight, and the range of 90% of outcomes{unit}", title=which)
    capacity = instance.capacity - turnover_of(instance) + plan.solution.purchase
    _draw_loads(spread, capacity - outcomes(instance, plan.solution, seed=0).rooms, capacity)
    title = f"chance of going over: {chance(plan.overflow_probability.mean)}"
    label = "total weight" + ", plus the capacity's shortfall" * bool(instance.capacity_std)
    spread.set(xlabel=label + unit, ylabel="share of outcomes", title=title)
    use_plain_numbers(items.xaxis)
    use_plain_numbers(spread.xaxis)
    return finish(figure, path)


def _draw_items(axes: Axes, law: WeightLaw, shown: list[int]) -> None:
    weights = law.sample(min(max(_MOST_CELLS // law.n, 200), 20_000), seed=0)[:, shown]
    axes.barh(range(len(shown)), law.mean[shown], color=GREEN)
    for row, ends in enumerate(np.quantile(weights, [0.05, 0.95], axis=0).T):
        axes.plot(ends, [row, row], "|-", color="black", linewidth=0.8)
    axes.set_ylim(max(len(shown), 3) - 0.4, -0.6)  # One item should not fill the panel.


def _draw_loads(axes: Axes, loads: Floats, capacity: float) -> None:
    """A long tail is gathered in the last bar."""
    low, middle, high = np.quantile(loads, [0.001, 0.9, 1])
    high = min(high, max(middle, capacity) + (middle - low))
    high = max(high, min(loads.max(), capacity + 0.05 * (high - low)))  # An overflow stays red.
    beyond, loads = (loads > high).any(), loads.clip(min(low, capacity), high)
    edges = np.histogram_bin_edges(loads, min(50, max(len(loads) // 3, 1)))
    # An edge at the capacity, so that no bar is partly over it.
    width = edges[1] - edges[0]
    edges = np.append(edges[0] - width * np.array([2, 1]), edges) + (capacity - edges[0]) % width
    parts = [loads[loads <= capacity] - 1e-9 * width, loads[loads > capacity]]
    shares = [np.full(len(part), 1 / len(loads)) for part in parts]
    axes.hist(parts, edges.tolist(), weights=shares, stacked=True, color=[GREEN, RED])
    axes.axvline(capacity, color="black", label="capacity")
    if beyond:
        axes.plot([], [], " ", label="the last bar holds all beyond it")
    axes.legend(frameon=False, fontsize="small")
    axes.set_ylim(top=1.2 * axes.get_ylim()[1])  # Room for the legend.
    axes.yaxis.set_major_formatter(PercentFormatter(1))
