"""Warnings about past cases that are too few, or that look like slips."""

import difflib
import itertools
import warnings

import numpy as np

from skpgym._text import figure, some_of
from skpgym._types import Bools, Floats, Ints
from skpgym.io.cases import History
from skpgym.io.cells import keyword
from skpgym.planning.fits.moments import MAD_TO_STD

_FEWEST_CASES = 5
_RATIO = 5  # To the median, past which a case may be a slip...
_DEVIATIONS = 5  # ...if its logarithm is also this far out.
_RARE = 0.01  # The share of a key's cases up to which far ones may be slips.
_TAMED = 1.5
_SHORT = 2000  # Cases.
_WIDE, _ENOUGH_FOR_A_TAIL = 1.5, 50  # A deviation over the mean, and a number of cases.
_LIKENESS, _MOST_COMPARISONS = 0.8, 100_000


def screened(history: History, kinds: Ints, *, drops_negatives: bool, tames: bool) -> History:
    """Warns about these keys' cases. A negative one among positive ones can be left out.

    With `tames`, a key's only case that is far too high counts for less.
    """
    cases = history.cases
    order = np.argsort(cases.kinds, kind="stable")
    starts = np.searchsorted(cases.kinds[order], np.arange(len(history.keys) + 1))
    negative, far, zero = np.zeros((3, len(order)), np.bool_)
    is_listed, tamed = np.isin(cases.kinds, kinds), cases.weights.copy()
    # In a short log, another key's slip would widen the pooled spread.
    for kind in np.unique(cases.kinds[is_listed | (tames and len(order) < _SHORT)]).tolist():
        own = order[starts[kind] : starts[kind + 1]]
        sizes = cases.estimates[own] if (cases.estimates[own] > 0).all() else np.ones(len(own))
        weights = cases.weights[own] / sizes
        if 4 * np.count_nonzero(weights >= 0) < 3 * len(own) or not (weights > 0).any():
            continue
        # Weights that spread around zero by nature are neither.
        offsets = np.abs(weights - np.median(weights))
        stands_out = offsets > _DEVIATIONS * MAD_TO_STD * np.median(offsets)
        negative[own] = (weights < 0) & (history.is_log | stands_out)
        zero[own] = (weights == 0) & stands_out & history.is_log & (np.median(offsets) > 0)
        logs = np.log(weights[weights > 0])
        distances = np.abs(logs - np.median(logs))
        limit = max(np.log(_RATIO), _DEVIATIONS * MAD_TO_STD * float(np.median(distances)))
        far[own[weights > 0]] = distances > limit
        far[own] &= stands_out
        high = far[own] & (weights > np.median(weights))
        if tames and high.sum() == 1:
            tamed[own] = np.minimum(cases.weights[own], _TAMED * weights[~high].max() * sizes)
        if far[own].sum() > max(_FEWEST_CASES, _RARE * len(own)):  # That is a heavy tail.
            far[own] = False
    if history.is_log:
        _warn_of_misspelled(history, kinds)
    is_tamed, slip = tamed < cases.weights, "is far from the other cases, and may be a slip"
    for marked, fault, fate in (
        (negative, "is negative", "left out" if drops_negatives else "kept"),
        (far & ~is_tamed, slip, "kept"),
        (far & is_tamed, slip, f"counted as {_TAMED:g} times the next highest of its key"),
        (zero, "may be a case that never took place", "kept: --history-where can leave rows out"),
    ):
        _warn_of_cells(history, marked & is_listed, fault, fate)
    dropped = drops_negatives & (negative | (history.is_log & (cases.weights < 0) & ~is_listed))
    return history._replace(cases=cases._replace(weights=tamed).among(~dropped))


def warn_of_spreads(names: list[str], counts: Ints, mean: Floats, std: Floats) -> None:
    """Of the fitted items, with their numbers of past cases."""
    with np.errstate(divide="ignore", invalid="ignore"):
        is_wide = (mean > 0) & (std / mean > _WIDE) & (counts < _ENOUGH_FOR_A_TAIL)
    for marked, fault, effect in (
        (
            (std == 0) & (counts > 0),
            "no spread at all",
            "check that they are actual weights, and not booked ones",
        ),
        (is_wide & (counts > 0), "a very wide spread", "from so few, their risk is a rough guess"),
    ):
        if keys := list(dict.fromkeys(itertools.compress(names, marked))):
            warnings.warn(f"the past cases of {some_of(keys)} have {fault}: {effect}", stacklevel=2)


def warn_of_thin(names: list[str], counts: Ints, allowed_for: bool) -> None:
    thin = {
        f"{name} ({count})": None
        for name, count in zip(names, counts.tolist(), strict=True)
        if 0 < count < _FEWEST_CASES
    }
    if thin:
        effect = (
            "so their risk is a rough guess"
            if allowed_for
            else "so their risk is likely understated"
        )
        warnings.warn(f"there are few past cases of {some_of(list(thin))}, {effect}", stacklevel=2)


def _warn_of_misspelled(history: History, kinds: Ints) -> None:
    """A key that occurs once, and is nearly one of the list's."""
    listed = {keyword(history.keys[kind]): history.keys[kind] for kind in kinds[kinds >= 0]}
    own = history.cases.kinds
    lone = np.flatnonzero((np.bincount(own)[own] == 1) & ~np.isin(own, kinds))
    for case in lone[: _MOST_COMPARISONS // max(len(listed), 1)].tolist():
        key = history.keys[own[case]]
        for close in difflib.get_close_matches(keyword(key), listed, 1, _LIKENESS):
            row = history.sheet.rows[history.cases.rows[case]]
            warnings.warn(
                f"{history.sheet.source}, row {row.number}: {key!r} is not counted as "
                f"{listed[close]!r}: if it is a misspelling, mend it",
                stacklevel=2,
            )
            return


def _warn_of_cells(history: History, marked: Bools, fault: str, fate: str) -> None:
    if marked.any():
        first, *others = np.flatnonzero(marked).tolist()
        numbers = (history.sheet.rows[history.cases.rows[case]].number for case in others)
        rows = list(dict.fromkeys(numbers))
        more = f"; see also row{'s' * (len(rows) > 1)} {some_of(rows)}" if others else ""
        warnings.warn(
            f"{history.place(first)}: {figure(history.cases.weights[first])} {fault}{more}. "
            f"{'They were' if others else 'It was'} {fate}",
            stacklevel=2,
        )
