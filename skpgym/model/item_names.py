"""Items that a user names, by their names or their indices."""

from collections.abc import Iterable, Sequence

import numpy as np

from skpgym import _checks
from skpgym.errors import InputError

Items = str | int | Iterable[str | int] | None


def indices_of(argument: str, items: Items, names: Sequence[str]) -> list[int]:
    """`argument` is what an error calls the list."""
    if items is None:
        return []
    places = {name: k for k, name in enumerate(names)}
    indices = []
    for item in [items] if isinstance(items, str) or not isinstance(items, Iterable) else items:
        if isinstance(item, bool | np.bool_):
            raise InputError(f"{argument} takes items' names or indices, not True and False")
        if isinstance(item, str) and item not in places:
            # A row with a quantity stands for all its copies.
            copies = [k for name, k in places.items() if name.rpartition(" #")[0] == item]
            if not copies:
                raise InputError(f"{argument}: there is no item called {item!r}")
            indices += copies
            continue
        index = places[item] if isinstance(item, str) else item
        indices.append(_checks.integer(f"an index in {argument}", index, high=len(names) - 1))
    return indices
