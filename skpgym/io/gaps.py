"""The time between one case of a log and the next in the same room."""

import re

import numpy as np

from skpgym._types import Floats, Ints
from skpgym.io.sheet import Sheet, words_of

_ROOM = re.compile(
    "room|suite|theat(re|er)|^or(id|no)?$|machine|host|node|station|^(bay|lane|line)$|resource"
    "|doctor|surgeon|provider"
)
_MOST_OVERLAPS = 0.1  # Past this share, the cases are not those of one room.
_IDLE = 4  # Times the median gap. A longer one is a break, or a wait for work.


def gaps_after(
    sheet: Sheet, starts: Floats, lengths: Floats, days: Ints, night: float
) -> Floats | None:
    """For each row; NaN for a day's last case. None where the cases do not follow each other.

    A gap of at least `night` ends a day, even where the days are not known.
    """
    rooms = [
        np.unique(sheet.texts(c), return_inverse=True)[1]
        for c, word in enumerate(words_of(sheet.titles))
        if _ROOM.search(word) and len(set(map(str, sample := sheet.sample(c)))) < len(sample)
    ]
    timed = np.flatnonzero(np.isfinite(starts + lengths) & (lengths > 0))
    in_file, one_room = np.arange(len(days)), 0 * days
    by_time = starts if (days >= 0).any() else in_file
    for room, times in (*((one, by_time) for one in (*rooms, one_room)), (one_room, in_file)):
        order = timed[np.lexsort((times[timed], days[timed], room[timed]))]
        follows = (np.diff(room[order]) == 0) & (np.diff(days[order]) == 0)
        follows &= np.diff(starts[order]) >= 0  # In a file's order, another room or day begins.
        earlier, later = order[:-1][follows], order[1:][follows]
        found = np.round(starts[later] - starts[earlier] - lengths[earlier], 6)
        earlier, found = earlier[found < night], found[found < night]
        if len(found) and np.mean(found < 0) <= _MOST_OVERLAPS:
            usual = (found >= 0) & (found <= _IDLE * np.median(found[found >= 0]))
            gaps = np.full(len(days), np.nan)
            gaps[earlier[usual]] = found[usual]
            return gaps
    return None
