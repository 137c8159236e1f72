"""What each static method can do, and which one runs."""

import functools
from typing import NamedTuple

from skpgym import _checks
from skpgym.errors import NotApplicableError
from skpgym.model.instance import Instance
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.structures import has_own_cuts

Kinds = frozenset[str]  # Of weights, in the words that a message uses.

_PLAIN_NORMAL, _CORRELATED_NORMAL = "independent normal weights", "correlated normal weights"
_KINDS = {
    "independent": "independent weights that are not normal",
    "scenarios": "scenarios",
    "factor": "a hidden factor",
    None: "a law without a structure",
}
_NORMAL = frozenset({_PLAIN_NORMAL, _CORRELATED_NORMAL})
_INDEPENDENT = frozenset({_PLAIN_NORMAL, _KINDS["independent"]})
_WITH_CUTS = _NORMAL | _INDEPENDENT | {_KINDS["scenarios"]}
_STRUCTURED = _WITH_CUTS | {_KINDS["factor"]}
_ANY = _STRUCTURED | {_KINDS[None]}
_NOT_NORMAL = _ANY - _NORMAL
_NONE: Kinds = frozenset()


class Method(NamedTuple):
    module: str  # It holds `solve_<name>`, and is imported on first use.
    words: str

    @property
    def full_module(self) -> str:
        return f"skpgym.solvers.static.{self.module}"


class Abilities(NamedTuple):
    """Each field has the kinds of weights for which a method takes that."""

    weights: Kinds
    price: Kinds
    limit: Kinds
    both: Kinds
    rules: Kinds


METHOD_TABLE = {
    "exact": Method("searches.portfolio", "the portfolio of searches"),
    "search": Method("searches.local_search", "a local search"),
    "lc": Method("mip.lazy_cuts", "lazy cuts"),
    "pwl": Method("mip.pwl", "the piecewise linear model"),
    "saa": Method("mip.saa", "sample average approximation"),
    "kkt": Method("baselines.kkt", "the KKT ranking"),
    "rng": Method("baselines.label_setting", "label setting"),
}
METHODS = ("auto", *METHOD_TABLE)

# "auto" takes the first that applies. All obey the items that must be in or out.
# fmt: off
_ABILITIES = {
    #                   weights       price          limit          both         rules
    "exact":  Abilities(_STRUCTURED,  _STRUCTURED,   _STRUCTURED,   _STRUCTURED, _STRUCTURED),
    "search": Abilities(_NOT_NORMAL,  _NOT_NORMAL,   _NOT_NORMAL,   _NOT_NORMAL, _NOT_NORMAL),
    "lc":     Abilities(_ANY,         _WITH_CUTS,    _WITH_CUTS,    _NORMAL,     _WITH_CUTS),
    "pwl":    Abilities(_ANY,         _ANY,          _NONE,         _NONE,       _NONE),
    "saa":    Abilities(_ANY,         _NONE,         _NONE,         _NONE,       _NONE),
    "kkt":    Abilities(_INDEPENDENT, _NONE,         _NONE,         _NONE,       _NONE),
    "rng":    Abilities(_INDEPENDENT, _NONE,         _NORMAL,       _NONE,       _NONE),
}
# fmt: on
_COLUMN_WORDS = {
    "price": "a capacity price",
    "limit": "a limit on the overflow probability",
    "both": "a capacity price with a limit on the overflow probability",
    "rules": "rules",
}


def chosen_method(instance: Instance, method: str, limited: bool = False) -> tuple[str, str]:
    """The method that will run and the reason, or an error that names those that could."""
    kind, columns = _kind_of(instance.weights), _columns_needed(instance, limited)
    usable = _usable_methods(kind, columns)
    if method in usable:
        return method, "it was asked for"
    if method == "auto":
        if "lc" in usable and has_own_cuts(instance.objective.load_law):
            return "lc", "the law defines its own cuts"
        extras = "".join(f" and {_COLUMN_WORDS[column]}" for column in columns)
        return usable[0], f"it is the first choice for {kind}{extras}"
    abilities, law = _ABILITIES[_checks.choice("method", method, METHODS)], type(instance.weights)
    cause = f"does not take {law.__name__} weights, which count as {kind}"
    if abilities.weights == _INDEPENDENT:
        cause = f"needs independent weights, and {cause}"
    if kind in abilities.weights:
        lacking = [_COLUMN_WORDS[one] for one in columns if kind not in getattr(abilities, one)]
        cause = f"does not take {' or '.join(lacking)} for {law.__name__} weights"
    raise NotApplicableError(f"the method {method!r} {cause}: use one of {', '.join(usable)}")


def resolve_method(instance: Instance, method: str, limited: bool = False) -> str:
    return chosen_method(instance, method, limited)[0]


def _columns_needed(instance: Instance, limited: bool) -> tuple[str, ...]:
    rules = ("rules",) * bool(instance.rules)
    if instance.capacity_price is None:
        return ("limit", *rules) if limited else rules
    return ("both" if limited else "price", *rules)


def _kind_of(law: WeightLaw) -> str:
    structure = law.structure and law.stand_in.structure
    if structure == "covariance":
        return _PLAIN_NORMAL if law.independent else _CORRELATED_NORMAL
    return _KINDS[structure]


@functools.cache
def _usable_methods(kind: str, columns: tuple[str, ...]) -> list[str]:
    return [
        name
        for name, abilities in _ABILITIES.items()
        if all(kind in getattr(abilities, column) for column in ("weights", *columns))
    ]
