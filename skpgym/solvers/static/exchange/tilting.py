"""Samples of innovations in which the overflows that matter are common."""

import numpy as np
from scipy.special import ndtri

from skpgym._types import Floats
from skpgym.model.instance import Instance
from skpgym.model.numerics.loss import safety_factor

_SEED = 2**50  # Far from the seeds that people choose for judging a result.


def telling_score(instance: Instance, limit: float | None = None) -> float:
    """About how many deviations a good selection leaves between its mean load and the capacity."""
    objective = instance.objective
    ratio = objective.rewards.clip(0).sum() / (np.abs(instance.weights.mean).sum() or 1)
    chance = min(ratio / objective.net_cost, objective.break_even_chance, limit or 0.5, 0.5)
    return min(safety_factor(chance), 4.5)


def tilted_innovations(direction: Floats, score: float, rows: int) -> tuple[Floats, Floats]:
    """Sobol points, of which half are moved by `score` along the direction, and their chances.

    `rows` is a power of two.
    """
    from scipy.stats import qmc

    points = qmc.Sobol(len(direction), seed=np.random.default_rng(_SEED)).random(rows)
    innovations = ndtri(points.clip(1e-12, 1 - 1e-12))
    shift = score * direction / (np.linalg.norm(direction) or 1)
    innovations[rows // 2 :] += shift
    chances = 1 / (1 + np.exp(innovations @ shift - shift @ shift / 2))
    return innovations, chances / chances.sum()
