"""Chances of showing up, from a log."""

import warnings

import numpy as np

from skpgym._text import some_of
from skpgym._types import Floats, Ints
from skpgym.io.cases import Cases

_MOST_OF_A_KEY = 2_000  # The latest ones.
_PRIOR_CASES = 2  # The rate of the whole log counts for this many of a key's own cases.
_TOO_MANY = (
    0.25  # Items for each past case, at which the chance's error adds that share of variance.
)


def show_chances(attendance: Cases, kinds: Ints) -> Floats:
    """For each item. One whose key is not in the log gets the rate of the whole log."""
    common = attendance.weights.mean()
    chances = np.full(len(kinds), common)
    for kind in np.unique(kinds):
        own = attendance.weights[attendance.kinds == kind][-_MOST_OF_A_KEY:]
        chances[kinds == kind] = (own.sum() + _PRIOR_CASES * common) / (len(own) + _PRIOR_CASES)
    return chances


def warn_of_shared_error(attendance: Cases, kinds: Ints, keys: list[str]) -> None:
    """Independent no-shows cannot allow for the error of a chance that many items share."""
    past, listed = (
        np.bincount(one, minlength=len(keys)) for one in (attendance.kinds, kinds[kinds >= 0])
    )
    if thin := [f"{keys[k]} ({past[k]})" for k in np.flatnonzero(listed - 1 > _TOO_MANY * past)]:
        warnings.warn(
            f"many items share a chance of showing up that rests on few past cases, of "
            f"{some_of(thin)}, so the risk is likely understated",
            stacklevel=2,
        )
