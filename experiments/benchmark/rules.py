"""Threshold rules, tuned on a task's validation split."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np

import skpgym
from skpgym.envs.feature_names import FEATURE_NAMES
from skpgym.envs.items import KNAPSACK_NAMES
from skpgym.envs.tasks import task_named

_COPIES = 4096

# The least value for each unit of forecast weight; the margin that must be left, in deviations and
# in average weights; and the least that must be left after all better later items.
_SEQUENTIAL = (
    [-100, *np.arange(0, 2.01, 0.05)],
    np.arange(-1, 8.01, 0.25),
    np.arange(-0.5, 2.01, 0.125),
    np.arange(-1, 0.81, 0.05),
)
# The margin in deviations of the load, and the charge for an item's deviation in its rank.
_ONE_STEP = (np.arange(-1, 3.01, 0.125), np.arange(0, 2.01, 0.125))


def sequential(settings: Sequence[float]) -> Callable[[np.ndarray], np.ndarray]:
    """Thresholds on the default features, which it is given on every task."""
    rate, deviations, margin, after_better = settings

    def accepts(observations: np.ndarray) -> np.ndarray:
        x = dict(zip(FEATURE_NAMES, observations.T, strict=True))
        spare = x["fit"] / (1 - np.abs(x["fit"])) / 2
        fits = spare >= deviations * x["forecast_std"] + margin
        return fits & (x["value"] >= rate * x["forecast"]) & (x["fit_after_better"] >= after_better)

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


def tuned(task: str) -> skpgym.Agent:
    """From the best of a coarse grid, each threshold is tuned in turn until none moves."""
    at_once = task_named(task).chooses_all
    rule, axes = (one_step, _ONE_STEP) if at_once else (sequential, _SEQUENTIAL)
    observation = "items" if at_once else "features"
    envs = gymnasium.make_vec(task, _COPIES, split="validation", observation=observation)
    profits: dict[tuple[float, ...], float] = {}

    def profit(settings: tuple[float, ...]) -> float:
        if settings not in profits:
            profits[settings] = _mean_profit(envs, rule(settings))
        return profits[settings]

    best = max(itertools.product(*(axis[1 :: len(axis) // 3] for axis in axes)), key=profit)
    previous = None
    while best != previous:
        previous = best
        for i, axis in enumerate(axes):
            best = max([best, *((*best[:i], x, *best[i + 1 :]) for x in axis)], key=profit)
    return skpgym.Agent(rule(best), observation=observation, batched=True)


def _mean_profit(envs: Any, rule: Callable[[Any], np.ndarray]) -> float:
    observations, _ = envs.reset(seed=0)
    total, playing = 0.0, np.ones(_COPIES, np.bool_)
    while playing.any():
        observations, rewards, terminated, _, _ = envs.step(rule(observations))
        total += rewards @ playing
        playing &= ~terminated
    return total / _COPIES
