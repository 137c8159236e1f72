"""Pictures of a state, as text and as pixels."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from skpgym import _checks
from skpgym._text import printable
from skpgym.envs.state import State, forecast_moments

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 2}

_BAR_WIDTH = 40
_MOST_BARS = 100
ACCEPTED, REJECTED, ON_OFFER, TO_COME, OVER = (
    "#2a7f62",
    "#b8b8b8",
    "#e69f00",
    "#bcd7ec",
    "#c0392b",
)


def checked_mode(mode: str | None) -> str | None:
    return None if mode is None else _checks.choice("render_mode", mode, METADATA["render_modes"])


def render(state: State, mode: str | None) -> str | np.ndarray | None:
    if mode is None:
        return None
    if mode == "ansi":
        return _text(state)
    return pixels_of(_headline(state), lambda figure: _draw(figure, state))


def _headline(state: State) -> str:
    instance, k = state.instance, state.item
    if state.done:
        return f"finished: {state.accepted.sum()} of {instance.n} items accepted"
    return (
        f"on offer ({k + 1} of {instance.n}): {printable(instance.names[k])}, value "
        f"{instance.values[k]:.4g}, weight {state.forecast[k]:.4g} ± {state.forecast_std[k]:.3g}"
    )


def _text(state: State) -> str:
    marks = np.where(state.accepted, "+", "-")
    marks[state.item :] = "."
    bar = load_bar(state.load, state.instance.capacity + state.purchase)
    return f"{_headline(state)}\nload  {bar}\nitems {''.join(marks)}\n"


def load_bar(load: float, capacity: float) -> str:
    filled = round(_BAR_WIDTH * np.clip(load / capacity, 0, 1)) if capacity > 0 else _BAR_WIDTH
    over = f", over by {load - capacity:.4g}" if load > capacity else ""
    return f"[{'#' * filled:<{_BAR_WIDTH}}] {load:.4g} of {capacity:.4g}{over}"


def pixels_of(headline: str, draw: Callable[["Figure"], None]) -> np.ndarray:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.0), dpi=100)
    canvas = FigureCanvasAgg(figure)
    figure.suptitle(headline, fontsize=11, parse_math=False)
    draw(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def _draw(figure: "Figure", state: State) -> None:
    _draw_items(figure.add_axes((0.11, 0.36, 0.86, 0.47)), state)
    _draw_load(figure.add_axes((0.11, 0.08, 0.86, 0.1)), state)


def _draw_items(axes: "Axes", state: State) -> None:
    from matplotlib.patches import Patch

    law, k = state.instance.weights, state.item
    first = min(max(k - _MOST_BARS // 2, 0), max(law.n - _MOST_BARS, 0))
    shown = np.arange(first, min(first + _MOST_BARS, law.n))
    cases = [state.accepted[shown], shown < k, shown == k]
    colours = np.select(cases, [ACCEPTED, REJECTED, ON_OFFER], TO_COME)
    mean, std = (moment[shown] for moment in forecast_moments(state))
    axes.bar(shown + 1, mean, color=colours)
    axes.vlines(shown + 1, mean - std, mean + std, color="#444444", linewidth=0.8)
    # Limits from the law, so that the frames of an episode share their scale.
    axes.update_datalim([(first + 1, (law.mean + 3 * law.std).max())])
    axes.autoscale_view()
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.set(xlabel="item", ylabel="weight")
    keys = {
        "accepted": ACCEPTED,
        "rejected": REJECTED,
        "on offer": ON_OFFER,
        "forecast": TO_COME,
    }
    handles = [Patch(color=colour, label=label) for label, colour in keys.items()]
    axes.legend(
        handles=handles, ncols=4, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 0.98)
    )


def _draw_load(axes: "Axes", state: State) -> None:
    capacity = state.instance.capacity + state.purchase
    load = state.load
    axes.barh(0, min(load, capacity), color=ACCEPTED)
    axes.barh(0, max(load - capacity, 0), left=capacity, color=OVER)
    axes.axvline(capacity, color="black")
    low = min(0, capacity, load)
    high = max(1.25 * capacity, 1.02 * load, 0)
    axes.set(xlim=(low, high if high > low else low + 1), yticks=[0], yticklabels=["load"])
    axes.set_title(f"{load:.4g} of {capacity:.4g}", fontsize=10, loc="left", pad=3)
