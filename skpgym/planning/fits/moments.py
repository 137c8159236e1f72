"""Moments and correlations from past cases, with an allowance for their own error."""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, fdtrc, ndtri, polygamma

from skpgym._types import Floats, Ints
from skpgym.io.cases import Cases

_PRIOR_CASES = 6  # A key's own spread counts as much as the common one after this many more.
_UNLIKE = 2.5  # The variance of the keys' log variances, past which they have little in common.
# A solver favours the items whose means came out low, so a mean's error counts more than once.
# The figure was chosen on real operations.
SHORT_ERROR_WEIGHT = 3
_FEWEST_KEYS_TO_SHRINK = 4
MAD_TO_STD = 1.4826
_SIGNIFICANCE = 0.01
_LEAST_SHARE, _MOST_SHARE = 0.02, 0.95


class Moments(NamedTuple):
    """Of each key's next case. NaN for a key without cases."""

    mean: Floats
    variance: Floats
    shared: Floats  # The part of the variance that is the mean's own error, and so is common.


def plain_moments(cases: Cases, keys: int) -> Moments:
    _, mean, variance = by_key(cases.weights, cases.kinds, keys)
    return Moments(mean, variance, np.zeros(keys))


def predictive_moments(cases: Cases, keys: int, *, on_logs: bool) -> Moments:
    """A plain fit is overconfident: its spreads are noisy, and a solver picks the lucky items.

    So relative spreads are pooled over the keys, means are drawn together as far as their spread
    could be noise, and the variance is that of a new case given what remains uncertain.
    """
    on_logs &= bool((cases.weights > 0).all())
    counts, mean, variance = by_key(
        np.log(cases.weights) if on_logs else cases.weights, cases.kinds, keys
    )
    scales = np.ones(keys) if on_logs else np.where(mean > 0, mean**2, np.nan)
    # A key whose cases are all alike is certain, or is too coarsely recorded to tell.
    freedom = np.where(variance / scales > 0, counts - 1, 0)
    common, weight = common_variance((variance / scales)[freedom > 0], freedom[freedom > 0])
    prior = np.minimum(weight, freedom.sum() - freedom) * (np.isfinite(scales) & (variance != 0))
    own = (counts - 1).clip(0)
    total = np.nan_to_num(own * variance) + prior * common * np.nan_to_num(scales)
    pooled = total / np.maximum(own + prior, 1)
    error = pooled / np.maximum(counts, 1)
    known = counts > 0
    if on_logs:
        mean[known] = drawn_together(mean[known], error[known])
    # Student's law has this much more variance than the normal one.
    degrees = np.maximum(own + prior, 3)
    pooled, error = (part * degrees / (degrees - 2) for part in (pooled, error))
    variance = pooled + SHORT_ERROR_WEIGHT * error
    if not on_logs:
        return Moments(mean, variance, error)
    mean = np.exp(mean + variance / 2)
    return Moments(mean, mean**2 * np.expm1(variance), mean**2 * np.expm1(error))


def drawn_together(means: Floats, errors: Floats) -> Floats:
    """As far as their differences could be noise. `errors` are variances."""
    if len(means) < _FEWEST_KEYS_TO_SHRINK:
        return means
    pull = errors / (errors + variance_between(means, errors) + 1e-300)
    return means + (means.mean() - means) * pull


def variance_between(means: Floats, errors: Floats) -> float:
    """Of the keys' true means, given the variances of their errors. Infinite for too few keys."""
    if len(means) < _FEWEST_KEYS_TO_SHRINK:
        return np.inf
    return float(max(np.var(means, ddof=1) - errors.mean(), errors.mean()))


