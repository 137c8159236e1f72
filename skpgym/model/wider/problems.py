"""Random arrivals and free order, each of which is an instance with another way to play it."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.model import storage
from skpgym.model.instance import Instance, Tag
from skpgym.model.multi_instance import MultiInstance

MAX_PERIODS = 100_000
_ROUNDING = 1e-9  # By which chances may add up to more than 1.


class WiderProblem(storage.Storable):
    instance: Instance | MultiInstance

    @property
    def n(self) -> int:
        """The number of items, or of kinds."""
        return self.instance.n

    @property
    def names(self) -> tuple[str, ...]:
        return self.instance.names

    @property
    def tags(self) -> dict[str, Tag]:
        return self.instance.tags

    def replace(self, **changes: Any) -> Self:
        """A copy with some of the constructor's arguments changed."""
        return type(self)(**{**self.arguments(), **changes})


class Arrivals(WiderProblem):
    """Items of a few kinds arrive at random, at most one in each period.

    An arrival's kind is seen before the decision, and its weight is drawn afresh. Every arrival of
    a kind that must be included is accepted.

    Args:
        instance: an `Instance` or a `MultiInstance`, whose items are the kinds. Their weights must
            be independent.
        chances: that of each kind in one period; or a table with a row for each period. With what
            is left of 1, nothing arrives.
        periods: their number. It can be left out with a table.

    >>> from skpgym import Instance, Normal
    >>> from skpgym.policies import OptimalPolicy
    >>> seat = Instance([100, 300], Normal([1, 1], [0, 0]), capacity=1, shortage_cost=999)
    >>> round(OptimalPolicy(Arrivals(seat, [0.5, 0.25], periods=2)).value, 3)
    168.75
    """

    FORMAT = storage.ARRIVALS_FORMAT
    chances: Floats
    periods: int

    def __init__(
        self, instance: Instance | MultiInstance, chances: ArrayLike, periods: int | None = None
    ) -> None:
        if not isinstance(instance, Instance | MultiInstance):
            raise InputError(
                f"instance must be a skpgym.Instance or MultiInstance, not {instance!r:.60}"
            )
        laws = instance.laws if isinstance(instance, MultiInstance) else [instance.weights]
        if not all(law.independent for law in laws):
            raise InputError(
                "each arrival's weight is drawn afresh, so the kinds' weights must be independent: "
                "use weights.without_correlation()"
            )
        is_table = np.asarray(chances, object).ndim > 1
        chances = _checks.numbers("chances", chances, ndim=1 + is_table, length=instance.n)
        _checks.require("chances", chances, chances >= 0, "not be negative")
        totals = chances.sum(axis=-1)
        _checks.require("the sum of chances", totals, totals <= 1 + _ROUNDING, "be at most 1")
        periods = len(chances) if periods is None and is_table else periods
        periods = _checks.integer("periods", periods, low=1, high=MAX_PERIODS)
        if is_table and len(chances) != periods:
            raise InputError(f"chances has {len(chances)} rows, but there are {periods} periods")
        self._set(instance=instance, chances=chances, periods=periods)

    def arguments(self) -> dict[str, Any]:
        return {"instance": self.instance, "chances": self.chances, "periods": self.periods}


class FreeOrder(WiderProblem):
    """The player chooses which item to take next, or stops. A weight is seen once it is taken.

    Args:
        instance: the items and the knapsack. The weights must be independent, or have a hidden
            factor with persistence 1.
        overflow: "penalty" charges the shortage cost. With "forfeit" the item that overflows earns
            nothing and ends the episode, as in Dean, Goemans and Vondrák (2008).

    >>> from skpgym import Instance, Poisson
    >>> from skpgym.policies import OptimalPolicy
    >>> jobs = FreeOrder(Instance([5, 4], Poisson([2, 1]), capacity=2), overflow="forfeit")
    >>> round(OptimalPolicy(jobs).value, 3)
    5.795
    """

    FORMAT = storage.FREE_ORDER_FORMAT
    instance: Instance
    overflow: str

    def __init__(self, instance: Instance, overflow: str = "penalty") -> None:
        if not isinstance(instance, Instance):
            raise InputError(f"instance must be a skpgym.Instance, not {instance!r:.60}")
        if _checks.choice("overflow", overflow, ("penalty", "forfeit")) == "forfeit":
            _checks.number("with a forfeit, capacity", instance.capacity, low=0)
            if instance.must_include or instance.salvage_value:
                raise InputError(
                    "an overflow that is forfeit ends the episode, so there can be no salvage "
                    "value and no item that must be in"
                )
        self._set(instance=instance, overflow=overflow)

    def arguments(self) -> dict[str, Any]:
        return {"instance": self.instance, "overflow": self.overflow}


Wider = MultiInstance | Arrivals | FreeOrder
