"""The best selection, by judging every one in a way that shares nothing with the searches."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from skpgym import Instance, WeightLaw
from skpgym.solvers.static.common.request import Request

_QUANTILES = 4096
_CELLS = 2048
_LEVELS = 24  # Of the capacity with what is bought.
_SHORTLIST = 12


def best_value(request: Request) -> float:
    """The highest exact value among the selections that look best. −inf if none is allowed."""
    instance, limit = request.instance, request.constraints.limit
    law, objective = instance.weights, instance.objective
    selections = (np.arange(2**law.n)[:, None] >> np.arange(law.n)[::-1] & 1).astype(float)
    most = law.mean.clip(0).sum() + 4 * law.std.sum() / 2
    levels = np.array([instance.capacity])
    if instance.capacity_price is not None:
        levels = np.linspace(instance.capacity, max(most, instance.capacity), _LEVELS)
    chances, overflows = _risks(instance, selections, levels)
    costs = objective.net_cost * overflows + objective.net_price * (levels - instance.capacity)
    allowed = selections[:, request.constraints.required].all(axis=1)
    if (rules := request.constraints.rules) is not None:
        allowed &= (selections @ rules.factors.T <= rules.most).all(axis=1)
    shortlist: set[int] = set()
    for leeway in (1,) if limit is None else (0.8, 1, 1.1):  # The chances are approximate.
        within = chances <= leeway * (1 if limit is None else limit)
        profits = selections @ objective.rewards - np.where(within, costs, np.inf).min(axis=1)
        order = np.argsort(-np.where(allowed, profits, -np.inf))[:_SHORTLIST]
        shortlist |= set(order[allowed[order]].tolist())
    return max((request.value(selections[row] > 0) for row in shortlist), default=-math.inf)


def _risks(instance: Instance, selections: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Shape (2, selections, levels): the chance of an overflow, and its mean."""
    law = instance.weights
    if law.structure == "covariance":
        std = np.sqrt((selections @ law.cov * selections).sum(axis=1).clip(1e-200))[:, None]
        z = ((selections @ law.mean)[:, None] - levels - 1e-9).clip(-1e9, 1e9) / std
        density = np.exp(-(z.clip(-40, 40) ** 2) / 2) / math.sqrt(2 * math.pi)
        return np.array([ndtr(z), std * (z * ndtr(z) + density)])
    if law.independent:
        return _convolved(law, selections @ law.mean, levels)
    is_listed = law.structure == "scenarios" and law.scenarios.shape[1] == law.n
    loads = selections @ (law.scenarios if is_listed else law.sample(400, seed=0)).T
    risks = [((loads > level).mean(1), (loads - level).clip(0).mean(1)) for level in levels]
    return np.transpose(risks, (1, 2, 0))


def _convolved(law: WeightLaw, means: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Each half of the items has a load for each of its selections, and a product pairs them."""
    scores = ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    outcomes = law.from_scores(np.repeat(scores[:, None], law.n, axis=1))
    lowest = outcomes.min(axis=0).clip(max=0)
    step = 2.0 ** math.ceil(math.log2((levels.max() - lowest.sum() + 1) / (_CELLS - 2 * law.n)))
    shifts = np.floor(lowest / step).astype(int)
    halves = []
    for items in np.array_split(np.arange(law.n), 2):
        loads = np.eye(1, _CELLS)
        for k in items:
            cells = (np.rint(outcomes[:, k] / step).astype(int) - shifts[k]).clip(max=_CELLS)
            both = [
                np.bincount(one, minlength=_CELLS + 1) / len(one) for one in ([-shifts[k]], cells)
            ]
            spectra = np.fft.rfft(loads, 2 * _CELLS)[:, None] * np.fft.rfft(
                np.array(both)[:, :_CELLS], 2 * _CELLS
            )
            loads = np.fft.irfft(spectra)[..., :_CELLS].reshape(-1, _CELLS)
        halves.append(loads)
    fitting = halves[1].cumsum(axis=1)
    unused = step * (fitting.cumsum(axis=1) - fitting)
    risks = []
    for level in levels:
        last = math.floor(level / step) - shifts.sum()
        fits, left = (
            (halves[0][:, : last + 1] @ table[:, last::-1].T).ravel() for table in (fitting, unused)
        )
        risks.append((1 - fits, (means - level + left + fits * (level % step)).clip(0)))
    return np.transpose(risks, (1, 2, 0))