def common_variance(variances: Floats, freedom: Ints) -> tuple[float, float]:
    """With how many cases it counts for, which is few if the keys differ greatly.

    These are the moment estimates of Smyth (2004), for a scaled inverse chi-squared prior.
    """
    if not len(variances):
        return 0.0, 0.0
    halves = freedom / 2
    logs = np.log(variances) - digamma(halves) + np.log(halves)
    noise = polygamma(1, halves)
    excess = np.var(logs, ddof=1) - noise.mean() if len(logs) > 1 else 0.0
    if excess < _UNLIKE:
        return float(variances @ freedom / freedom.sum()), _PRIOR_CASES
    from scipy.optimize import brentq

    half = brentq(lambda x: polygamma(1, x) - excess, 1e-6, _PRIOR_CASES)
    return float(np.exp(logs.mean() + digamma(half) - np.log(half))), 2 * half


def by_key(values: Floats, kinds: Ints, keys: int) -> tuple[Ints, Floats, Floats]:
    """The count, the mean and the variance. A key with equal values has no variance at all."""
    counts, lowest = np.bincount(kinds, minlength=keys), np.full(keys, np.inf)
    np.minimum.at(lowest, kinds, values)
    offsets = values - lowest[kinds]
    with np.errstate(invalid="ignore"):
        shifts = np.bincount(kinds, offsets, keys) / counts
        squares = np.bincount(kinds, (offsets - shifts[kinds]) ** 2, keys)
        return counts, lowest + shifts, squares / np.where(counts > 1, counts - 1, np.nan)


def ranks_within_keys(cases: Cases) -> Floats:
    """Each case's place among those of its key, between 0 and 1. Ties share theirs."""
    import pandas

    groups = pandas.Series(cases.weights).groupby(cases.kinds)
    return ((groups.rank() - 0.5) / groups.transform("size")).to_numpy()


def share_of_days(cases: Cases) -> tuple[float, bool]:
    """How much of the normal scores' variance the day explains, and whether that is clear.

    It is the intraclass correlation, with the F test of a one-way analysis of variance.
    """
    dated = cases.among(cases.occasions >= 0)
    days = np.unique(dated.occasions, return_inverse=True)[1]
    count, total = int(days.max(initial=-1)) + 1, len(days)
    if count < 3 or total <= count + 2:
        return 0.0, False
    scores = ndtri(ranks_within_keys(dated))
    sizes, means, variances = by_key(scores, days, count)
    within = np.nansum((sizes - 1) * variances) / (total - count) + 1e-12
    between = sizes @ (means - scores.mean()) ** 2 / (count - 1)
    typical = (total - sizes @ sizes / total) / (count - 1)
    share = float((between - within) / (between + (typical - 1) * within))
    is_clear = fdtrc(count - 1, total - count, between / within) < _SIGNIFICANCE
    return min(max(share, 0.0), _MOST_SHARE), bool(is_clear and share >= _LEAST_SHARE)


def shrunk_correlation(scores: Floats, *, towards_average: bool) -> tuple[Floats, float]:
    """The estimator of Schäfer and Strimmer (2005), and its share of shrinkage.

    A missing score counts as zero. That makes the matrix a Gram matrix, and so always valid.
    Shrinking towards zero would understate the risk of weights that move together.
    """
    filled = np.nan_to_num(scores)
    rows = len(scores)
    lengths = np.linalg.norm(filled, axis=0)
    filled /= np.where(lengths > 0, lengths, 1)
    sample = filled.T @ filled
    apart = ~np.eye(scores.shape[1], dtype=bool)
    target = (
        min(max(sample[apart].mean(), 0), _MOST_SHARE) if towards_average and apart.any() else 0
    )
    variances = ((filled**2).T @ filled**2 - sample**2 / rows) * rows / max(rows - 1, 1)
    signal = ((sample[apart] - target) ** 2).sum()
    # The floor is for very few rows, whose estimate of the noise is itself near zero.
    share = float(np.clip(variances[apart].sum() / signal, 1 / rows, 1)) if signal else 1.0
    return np.where(apart, (1 - share) * sample + share * target, 1), share
