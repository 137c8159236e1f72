"""Samples of innovations in which the overflows that matter are common."""

import functools

import numpy as np
from scipy.special import ndtri

from skpgym._types import Floats
from skpgym.model.instance import Instance
from skpgym.model.numerics.loss import safety_factor

_SEED = 2**50  # Far from the seeds that people choose for judging a result.
_MOST_KEPT = 2**15  # Numbers in a sample. Receding horizon asks for the same ones in every batch.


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
    draw = _sobol_scores if len(direction) * rows > _MOST_KEPT else _kept_sobol_scores
    innovations = draw(len(direction), rows).copy()
    shift = score * direction / (np.linalg.norm(direction) or 1)
    innovations[rows // 2 :] += shift
    chances = 1 / (1 + np.exp(innovations @ shift - shift @ shift / 2))
    return innovations, chances / chances.sum()


def _sobol_scores(columns: int, rows: int) -> Floats:
    from scipy.stats import qmc

    points = qmc.Sobol(columns, seed=np.random.default_rng(_SEED)).random(rows)
    return ndtri(points.clip(1e-12, 1 - 1e-12))


_kept_sobol_scores = functools.lru_cache(maxsize=128)(_sobol_scores)
