"""The option "state" of `reset`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from skpgym._types import Bools, Ints
from skpgym.errors import InputError

Starts = list[tuple[Any, Ints]]


def starts_in(
    options: Mapping[str, Any], mask: Bools, check: Callable[[Any], Any]
) -> Starts | None:
    """Each state with the copies that begin at it. One is for all, and a batch has one for each."""
    if (state := options.get("state")) is None:
        return None
    rows = np.flatnonzero(mask)
    if not getattr(state, "batched", False):
        return [(check(state), rows)]
    if len(state.item) != len(mask):
        raise InputError(f"got {len(state.item)} states for {len(mask)} copies")
    return [(check(state[row]), np.array([row])) for row in rows.tolist()]
