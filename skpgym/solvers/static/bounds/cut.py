"""The one form of every linear inequality that bounds a static problem."""

from typing import NamedTuple

from skpgym._types import Floats


class Cut(NamedTuple):
    """slopes·x ≤ chance·(capacity + purchase) + relief·(expected overflow) + constant.

    With a relief of 1 and no constant, it is the cut of an event that has this chance.
    """

    slopes: Floats
    chance: float
    relief: float = 1.0
    constant: float = 0.0
