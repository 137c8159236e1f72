"""Pictures of a state, as text and as pixels."""

from typing import TYPE_CHECKING, Any

import numpy as np

from skpgym import _checks
from skpgym._text import printable
from skpgym.envs.state import State, forecast_moments

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 2}

_BAR_WIDTH = 40
_MOST_BARS = 100
_ACCEPTED, _REJECTED, _ON_OFFER, _TO_COME, _OVER = (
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
    return _text(state) if mode == "ansi" else _pixels(state)


def _headline(state: State) -> str:
    instance, k = state.instance, state.item
    if state.done:
        return f"finished: {state.accepted.sum()} of {instance.n} items accepted"
    return (
        f"on offer ({k + 1} of {instance.n}): {printable(instance.names[k])}, value "
        f"{instance.values[k]:.4g}, weight {state.forecast[k]:.4g} ± {state.forecast_std[k]:.3g}"
    )


def _text(state: State) -> str:
    capacity = state.instance.capacity + state.purchase
    load = state.load
    filled = round(_BAR_WIDTH * np.clip(load / capacity, 0, 1)) if capacity > 0 else _BAR_WIDTH
    marks = np.where(state.accepted, "+", "-")
    marks[state.item :] = "."
    over = f", over by {load - capacity:.4g}" if load > capacity else ""
    return (
        f"{_headline(state)}\n"
        f"load  [{'#' * filled:<{_BAR_WIDTH}}] {load:.4g} of {capacity:.4g}{over}\n"
        f"items {''.join(marks)}\n"
    )


def _pixels(state: State) -> np.ndarray:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.0), dpi=100)
    canvas = FigureCanvasAgg(figure)
    figure.suptitle(_headline(state), fontsize=11, parse_math=False)
    _draw_items(figure.add_axes((0.11, 0.36, 0.86, 0.47)), state)
    _draw_load(figure.add_axes((0.11, 0.08, 0.86, 0.1)), state)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def _draw_items(axes: "Axes", state: State) -> None:
    from matplotlib.patches import Patch

    law, k = state.instance.weights, state.item
    first = min(max(k - _MOST_BARS // 2, 0), max(law.n - _MOST_BARS, 0))
    shown = np.arange(first, min(first + _MOST_BARS, law.n))
    cases = [state.accepted[shown], shown < k, shown == k]
    colours = np.select(cases, [_ACCEPTED, _REJECTED, _ON_OFFER], _TO_COME)
    mean, std = (moment[shown] for moment in forecast_moments(state))
    axes.bar(shown + 1, mean, color=colours)
    axes.vlines(shown + 1, mean - std, mean + std, color="#444444", linewidth=0.8)
    # Limits from the law, so that the frames of an episode share their scale.
    axes.update_datalim([(first + 1, (law.mean + 3 * law.std).max())])
    axes.autoscale_view()
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.set(xlabel="item", ylabel="weight")
    keys = {
        "accepted": _ACCEPTED,
        "rejected": _REJECTED,
        "on offer": _ON_OFFER,
        "forecast": _TO_COME,
    }
    handles = [Patch(color=colour, label=label) for label, colour in keys.items()]
    axes.legend(
        handles=handles, ncols=4, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 0.98)
    )


def _draw_load(axes: "Axes", state: State) -> None:
    capacity = state.instance.capacity + state.purchase
    load = state.load
    axes.barh(0, min(load, capacity), color=_ACCEPTED)
    axes.barh(0, max(load - capacity, 0), left=capacity, color=_OVER)
    axes.axvline(capacity, color="black")
    low = min(0, capacity, load)
    high = max(1.25 * capacity, 1.02 * load, 0)
    axes.set(xlim=(low, high if high > low else low + 1), yticks=[0], yticklabels=["load"])
    axes.set_title(f"{load:.4g} of {capacity:.4g}", fontsize=10, loc="left", pad=3)
