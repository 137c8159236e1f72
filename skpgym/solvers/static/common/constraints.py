"""Side constraints on a static selection."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skpgym import _checks
from skpgym._types import Bools
from skpgym.errors import InputError, NothingFoundError, NothingFoundInTimeError
from skpgym.model.instance import Instance
from skpgym.model.item_names import Items, indices_of
from skpgym.model.rules import RuleTable, table_of

Statuses = NDArray[np.int8]
OUT, IN, FREE = 0, 1, 2  # An item's status.


class Constraints(NamedTuple):
    status: Statuses  # Read-only: IN for an item that must be in, OUT for one that must not.
    limit: float | None  # On the overflow probability.
    rules: RuleTable | None = None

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
        rules = self.rules and self.rules._replace(
            factors=np.pad(self.rules.factors, ((0, 0), (0, 1)))
        )
        return Constraints(_read_only(np.append(self.status, IN)), self.limit, rules)

    def allows(self, selection: Bools) -> bool:
        return self.rules is None or self.rules.allows(selection)

    def nothing_found(self, timed_out: bool) -> InputError:
        demands = ["that obeys the rules"] * (self.rules is not None)
        if self.limit is not None:
            demands.append(f"whose overflow probability is at most {self.limit:g}")
        message = f"found no selection {' and '.join(demands)}"
        if timed_out:
            return NothingFoundInTimeError(f"{message} before the time limit")
        return NothingFoundError(message)


@functools.lru_cache(maxsize=16)
def no_constraints(n: int) -> Constraints:
    return Constraints(_read_only(np.full(n, FREE)), None)


def own_constraints(instance: Instance, first: int = 0) -> Constraints:
    """Those that the instance itself puts on its items from `first` on."""
    if not instance.must_include:
        return no_constraints(instance.n - first)
    return Constraints(_read_only(np.where(instance.required[first:], IN, FREE)), None)


def checked_constraints(
    instance: Instance, include: Items, exclude: Items, limit: float | None
) -> Constraints:
    if include is None and exclude is None and limit is None and not instance.rules:
        return own_constraints(instance)
    required = indices_of("include", include, instance.names)
    required += np.flatnonzero(instance.required).tolist()
    banned = indices_of("exclude", exclude, instance.names)
    if both := set(required) & set(banned):
        raise InputError(f"{instance.names[min(both)]!r} is both included and excluded")
    status = np.full(instance.n, FREE)
    status[required], status[banned] = IN, OUT
    if limit is not None:
        # Above one half more variance could help, and neither cuts nor dominance would hold.
        limit = _checks.number("max_overflow_probability", limit, low=0, high=0.5)
    rules = table_of(instance.rules, instance.names) if instance.rules else None
    return Constraints(_read_only(status), limit, rules)


def _read_only(status: np.ndarray) -> Statuses:
    result = status.astype(np.int8)
    result.setflags(write=False)
    return result
