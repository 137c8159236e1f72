"""The fit of a case log that learns its own error."""

from functools import cached_property

import numpy as np

from skpgym._types import Bools, Floats, Ints
from skpgym.io.cases import Cases
from skpgym.planning.fits import moments, ratios
from skpgym.planning.fits.moments import Moments
from skpgym.planning.fits.walk import walk_through

_MOST_RECENT, _MOST_OF_A_KEY = 10_000, 2_000  # Older cases would add little but time.
_SORTED = 0.95  # The share of steps in one direction past which rows are not in the order of time.
_REPLAYED, _FEWEST_REPLAYED, _REFITS = 1600, 30, 16


class LearnedFit:
    """For items that either all have an estimate, or none.

    Attributes:
        words: what the fit follows.
        too_old: the number of the items' past cases that it leaves out.
    """

    def __init__(self, cases: Cases, kinds: Ints, estimates: Floats) -> None:
        has_estimates = bool(np.isfinite(estimates).all())
        if has_estimates:
            cases = cases.among(cases.estimates > 0)
        else:
            cases = cases._replace(estimates=np.full(len(cases.kinds), np.nan))
        listed = np.isin(cases.kinds, kinds).sum()
        cases = _in_order_of_time(_recent(cases, kinds))
        self._past = past = len(cases.kinds)
        self.too_old = int(listed - np.isin(cases.kinds, kinds).sum())
        distinct, places = np.unique([kinds, np.nan_to_num(estimates)], axis=1, return_inverse=True)
        unknown = np.full(distinct.shape[1], -1)
        own = np.where(has_estimates, distinct[1], np.nan)
        coming = Cases(unknown * np.nan, distinct[0].astype(np.int64), unknown, unknown, own)
        self._cases = Cases._make(map(np.concatenate, zip(cases, coming, strict=True)))
        self._walk = walk_through(self._cases, past)
        self._places = places.ravel()
        self._pool = ratios.earlier_forecasts(self._walk, past)
        self.words = ["each case's estimate"] * has_estimates + ["the drift"] * self._walk.forgets

    def item_moments(self) -> Moments:
        coming = np.arange(self._past, len(self._cases.kinds))
        found = ratios.forecast_moments(self._cases, self._walk, coming)
        return Moments(*(one[self._places] for one in found))

    @property
    def is_long(self) -> bool:
        """Whether the log's own errors gave the spreads. Otherwise they are pooled."""
        return len(self._pool) >= ratios.FEWEST_RATIOS

    def share_of_days(self) -> tuple[float, bool]:
        """Of what the forecasts leave unexplained."""
        if not self.is_long:
            relative = self._cases._replace(weights=self._cases.weights / np.exp(self._walk.bases))
            return moments.share_of_days(relative.among(slice(self._past)))
        misses = ratios.misses(self._cases, self._walk, self._pool)
        recent = self._cases.among(self._pool)
        return moments.share_of_days(recent._replace(weights=misses, kinds=0 * recent.kinds))

    @cached_property
    def replay(self) -> tuple[Floats, Moments]:
        """The weights of the latest cases in turn, and the moments that they had been forecast."""
        later = self._pool[self._pool >= self._past // 2][-_REPLAYED:]
        later = later[self._walk.known[later] >= _FEWEST_REPLAYED]
        if len(later) < _FEWEST_REPLAYED:
            return np.empty(0), Moments(*np.empty((3, 0)))
        blocks = np.array_split(later, _REFITS)
        parts = [ratios.forecast_moments(self._cases, self._walk, block) for block in blocks]
        return self._cases.weights[later], Moments(*np.concatenate(parts, axis=1))


def learned_fits(cases: Cases, kinds: Ints, estimates: Floats) -> list[tuple[Bools, LearnedFit]]:
    """With the items that each is for; the one for most items first.

    Keys that never had a positive weight are left to the plain fit, as is a log with negative ones.
    """
    is_positive = np.isin(kinds, cases.kinds[cases.weights > 0])
    zeros = np.setdiff1d(cases.kinds[cases.weights == 0], kinds[is_positive])
    is_covered = (kinds >= 0) & ~np.isin(kinds, zeros)
    cases = cases.among((cases.weights != 0) | ~np.isin(cases.kinds, zeros))
    if (cases.weights < 0).any():
        return []
    estimated = cases.among((cases.estimates > 0) & (cases.weights > 0))
    # An estimate is no help if its key's past cases had none.
    uses_estimate = (estimates > 0) & (np.isin(kinds, estimated.kinds) | ~is_positive)
    uses_estimate &= is_covered & (len(estimated.kinds) > 1)
    groups = (uses_estimate, estimates), (is_positive & ~uses_estimate, np.nan * estimates)
    return [
        (items, LearnedFit(cases, kinds[items], own[items]))
        for items, own in sorted(groups, key=lambda group: -group[0].sum())
        if items.any()
    ]


def _recent(cases: Cases, kinds: Ints) -> Cases:
    """Without keys that only ever weighed nothing."""
    import pandas

    later = pandas.Series(cases.kinds).groupby(cases.kinds).cumcount(ascending=False).to_numpy()
    kept = np.isin(cases.kinds, kinds) & (later < _MOST_OF_A_KEY)
    kept[-_MOST_RECENT:] = True
    return cases.among(kept & np.isin(cases.kinds, cases.kinds[kept & (cases.weights > 0)]))


def _in_order_of_time(cases: Cases) -> Cases:
    """Rows that were sorted by key or by weight would look like a drift, so they are shuffled."""
    if (cases.occasions >= 0).all() and (np.diff(cases.occasions) >= 0).all():
        return cases
    by_key = cases.among(np.argsort(cases.kinds, kind="stable"))
    steps = np.sign(np.diff(by_key.weights))[np.diff(by_key.kinds) == 0]
    is_by_weight = abs(steps.sum()) > _SORTED * np.count_nonzero(steps)
    is_by_key = 0 < np.count_nonzero(np.diff(cases.kinds)) < len(np.unique(cases.kinds))
    if is_by_weight or is_by_key:
        return cases.among(np.random.default_rng(0).permutation(len(cases.kinds)))
    return cases
