"""Side constraints on a static selection."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from skpgym import _checks
from skpgym._types import Bools
from skpgym.errors import InputError
from skpgym.model.instance import Instance
from skpgym.solvers.static.native.data import FREE, IN, OUT, Statuses

Items = str | int | Iterable[str | int] | None


class Constraints(NamedTuple):
    status: Statuses  # Read-only: IN for an item that must be in, OUT for one that must not.
    limit: float | None  # On the overflow probability.

    @property
    def required(self) -> Bools:
        return self.status == IN

    @property
    def allowed(self) -> Bools:
        return self.status != OUT

    @property
    def free(self) -> Bools:
        return self.status == FREE

    def with_shock(self) -> "Constraints":
        """With the compulsory last item that stands for a random capacity."""
        return Constraints(_read_only(np.append(self.status, IN)), self.limit)

    def nothing_found(self, timed_out: bool) -> InputError:
        return InputError(
            f"found no selection whose overflow probability is at most {self.limit:g}"
            + (" before the time limit" if timed_out else "")
        )


@functools.lru_cache(maxsize=16)
def no_constraints(n: int) -> Constraints:
    return Constraints(_read_only(np.full(n, FREE)), None)


def checked_constraints(
    instance: Instance, include: Items, exclude: Items, limit: float | None
) -> Constraints:
    if include is None and exclude is None and limit is None and not instance.must_include:
        return no_constraints(instance.n)
    required = required_items(instance, include)
    banned = _indices("exclude", exclude, instance)
    if both := set(required) & set(banned):
        raise InputError(f"{instance.names[min(both)]!r} is both included and excluded")
    status = np.full(instance.n, FREE)
    status[required], status[banned] = IN, OUT
    if limit is not None:
        # Above one half more variance could help, and neither cuts nor dominance would hold.
        limit = _checks.number("max_overflow_probability", limit, low=0, high=0.5)
    return Constraints(_read_only(status), limit)


def required_items(instance: Instance, include: Items) -> list[int]:
    """Those that are asked for, and those that the instance itself must have."""
    own = _indices("include", instance.must_include or None, instance)
    return _indices("include", include, instance) + own


def _indices(name: str, items: Items, instance: Instance) -> list[int]:
    if items is None:
        return []
    places = {label: k for k, label in enumerate(instance.names)}
    indices = []
    for item in [items] if isinstance(items, str) or not isinstance(items, Iterable) else items:
        if isinstance(item, bool | np.bool_):
            raise InputError(f"{name} takes items' names or indices, not True and False")
        if isinstance(item, str) and item not in places:
            # A row with a quantity stands for all its copies.
            copies = [k for label, k in places.items() if label.rpartition(" #")[0] == item]
            if not copies:
                raise InputError(f"{name}: there is no item called {item!r}")
            indices += copies
            continue
        index = places[item] if isinstance(item, str) else item
        indices.append(_checks.integer(f"an index in {name}", index, high=instance.n - 1))
    return indices


def _read_only(status: np.ndarray) -> Statuses:
    result = status.astype(np.int8)
    result.setflags(write=False)
    return result
