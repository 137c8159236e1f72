"""Items that a user names, by their names or their indices."""

from collections import Counter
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


def checked_names(
    argument: str, names: Iterable[str], count: int, of: str = "item"
) -> tuple[str, ...]:
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"{argument} must be a list with one name for each {of}, not {names!r}")
    result = tuple(map(str, names))
    if len(result) != count:
        raise InputError(f"{argument} has length {len(result)}, but there are {count} {of}s")
    name, times = Counter(result).most_common(1)[0]
    if times > 1:
        raise InputError(f"{argument} must be distinct, but {name!r} appears {times} times")
    return result


def with_copies(names: Sequence[str], quantities: Iterable[int]) -> list[str]:
    """A row with a quantity stands for that many, each with a number."""
    return [
        f"{name} #{copy + 1}" if count > 1 else name
        for name, count in zip(names, quantities, strict=True)
        for copy in range(count)
    ]
