"""The expected overflow of weights whose scores form a chain, by a backward recursion.

With q the room and x the state, the overflow still to come is

    F_k(q, x) = E [what weight k adds + F_{k+1}(q − w, x')]

There is no choice in it, so it is smooth, and a grid converges fast. Each weight is measured from
its lowest value, which keeps the grid as fine beside nearly certain weights as beside any others.
"""

import math
import warnings

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from skpgym._types import Floats
from skpgym.model.chains.belief_grid import means_over_weight, normal_nodes, outcomes_of, room_grid
from skpgym.model.chains.compiled_score_chain import chain_scores
from skpgym.model.chains.score_chain import ScoreChain
from skpgym.model.numerics.curves import losses_at, weights_at
from skpgym.model.numerics.loss import normal_loss

_REACH = 7.0  # Of states and innovations.
_TOLERANCE = 3e-6  # Of the sum of the deviations.
_WORTH_A_WARNING = 1e-4
_MOST_WORK = 8e8  # About two seconds.
_GROWTH = 1.5
_NEGLIGIBLE = 0.05
_ONE_SCORE = np.linspace(-8, 8, 8193)


def load_tails(curves: Floats, chain: ScoreChain, std: float, levels: Floats) -> Floats:
    """Shape (2, levels): P(load > level) and E max(load − level, 0).

    Args:
        std: the sum of the weights' deviations, none of which is zero.
    """
    if not chain.noise[1:].any():
        return _of_one_score(curves, chain, levels)
    n = len(curves)
    spreads = np.hypot(chain.loading, chain.noise)
    lows, highs = weights_at(curves, chain.centre + np.outer([-_REACH, 1 + _REACH], spreads))
    rooms = levels - lows.sum()
    top = min(rooms.max(), (highs - lows).sum())
    inside = rooms.clip(0, max(top, 0))
    fineness, before = 1 / math.sqrt(_GROWTH), None
    while True:
        rooms_solved, added, work = _recursion(curves - lows[:, None], chain, std, top, fineness)
        curve = CubicSpline(rooms_solved, added)
        tails = np.array([-curve(inside, 1), curve(inside)])
        if before is not None:
            error = np.abs(tails - before)[1].max() / (_GROWTH**3 - 1) / std
            if error <= _TOLERANCE or work * _GROWTH**3 > _MOST_WORK:
                break
        fineness, before = fineness * _GROWTH, tails
    if error > _WORTH_A_WARNING:
        warnings.warn(
            f"the expected overflow of these {n} weights is known only to ± {error * std:.2g}",
            RuntimeWarning,
            stacklevel=2,
        )
    tails[0, rooms <= 0] = 1
    tails[1] += (-rooms).clip(0)
    tails[:, rooms > max(top, 0)] = 0
    return np.array([tails[0].clip(0, 1), tails[1].clip(0)])


def _recursion(
    curves: Floats, chain: ScoreChain, std: float, top: float, fineness: float
) -> tuple[Floats, Floats, float]:
    """The rooms from zero on, F_0 at each, and the work done."""
    n = len(curves)
    medians, heavy = weights_at(curves, chain.centre + np.array([[0.0], [1.0]]))
    typical = max(float(medians.mean()), std / n / 8)
    top = max(top, 1e-6 * typical)
    step = min(std / n / math.sqrt(typical), math.sqrt(min(typical, top))) / (8 * fineness)
    grid = room_grid(0.0, 0.0, top, 9 * (n * typical + std), step)
    grid = grid._replace(rooms=grid.rooms[1:], first=0.0)
    spacing = 0.22 / fineness
    states, _ = normal_nodes(_REACH, spacing)
    innovations, chances = normal_nodes(_REACH, 0.6 / fineness)
    table = np.zeros((len(states), len(grid.rooms)))
    for k in reversed(range(n)):
        here = states if k else np.zeros(1)
        centres = chain.centre[k] + chain.loading[k] * here
        # F has a kink at no room. Summed on the same nodes, this weight's own kink cancels it.
        on_nodes = heavy[k + 1 :].sum() > _NEGLIGIBLE * heavy[k]
        added = np.zeros((len(here), len(grid.rooms)))
        if not on_nodes:
            spreads = np.full(len(here), chain.noise[k])
            added, _ = losses_at(curves[k], centres, spreads, grid.rooms[None])
        if k + 1 < n:
            outcomes = outcomes_of(curves[k], centres, chain.noise[k], innovations, chances)
            rows = (
                np.add.outer(chain.persistence[k] * here, chain.gain[k] * innovations) - states[0]
            )
            added += means_over_weight(grid, table, outcomes, rows / spacing, on_nodes)[1]
        table = added
    return grid.rooms, table[0], float(n * len(states) * len(innovations) * len(grid.rooms))


def _of_one_score(curves: Floats, chain: ScoreChain, levels: Floats) -> Floats:
    """Where the first innovation settles every weight, the load is a function of it."""
    innovations = np.zeros((len(_ONE_SCORE), len(curves)))
    innovations[:, 0] = _ONE_SCORE
    loads = weights_at(curves, chain_scores(chain, innovations)).sum(axis=1)
    slopes = np.diff(loads) / np.diff(_ONE_SCORE)
    tails = np.empty((2, len(levels)))
    for j, level in enumerate(levels):
        excess = loads[:-1] - level
        with np.errstate(all="ignore"):
            crossing = np.nan_to_num(_ONE_SCORE[:-1] - excess / slopes)
        crossing = crossing.clip(_ONE_SCORE[:-1], _ONE_SCORE[1:])
        starts = np.where(excess > 0, _ONE_SCORE[:-1], crossing)
        ends = np.where(loads[1:] > level, _ONE_SCORE[1:], crossing)
        chances = ndtr(-starts) - ndtr(-ends)
        rise = normal_loss(-starts, 1) - normal_loss(-ends, 1) - (ends - starts) * ndtr(-ends)
        tails[:, j] = chances.sum(), excess.clip(0) @ chances + slopes @ rise
    return tails
