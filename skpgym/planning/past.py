"""A history beside its item table: which items it is fitted to, and how."""

import warnings
from typing import NamedTuple

import numpy as np

from skpgym._text import some_of
from skpgym._types import Floats, Ints
from skpgym.errors import blamed_on
from skpgym.io.cases import Cases, History
from skpgym.io.items import Estimates, ItemTable
from skpgym.model.laws import WeightLaw
from skpgym.planning import laws, suspects
from skpgym.planning.fits import attendance
from skpgym.planning.fits.learned import learned_fits
from skpgym.planning.track_record import TrackRecord

FIXED_ALLOWANCE = "fixed"  # The value of `fit_error` that gives the fit of release 0.2.0.


class Fitted(NamedTuple):
    law: WeightLaw
    words: str
    sources: tuple[str, ...]  # Of each item's weight.
    track_record: TrackRecord | None


class Past:
    """`rows` are the items' rows in the table.

    Attributes:
        history: without the cases that are left out.
        kinds: each item's key in the history; −1 for one that uses its own mean and spread.
        estimates: each item's own forecast, where the log's cases have those too; or NaN.
    """

    def __init__(
        self, history: History, table: ItemTable, rows: Ints, fit: str | None, fit_error: bool | str
    ) -> None:
        self._fit, self._fit_error, self._rows = fit, fit_error, rows
        self._learns = history.is_log and fit_error is True and fit != "empirical"
        self.history = suspects.screened(
            history,
            history.item_kinds[rows],
            drops_negatives=bool(fit_error) or history.is_log,
            tames=self._learns,
        )
        self.estimates = history.item_estimates[rows]
        self.kinds = self._fitted_kinds(table)[rows]
        if history.attendance is not None:
            attendance.warn_of_shared_error(
                history.attendance, history.item_kinds[rows], history.keys
            )

    def fitted(self, cases: Cases, own: Estimates, capacity: float, independent: bool) -> Fitted:
        history, kinds = self.history, self.kinds
        learned = learned_fits(cases, kinds, self.estimates) if self._learns else []
        fit = laws.Fit(
            kinds,
            len(history.keys),
            history.is_log,
            self._fit,
            bool(self._fit_error),
            learned,
            capacity,
        )
        with blamed_on(history.sheet.source):
            law, words = laws.fitted(cases, fit, own, independent)
        counts = np.bincount(cases.kinds, minlength=fit.keys)[kinds] * (kinds >= 0)
        if history.is_log and history.has_weights and cases is history.cases:
            suspects.warn_of_spreads([history.keys[k] for k in kinds], counts, law.mean, law.std)
        sources = tuple(
            f"{count:,} past case{'s' * (count != 1)}" if count else "its estimate"
            for count in counts.tolist()
        )
        record = None
        if learned and self._fit != "poisson":
            _, variance, shared = laws.item_moments(cases, fit)
            shares = np.sqrt(variance / (variance + shared).clip(1e-300))
            record = TrackRecord(learned[0][1], self._fit or "lognormal", kinds >= 0, shares)
        return Fitted(law, words, sources, record)

    def show_chances(self, cases: Cases) -> Floats:
        """Of each item, in the time that these cases span."""
        every, all_cases = self.history.attendance, self.history.cases
        if every is None:
            return np.ones(len(self.kinds))
        first, last = (np.flatnonzero(every.rows == cases.rows[k]).item() for k in (0, -1))
        first *= cases.rows[0] != all_cases.rows[0]
        span = slice(first, None if cases.rows[-1] == all_cases.rows[-1] else last + 1)
        return attendance.show_chances(every.among(span), self.history.item_kinds[self._rows])

    def _fitted_kinds(self, table: ItemTable) -> Ints:
        """One case is enough if others can lend it a spread, and the table has no mean."""
        history, kinds = self.history, self.history.item_kinds
        by_key = np.bincount(history.cases.kinds, minlength=len(history.keys))
        counts = np.where(kinds >= 0, by_key[kinds], 0)
        is_listed, has_mean = np.isin(np.arange(len(kinds)), self._rows), table.has_estimate
        can_borrow = bool(self._fit_error) and by_key.max(initial=0) > 2
        is_fitted = (counts > 1) | ((counts == 1) & can_borrow & ~has_mean)
        if self._learns and (history.cases.weights >= 0).all():
            can_scale = np.count_nonzero(history.cases.estimates * history.cases.weights > 0) > 2
            is_fitted |= can_scale & (history.item_estimates > 0) & ~has_mean
        if not history.has_weights:
            is_fitted &= ~has_mean
        keys = table.sheet.texts(table.used["key"])
        for row in np.flatnonzero(~is_fitted & ~has_mean & is_listed)[:1]:
            raise table.sheet.error(
                table.sheet.rows[row],
                table.used["key"],
                f"a fit needs two past cases, and {history.sheet.source} has {counts[row]} of "
                f"{keys[row]!r}: give the item a mean and a std of its own",
            )
        is_fitted &= is_listed
        allowed_for = bool(self._fit_error) and self._fit not in ("poisson", "empirical")
        suspects.warn_of_thin(keys, counts * is_fitted * history.has_weights, allowed_for)
        if new := [keys[row] for row in np.flatnonzero(is_fitted & (counts == 0))]:
            warnings.warn(
                f"{history.sheet.source} has no case of {some_of(list(dict.fromkeys(new)))}, so "
                "those estimates are taken to be as far off as the other keys' were",
                stacklevel=2,
            )
        if overridden := [keys[row] for row in np.flatnonzero(is_fitted & has_mean)]:
            warnings.warn(
                f"{table.sheet.source}: the past cases are used, and not the typed estimates, "
                f"for {some_of(list(dict.fromkeys(overridden)))}",
                stacklevel=2,
            )
        return np.where(is_fitted, kinds, -1)
