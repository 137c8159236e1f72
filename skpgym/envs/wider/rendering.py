"""Pictures of a wider problem's state, as text and as pixels."""

from typing import Any

import numpy as np

from skpgym._text import printable
from skpgym.envs.rendering import ACCEPTED, ON_OFFER, OVER, REJECTED, TO_COME, load_bar, pixels_of
from skpgym.model.wider.forecasts import Offers, weight_moments
from skpgym.model.wider.game import NO_ITEM, Game, game_of
from skpgym.model.wider.state import WiderState

_MOST_BARS = 12
_LONGEST_LABEL = 16


def render(state: WiderState, mode: str | None) -> str | np.ndarray | None:
    if mode is None:
        return None
    game = game_of(state.instance)
    known = (np.full(game.n, one) for one in (float(state.belief), state.clues))
    mean, std = weight_moments(game, Offers(np.arange(game.n), *known))[..., 0]
    headline = _headline(game, state, mean, std)
    if mode == "ansi":
        bars = [
            f"{label:<{_LONGEST_LABEL}} {load_bar(*rest)}" for label, *rest in _loads(game, state)
        ]
        counts = " ".join(map(str, state.taken.tolist()))
        return "\n".join([headline, *bars, f"{'taken':<{_LONGEST_LABEL}} {counts}", ""])
    return pixels_of(headline, lambda figure: _draw(figure, game, state, mean, std))


def _headline(game: Game, state: WiderState, mean: Any, std: Any) -> str:
    k, when = state.item, f"step {state.step + 1} of {game.steps}"
    if state.done:
        return f"finished: {state.taken.sum()} items taken"
    if k == NO_ITEM:
        return f"{when}: {'take an item or stop' if game.is_free_order else 'nothing arrives'}"
    figures = f"value {game.mean_values[k]:.4g}, weight {mean[k]:.4g} ± {std[k]:.3g}"
    return f"{when}: {printable(game.names[k])}, {figures}"


def _loads(game: Game, state: WiderState) -> list[tuple[str, Any, Any]]:
    return [
        (
            printable(f"{game.knapsack_names[k]} {game.resources[r]}".strip())[:_LONGEST_LABEL],
            game.capacities[k, r] - state.rooms[k, r],
            game.capacities[k, r],
        )
        for k, r in np.ndindex(game.capacities.shape)
    ]


def _draw(figure: Any, game: Game, state: WiderState, mean: Any, std: Any) -> None:
    left, right = (
        figure.add_axes((0.12, 0.13, 0.38, 0.68)),
        figure.add_axes((0.7, 0.13, 0.27, 0.68)),
    )
    to_come = state.taken == 0 if game.is_free_order else game.to_come(state.step) > 0
    kinds = {
        "to come": (to_come & ~np.bool_(state.done), TO_COME, 90),
        "taken": (state.taken > 0, ACCEPTED, 25),
        "on offer": (np.arange(game.n) == state.item, ON_OFFER, 90),
    }
    left.scatter(mean, game.mean_values, 12, REJECTED)
    left.hlines(game.mean_values, mean - std, mean + std, color="#999999", linewidth=0.8, zorder=0)
    for label, (own, colour, size) in kinds.items():
        left.scatter(mean[own], game.mean_values[own], size, colour, label=label)
    left.update_datalim([(0, 0), ((game.mean + 2 * game.std)[0].max(), 0)])
    left.autoscale_view()
    left.set(xlabel="weight, with its deviation", ylabel="value")
    left.legend(
        ncols=3,
        frameon=False,
        loc="lower center",
        bbox_to_anchor=(0.5, 0.98),
        columnspacing=0.6,
        handletextpad=0,
    )
    labels, loads, capacities = zip(*_loads(game, state)[:_MOST_BARS], strict=True)
    shares = np.array(loads) / np.maximum(capacities, 1e-9 * np.abs(mean).max() + 1e-300)
    right.barh(range(len(labels)), shares.clip(0, 1), 0.6, color=ACCEPTED)
    right.barh(range(len(labels)), (shares - 1).clip(0, 1), 0.6, 1, color=OVER)
    right.axvline(1, color="black")
    right.set_yticks(range(len(labels)), labels, parse_math=False, fontsize=9)
    right.set_xticks([0, 0.5, 1], ["0", "half", "full"])
    right.set(xlim=(0, 1.3), ylim=(len(labels) - 0.3, -0.7), xlabel="load")
