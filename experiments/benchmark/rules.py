"""Threshold rules, tuned on a task's validation split."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np

import skpgym
from skpgym.envs.feature_names import FEATURE_NAMES, RAW_NAMES
from skpgym.envs.items import KNAPSACK_NAMES
from skpgym.envs.tasks import task_named
from skpgym.envs.wider.observations import EPISODE_NAMES

_COPIES = 4096
_STARTS = 4

# The least value for each unit of forecast weight; the margin that must be left, in deviations and
# in average weights; and the least that must be left after all better later items.
_SEQUENTIAL = (
    [-100, *np.arange(0, 2.01, 0.05)],
    [*np.arange(-1, 8.01, 0.25), 14],
    np.arange(-0.5, 2.01, 0.125),
    np.arange(-1, 0.81, 0.05),
)
# The margin in deviations of the load, and the charge for an item's deviation in its rank.
_ONE_STEP = (np.arange(-1, 4.01, 0.125), np.arange(0, 2.01, 0.125))
# The price of a unit of room at the start, and its change until the end; the margin in deviations;
# the charge for each unit that does not fit; and how much a snug fit counts.
_MOVES = (
    np.arange(0, 1.51, 0.05),
    np.arange(-1.5, 1.51, 0.1),
    np.arange(-1, 3.01, 0.25),
    2.0 ** np.arange(-3, 6, 0.5),
    np.sinh(np.arange(-6, 6.01, 0.5)) / 100,
)


def sequential(settings: Sequence[float]) -> Callable[[np.ndarray], np.ndarray]:
    """Thresholds on the default features."""
    rate, deviations, margin, after_better = settings

    def accepts(observations: np.ndarray) -> np.ndarray:
        x = dict(zip(FEATURE_NAMES, observations.T, strict=True))
        spare = x["fit"] / (1 - np.abs(x["fit"])) / 2
        fits = spare >= deviations * x["forecast_std"] + margin
        return fits & (x["value"] >= rate * x["forecast"]) & (x["fit_after_better"] >= after_better)

    return accepts


def without_memory(settings: Sequence[float]) -> Callable[[np.ndarray], np.ndarray]:
    """The same on "raw". Its last threshold is on the share of the room that is left."""
    rate, deviations, margin, least_share = settings

    def accepts(observations: np.ndarray) -> np.ndarray:
        x = dict(zip(RAW_NAMES, observations.T, strict=True))
        spare = 4 * x["room_in_items"] / (1 - np.abs(x["room_in_items"])) - x["mean"]
        fits = spare >= deviations * x["std"] + margin
        has_room = x["room_share"] >= least_share * (1 - x["progress"])
        return fits & has_room & (x["value"] >= rate * x["mean"])

    return accepts


def one_step(settings: Sequence[float]) -> Callable[[dict[str, np.ndarray]], np.ndarray]:
    """Goes through the items by their value for each unit of weight, and takes each that fits."""
    deviations, charge = settings

    def selects(items: dict[str, np.ndarray]) -> np.ndarray:
        mean, std = items["mean"], items["std"]
        room, rows = items["knapsack"][:, KNAPSACK_NAMES.index("room")], np.arange(len(mean))
        chosen = np.zeros(mean.shape, np.bool_)
        load, variance = np.zeros((2, len(mean)))
        for k in np.argsort(-items["value"] / (mean + charge * std + 1e-9), axis=1).T:
            more, wider = load + mean[rows, k], variance + std[rows, k] ** 2
            chosen[rows, k] = fits = more + deviations * np.sqrt(wider) <= room
            load, variance = np.where(fits, more, load), np.where(fits, wider, variance)
        return chosen

    return selects


def by_moves(settings: Sequence[float]) -> Callable[[dict[str, np.ndarray]], np.ndarray]:
    """Of the moves that pay for their room and for what does not fit, the best for its weight."""
    rate, change, deviations, charge, snugness = settings

    def acts(items: dict[str, np.ndarray]) -> np.ndarray:
        value, mean, std = (items[key] for key in ("value", "mean", "std"))
        if "offered" in items:
            value, mean, std = (
                (one * items["offered"]).sum(1)[:, None] for one in (value, mean, std)
            )
            value = value - items["opening_cost"] * (1 - items["opened"])
        progress, left = (
            items["episode"][:, [EPISODE_NAMES.index("progress")]],
            items["room"] - mean,
        )
        surplus = (
            value - (rate + change * progress) * mean - charge * (deviations * std - left).clip(0)
        )
        is_good = (surplus > 0) & (items["action_mask"][:, 1:] > 0)
        merits = np.where(
            is_good, surplus / (np.abs(mean) + 1e-9) - snugness * np.abs(left), -np.inf
        )
        return is_good.any(axis=1) * (merits.argmax(axis=1) + 1)

    return acts


def tuned(task: str, difficulty: float | None = None, forecasts: bool = False) -> skpgym.Agent:
    """From the best few of a coarse grid, each threshold is tuned in turn until none moves.

    Only with `forecasts` is it given the default features on a task whose own observation is "raw".
    """
    found = task_named(task, difficulty)
    rule, axes, observation = sequential, _SEQUENTIAL, "features"
    if found.chooses_all:
        rule, axes, observation = one_step, _ONE_STEP, "items"
    elif found.is_wider:
        rule, axes, observation = by_moves, _MOVES, "items"
    elif found.observation == "raw" and not forecasts:
        rule, observation = without_memory, "raw"
    options = {"split": "validation", "observation": observation, "difficulty": difficulty}
    is_risky = "RareRisk" in task and found.difficulty > 0  # Its costly events need more episodes.
    envs = gymnasium.make_vec(task, _COPIES * 8**is_risky, **options)
    profits: dict[tuple[float, ...], float] = {}

    def profit(settings: tuple[float, ...]) -> float:
        if settings not in profits:
            profits[settings] = _mean_profit(envs, rule(settings))
        return profits[settings]

    def refined(best: tuple[float, ...]) -> tuple[float, ...]:
        previous = None
        while best != previous:
            previous = best
            for i, axis in enumerate(axes):
                best = max([best, *((*best[:i], x, *best[i + 1 :]) for x in axis)], key=profit)
        return best

    coarse = (axis[1 :: len(axis) // 3][: 3 if rule is by_moves else None] for axis in axes)
    starts = {profit(one): one for one in itertools.product(*coarse)}
    # A tie goes to the best start. A worse one stops at the edge of a plateau, next to ruin.
    best = max((refined(starts[one]) for one in sorted(starts, reverse=True)[:_STARTS]), key=profit)
    return skpgym.Agent(rule(best), observation=observation, batched=True)


def _mean_profit(envs: Any, rule: Callable[[Any], np.ndarray]) -> float:
    observations, _ = envs.reset(seed=0)
    total, playing = 0.0, np.ones(envs.num_envs, np.bool_)
    while playing.any():
        observations, rewards, terminated, _, _ = envs.step(rule(observations))
        total += rewards @ playing
        playing &= ~terminated
    return total / envs.num_envs
