"""Warnings about past cases that are too few, or that look like slips."""

import difflib
import warnings

import numpy as np

from skpgym._text import figure, some_of
from skpgym._types import Bools, Ints
from skpgym.io.cells import keyword
from skpgym.io.history import History

_FEWEST_CASES = 5
_RATIO = 5  # To the median, past which a case may be a slip...
_DEVIATIONS = 5  # ...if its logarithm is also this far out.
_MAD_TO_STD = 1.4826
_LIKENESS, _MOST_COMPARISONS = 0.8, 100_000


def screened(history: History, kinds: Ints, *, drops_negatives: bool) -> History:
    """Warns about these keys' cases. A negative one among positive ones can be left out."""
    cases = history.cases
    order = np.argsort(cases.kinds, kind="stable")
    starts = np.searchsorted(cases.kinds[order], np.arange(len(history.keys) + 1))
    negative, far = np.zeros((2, len(order)), np.bool_)
    for kind in np.unique(kinds[kinds >= 0]).tolist():
        own = order[starts[kind] : starts[kind + 1]]
        weights = cases.weights[own]
        if 4 * np.count_nonzero(weights >= 0) < 3 * len(own) or not (weights > 0).any():
            continue
        # Weights that spread around zero by nature are neither.
        offsets = np.abs(weights - np.median(weights))
        stands_out = offsets > _DEVIATIONS * _MAD_TO_STD * np.median(offsets)
        negative[own] = (weights < 0) & (history.is_log | stands_out)
        logs = np.log(weights[weights > 0])
        distances = np.abs(logs - np.median(logs))
        limit = max(np.log(_RATIO), _DEVIATIONS * _MAD_TO_STD * float(np.median(distances)))
        far[own[weights > 0]] = distances > limit
        far[own] &= stands_out
    if history.is_log:
        _warn_of_misspelled(history, kinds)
    _warn_of_cells(history, negative, "is negative", "left out" if drops_negatives else "kept")
    _warn_of_cells(history, far, "is far from the other cases, and may be a slip", "kept")
    dropped = drops_negatives & (
        negative | (history.is_log & (cases.weights < 0) & ~np.isin(cases.kinds, kinds))
    )
    return history._replace(cases=cases.among(~dropped))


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
