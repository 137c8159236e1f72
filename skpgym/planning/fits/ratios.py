"""A case's moments from the earlier cases of a walk."""

import numpy as np
from scipy.special import ndtri

from skpgym._types import Ints
from skpgym.io.cases import Cases
from skpgym.planning.fits import moments
from skpgym.planning.fits.moments import Moments
from skpgym.planning.fits.walk import Walk

# `experiments.promises constants` chooses these three, one log left out at a time.
NEIGHBOURS = 1600  # The past cases whose ratios make an item's law.
TAIL = 0.05  # The share of the highest ratios, whose mean a lognormal law is given too.
ERROR_WEIGHT = 1  # How many times a forecast's own error counts in its variance.

FEWEST_RATIOS = 200  # With fewer, the tail would rest on under ten of them.
_RECENT = 4  # Times the number of neighbours: the cases among which those are sought.
_UNLIKE = 0.5  # Another key, or the oldest case, is as far away as this log ratio of forecasts.
_STRAYS = 0.005  # The share of the highest ratios that count for at most twice the next one.
_MOST_RAISED = 0.1  # On the log scale, so that a mean stays near what the data shows.
_MOST_AT_ONCE = 256


def earlier_forecasts(walk: Walk, end: int) -> Ints:
    """The recent cases before `end` that show how far off a forecast can be."""
    return np.flatnonzero((np.isfinite(walk.centres) & walk.varies)[:end])[-_RECENT * NEIGHBOURS :]


def misses(cases: Cases, walk: Walk, which: Ints) -> np.ndarray:
    """On the log scale, in deviations."""
    with np.errstate(divide="ignore"):
        logs = np.log(cases.weights[which]) - walk.centres[which]
    return logs / (walk.spreads[which] * np.sqrt(1 + walk.errors[which]))


def forecast_moments(cases: Cases, walk: Walk, wanted: Ints) -> Moments:
    """For these cases, from those that had ended before the first of them was planned."""
    end = int(walk.known[wanted].min())
    pool = earlier_forecasts(walk, end)
    if len(pool) < FEWEST_RATIOS:
        return _by_pooling(cases, walk, wanted, end)
    batches = np.array_split(wanted, len(wanted) // _MOST_AT_ONCE + 1)
    parts = [_by_ratios(cases, walk, batch, pool) for batch in batches]
    return Moments(*map(np.concatenate, zip(*parts, strict=True)))


def _by_ratios(cases: Cases, walk: Walk, wanted: Ints, pool: Ints) -> Moments:
    """The forecast, times the ratios of actual to forecast that the most similar cases had."""
    distances = np.abs(walk.centres[wanted, None] - walk.centres[pool])
    distances += _UNLIKE * (cases.kinds[wanted, None] != cases.kinds[pool])
    distances += np.linspace(_UNLIKE, 0, len(pool))
    count = min(NEIGHBOURS, len(pool))
    nearest = np.sort(misses(cases, walk, pool)[np.argpartition(distances, count - 1)[:, :count]])
    spreads, errors = walk.spreads[wanted], walk.errors[wanted]
    logs = nearest * (spreads * np.sqrt(1 + errors))[:, None]
    strays, tail = max(round(_STRAYS * count), 1), round(TAIL * count)
    ratios = np.exp(np.minimum(logs, np.log(2) + logs[:, [-strays - 1]]).clip(-30, 30))
    # A lognormal law with the deviation σ has the share Φ(σ + Φ⁻¹(p)) of its mean in its top p.
    share = ratios[:, -tail:].sum(axis=1) / ratios.sum(axis=1)
    by_tail = (ndtri(share.clip(max=0.999)) - ndtri(tail / count)).clip(0) ** 2
    # A short tail must not hide the spread of the rest, which adds up over a list.
    log_variance = np.maximum(by_tail, np.log1p(ratios.var(axis=1) / ratios.mean(axis=1) ** 2))
    mean, error = np.exp(walk.centres[wanted]) * ratios.mean(axis=1), spreads**2 * errors
    variance = mean**2 * np.expm1(log_variance + (ERROR_WEIGHT - 1) * error)
    return Moments(mean, variance, mean**2 * np.expm1(error))


def _by_pooling(cases: Cases, walk: Walk, wanted: Ints, end: int) -> Moments:
    """From the keys' own means, after the estimates and the drift. An unsure one is raised."""
    scales, keys = np.exp(walk.bases), cases.kinds.max() + 1
    relative = cases._replace(weights=cases.weights / scales).among(slice(end))
    mean, variance, shared = moments.predictive_moments(relative, keys, on_logs=False)
    known, factors = mean > 0, np.ones(keys)
    logs, errors = np.log(mean[known]), shared[known] / mean[known] ** 2
    raised = np.minimum(moments.SHORT_ERROR_WEIGHT * errors, _MOST_RAISED)
    factors[known] = np.exp(moments.drawn_together(logs, errors) - logs + raised)
    by_key = np.array([mean * factors, variance * factors**2, shared * factors**2])
    # A key without cases is taken to be like any case of the log.
    as_one = relative._replace(kinds=0 * relative.kinds)
    by_key[:, np.isnan(mean)] = moments.predictive_moments(as_one, 1, on_logs=False)
    return Moments(*(by_key[:, cases.kinds] * [scales, scales**2, scales**2])[:, wanted])
