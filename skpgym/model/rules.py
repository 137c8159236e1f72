"""Linear rules on which items may be accepted together."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from skpgym import _checks
from skpgym._frozen import Frozen
from skpgym._types import Bools, Floats
from skpgym.errors import InputError
from skpgym.model.item_names import indices_of

MAX_RULE_CELLS = 2**24  # Rules times items.
_ROUNDING = 1e-12  # Of a rule's terms, so that 0.1 + 0.2 keeps to 0.3.


class Rule(Frozen):
    """low <= the sum of the accepted items' factors <= high.

    Args:
        factors: by item's name or index. The name of a row with a quantity stands for each copy.
        low, high: give one or both.

    >>> print(Rule({"Roof": 3, "Boiler": 2}, high=4))
    3·Roof + 2·Boiler <= 4
    """

    low: float | None
    high: float | None
    _factors: tuple[tuple[str | int, float], ...]

    def __init__(
        self, factors: Mapping[Any, float], *, low: float | None = None, high: float | None = None
    ) -> None:
        if not isinstance(factors, Mapping) or not factors:
            raise InputError(f"a rule needs a dictionary of items and factors, not {factors!r:.60}")
        if low is None and high is None:
            raise InputError("a rule needs low, high or both")
        low = low if low is None else _checks.number("low", low)
        high = (
            high
            if high is None
            else _checks.number("high", high, low=-np.inf if low is None else low)
        )
        pairs = (
            (key, _checks.number(f"the factor of {key!r}", one)) for key, one in factors.items()
        )
        self._set(_factors=tuple(pairs), low=low, high=high)

    @classmethod
    def requires(cls, item: str | int, needed: str | int) -> "Rule":
        """The first may be accepted only with the second."""
        if item == needed:
            raise InputError(f"{item!r} cannot require itself")
        return cls({item: 1, needed: -1}, high=0)

    @classmethod
    def at_most(cls, count: int, items: Iterable[str | int]) -> "Rule":
        """No more than so many of these items may be accepted."""
        if isinstance(items, str) or not isinstance(items, Iterable):
            raise InputError(f"items must be a list of names or indices, not {items!r}")
        return cls(dict.fromkeys(items, 1), high=_checks.integer("count", count))

    @property
    def factors(self) -> dict[str | int, float]:
        return dict(self._factors)

    def arguments(self) -> dict[str, Any]:
        return {"factors": self.factors, "low": self.low, "high": self.high}

    def __str__(self) -> str:
        terms = (
            f"{'-' if one < 0 else '+'} {f'{abs(one):g}·' * (abs(one) != 1)}{key}"
            for key, one in self._factors
        )
        ends = ["" if end is None else f"{end:g}" for end in (self.low, self.high)]
        return " <= ".join(filter(None, [ends[0], " ".join(terms).removeprefix("+ "), ends[1]]))


class RuleTable(NamedTuple):
    """factors·x <= most, with a row for each end of each rule. `most` allows for rounding."""

    factors: Floats
    most: Floats

    def allows(self, selection: Bools) -> bool:
        return bool((self.factors @ selection <= self.most).all())


def checked_rules(rules: Iterable[Any] | None, names: Sequence[str]) -> tuple[Rule, ...]:
    """With every item under its own name. A rule may be given as its arguments."""
    if isinstance(rules, Rule):
        rules = [rules]
    if rules is not None and (isinstance(rules, str | Mapping) or not isinstance(rules, Iterable)):
        raise InputError(f"rules must be a list of skpgym.Rule, not {rules!r:.60}")
    given, known, checked = list(rules or ()), set(names), []
    _checks.integer(
        "the number of rules times that of items", len(given) * len(names), high=MAX_RULE_CELLS
    )
    for place, rule in enumerate(map(_as_rule, given)):
        factors: dict[str, float] = {}
        for key, factor in rule.factors.items():
            found = None if key in known else indices_of(f"rules[{place}]", [key], names)
            for name in [str(key)] if found is None else [names[k] for k in found]:
                factors[name] = factors.get(name, 0.0) + factor
        checked.append(Rule(factors, low=rule.low, high=rule.high))
    return tuple(checked)


def _as_rule(rule: Any) -> Rule:
    if isinstance(rule, Mapping) and "factors" in rule and set(rule) <= {"factors", "low", "high"}:
        return Rule(**rule)
    if not isinstance(rule, Rule):
        raise InputError(f"rules must hold skpgym.Rule objects, not {rule!r:.60}")
    return rule


def by_index(rules: Iterable[Rule], names: Sequence[str]) -> list[Rule]:
    """So that they outlast a change of names."""
    places: dict[Any, int] = {name: k for k, name in enumerate(names)}
    return [
        Rule(
            {places[name]: one for name, one in rule.factors.items()}, low=rule.low, high=rule.high
        )
        for rule in rules
    ]


def table_of(rules: Iterable[Rule], names: Sequence[str]) -> RuleTable:
    ends = [
        (rule.factors, sign, end)
        for rule in by_index(rules, names)
        for sign, end in ((1, rule.high), (-1, rule.low))
        if end is not None
    ]
    factors, most = np.zeros((len(ends), len(names))), np.empty(len(ends))
    for row, (own, sign, end) in enumerate(ends):
        factors[row, np.array([*own])], most[row] = sign * np.array([*own.values()]), sign * end
    return RuleTable(factors, most + _ROUNDING * np.abs(factors).sum(axis=1))
