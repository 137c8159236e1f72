"""A walk through a log in the order of time, which forecasts each case from those of earlier days.

A forecast is the product of a power of the case's own estimate, a drift that all keys share, and a
level for its key. The log itself says how soon the last two forget.
"""

import math
from typing import NamedTuple

import numpy as np

from skpgym._types import Bools, Floats, Ints
from skpgym.io.cases import Cases
from skpgym.planning.fits import moments

_CASES_A_LIST = 10  # Without dates, so many are taken to have been planned together.
_MEMORIES = (1000, 300, 100, 30, 10)  # In cases. They are tried, and so is never forgetting.
# The standard errors by which forgetting must forecast better, for the drift and for a key's level.
# On synthetic logs, two missed half of the slow drifts. A level rests on far fewer cases.
_CLEARLY = (1, 2)
_STRAY = math.log(3)  # A case pulls no further than this, or than three deviations.
_POWER_STD = 0.3  # Before any case, weights grow as the estimates to the power 1 ± this.


class Walk(NamedTuple):
    """Each array has an entry for each case, on the log scale."""

    bases: Floats  # The parts of the forecast that come from the estimate and the drift.
    centres: Floats  # The whole forecast; NaN where nothing was known.
    spreads: Floats  # The deviation of its key's cases around their forecasts.
    errors: Floats  # The variance of the forecast itself, over the square of that.
    known: Ints  # The number of cases that had ended when it was made.
    varies: Bools  # Whether its key's cases differ at all.
    forgets: bool  # Whether recent cases clearly forecast better than all cases do.


def walk_through(cases: Cases, past: int) -> Walk:
    """The cases from `past` on are still to come. Either all have an estimate, or none."""
    kinds, is_past = cases.kinds, np.arange(len(cases.kinds)) < past
    known = np.where(is_past, _first_of_day(cases.occasions), past)
    has_estimates, own = bool(np.isfinite(cases.estimates).all()), kinds[:past]
    offsets = np.nan_to_num(np.log(cases.estimates)) * power_of_estimates(cases.among(is_past))
    with np.errstate(divide="ignore"):
        logs = _without_strays(np.log(cases.weights[:past]) - offsets[:past], own)
    counts, means, variances = moments.by_key(logs, own, kinds.max() + 1)
    common, strength = _common_level(counts, means, variances)
    together, apart = _Recall(0 * kinds, known, past), _Recall(kinds, known, past)

    def forecast(drift_memory: float, level_memory: float) -> tuple[Floats, Floats, Floats]:
        drift, error = np.zeros((2, len(kinds)))
        if drift_memory < math.inf:
            total, weight, squares = together(logs - means[own], drift_memory)
            drift, error = total / (weight + 1), squares / (weight + 1) ** 2
        total, weight, squares = apart(logs - drift[:past] - common, level_memory)
        level = common + total / (weight + strength)
        level[(weight == 0) & (not has_estimates)] = np.nan
        return drift, drift + level, error + (squares + strength) / (weight + strength) ** 2

    def losses(memories: tuple[float, float]) -> Floats:
        return np.nan_to_num(logs - forecast(*memories)[1][:past]) ** 2

    memories = math.inf, math.inf
    for part, clearly in enumerate(_CLEARLY):
        tried = [(one, memories[1]) if part == 0 else (memories[0], one) for one in _MEMORIES]
        before = losses(memories)
        gains = {one: np.bincount(known[:past], before - losses(one)) for one in tried}
        best = max(gains, key=lambda one: gains[one].sum())
        memories = best if gains[best].sum() > clearly * np.linalg.norm(gains[best]) else memories
    drift, centres, errors = forecast(*memories)
    misses = (logs - centres[:past]) / np.sqrt(1 + errors[:past])
    spreads, varies = _spreads(misses, own, len(counts))[kinds], (variances != 0)[kinds]
    forgets = min(memories) < math.inf
    return Walk(offsets + drift, offsets + centres, spreads, errors, known, varies, forgets)


