"""Taking items out of a selection until it keeps to the limit on the overflow probability."""

from collections.abc import Iterator

import numpy as np

from skpgym._types import Bools, Floats
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.request import Request


def offer_repaired(
    request: Request, best: Best, selection: Bools, gains: Floats
) -> Iterator[float]:
    """Those that gain least for their weight go first. Yields its work, in seconds."""
    law = request.instance.weights
    items = np.flatnonzero(selection & request.constraints.free & (law.mean > 0))
    items = items[np.argsort(gains[items] / (law.mean + law.std / 4)[items], kind="stable")]
    # The number of items to drop is doubled until that is enough, and then bisected.
    too_few, enough, count = -1, len(items) + 1, 0
    while too_few + 1 < enough:
        trial = selection.copy()
        trial[items[:count]] = False
        seconds = best.offer(trial) * request.seconds_a_value
        too_few, enough = (too_few, count) if best.is_allowed(trial) else (count, enough)
        count = min(2 * count + 1, len(items)) if enough > len(items) else (too_few + enough) // 2
        yield seconds