class _Recall:
    """Sums over the cases of each one's group that it knew of, in which older cases fade."""

    def __init__(self, groups: Ints, known: Ints, past: int) -> None:
        self._order = np.argsort(groups[:past], kind="stable")
        places = groups[self._order] * (past + 1) + self._order
        self._first = np.searchsorted(places, groups * (past + 1))
        self._end = np.searchsorted(places, groups * (past + 1) + known)

    def __call__(self, values: Floats, memory: float) -> tuple[Floats, Floats, Floats]:
        """The weighted sum of the values, the sum of the weights, and that of their squares."""
        import pandas

        counts, ordered = (self._end - self._first).astype(np.float64), values[self._order]
        if memory == math.inf:
            running = np.append(0, np.cumsum(ordered))
            return running[self._end] - running[self._first], counts, counts
        fading = pandas.Series(np.append(0, ordered)).ewm(alpha=1 / memory, adjust=False)
        running, keep = memory * fading.mean().to_numpy(), 1 - 1 / memory
        faded = keep**counts
        total = running[self._end] - faded * running[self._first]
        return total, (1 - faded) * memory, (1 - faded**2) / (1 - keep**2)


def _first_of_day(occasions: Ints) -> Ints:
    places = np.arange(len(occasions))
    is_first = np.diff(occasions, prepend=-2) != 0
    is_first |= (occasions < 0) & (places % _CASES_A_LIST == 0)
    return np.maximum.accumulate(places * is_first)


def _without_strays(logs: Floats, kinds: Ints) -> Floats:
    """A weight of zero is one of them."""
    import pandas

    medians = pandas.Series(logs).replace(-np.inf, np.nan).groupby(kinds).transform("median")
    offsets = logs - medians.to_numpy()
    reach = max(_STRAY, 3 * moments.MAD_TO_STD * np.median(np.abs(offsets[offsets > -np.inf])))
    return medians.to_numpy() + offsets.clip(-reach, reach)


def power_of_estimates(cases: Cases) -> float:
    """Weights grow as this power of the estimates. It is 1 if they vary only between keys."""
    cases = cases.among((cases.weights > 0) & (cases.estimates > 0))
    kinds, counts = cases.kinds, np.bincount(cases.kinds)[cases.kinds]
    if not len(kinds):
        return 1.0
    logs = np.log(cases.estimates), _without_strays(np.log(cases.weights / cases.estimates), kinds)
    x, y = (one - np.bincount(kinds, one)[kinds] / counts for one in logs)
    noise = y @ y / max(len(kinds) - len(np.unique(kinds)), 1)
    return 1 + float(np.clip(x @ y / (x @ x + noise / _POWER_STD**2 + 1e-12), -1, 1))


def _common_level(counts: Ints, means: Floats, variances: Floats) -> tuple[float, float]:
    """With the number of a key's own cases that it counts for."""
    seen = counts > 0
    within = np.nansum((counts - 1) * variances) / max((counts[seen] - 1).sum(), 1)
    between = moments.variance_between(means[seen], within / counts[seen])
    if between == math.inf:  # Too few keys to tell. They differ at least as their cases do.
        between = max(float(np.var(means[seen])), within)
    return float(means[seen].mean()), max(within / (between or math.inf), 1e-9)


def _spreads(misses: Floats, kinds: Ints, keys: int) -> Floats:
    """Pooled over the keys."""
    counted = np.isfinite(misses)
    counts = np.bincount(kinds[counted], minlength=keys)
    squares = np.bincount(kinds[counted], misses[counted] ** 2, keys)
    varies = squares > 0
    common, weight = moments.common_variance(squares[varies] / counts[varies], counts[varies])
    return np.sqrt((squares + weight * common) / np.maximum(counts + weight, 1e-9)).clip(1e-9)
