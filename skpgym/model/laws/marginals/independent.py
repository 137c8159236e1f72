"""Independent weights from frozen scipy laws."""

import numbers
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from scipy.special import ndtr

from skpgym import _checks
from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.model.laws.interface.base import MAX_ITEMS
from skpgym.model.laws.marginals.tabulated import TabulatedLaw
from skpgym.model.numerics.marginal import MAX_ATOMS, NODE_SCORES, Marginal


class Independent(TabulatedLaw):
    """Independent weights, each with its own law.

    Args:
        laws: for each item a frozen scipy law with a finite variance, continuous or discrete; or
            one of scipy's newer objects, such as `stats.Normal` or `stats.Mixture`; or a number,
            for a weight that is certain.

    >>> from scipy import stats
    >>> Independent([stats.uniform(2, 4), stats.poisson(3), 7]).mean
    array([4., 3., 7.])
    """

    laws: tuple[Any, ...]
    _frozen: tuple[Any, ...]

    def __init__(self, laws: Iterable[Any]) -> None:
        if isinstance(laws, str | dict) or not isinstance(laws, Iterable):
            raise InputError(f"laws must be a list with one law for each item, not {laws!r:.60}")
        frozen = tuple(_frozen(f"laws[{k}]", law) for k, law in enumerate(laws))
        _checks.integer("the number of items", len(frozen), low=1, high=MAX_ITEMS)
        mean, std = np.array([_moments(f"laws[{k}]", law) for k, law in enumerate(frozen)]).T
        self._set_moments(mean.copy(), std.copy())
        given = tuple(law.law if isinstance(law, _NewStyleLaw) else law for law in frozen)
        self._set(laws=given, _frozen=frozen, has_atoms=any(map(_is_discrete, frozen)))

    def arguments(self) -> dict[str, Any]:
        return {"laws": self.laws}

    def stored_arguments(self) -> dict[str, Any]:
        described = [_description(law) for law in self._frozen]
        if None in described:
            raise InputError(
                f"laws[{described.index(None)}] cannot be saved: it is not one of the named laws "
                "of scipy.stats"
            )
        return {"laws": described}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Independent) and self._identities() == other._identities()

    def __hash__(self) -> int:
        return hash(self.mean.tobytes())

    def _identities(self) -> list[Hashable]:
        return [self.shape_key(item) for item in range(self.n)]

    def shape_key(self, item: int) -> Hashable:
        description = _description(self._frozen[item])
        return id(self.laws[item]) if description is None else repr(description)

    def marginal(self, item: int) -> Marginal:
        law = self._frozen[item]
        nodes = _quantiles(law, NODE_SCORES)
        nodes = nodes[np.isfinite(nodes)]
        if hasattr(getattr(law, "dist", None), "xk"):
            nodes = law.dist.xk + (law.support()[0] - law.dist.xk.min())
        elif _is_discrete(law):
            count = round(nodes.max() - nodes.min()) + 1
            _checks.integer(f"the number of values of laws[{item}]", count, high=MAX_ATOMS)
            nodes = nodes.min() + np.arange(count)
        else:  # Even steps as well, in case the density has gaps or corners.
            low, high = law.interval(0.9999)
            nodes = np.append(nodes, np.linspace(low, high, 1025))
        return Marginal(self.mean[item], self.std[item], nodes, law.sf, _is_discrete(law))

    def from_scores(self, scores: Floats) -> Floats:
        weights = np.tile(self.mean, (len(scores), 1))
        for item in np.flatnonzero(self.std):
            weights[:, item] = _quantiles(self._frozen[item], scores[:, item])
        return weights


class _NewStyleLaw:
    """One of scipy's newer distribution objects, with the methods of a frozen law."""

    def __init__(self, law: Any) -> None:
        self.law = law
        self.is_discrete = any("Discrete" in kind.__name__ for kind in type(law).__mro__)
        self.mean = law.mean
        self.std = law.standard_deviation
        self.ppf = law.icdf

    def sf(self, levels: Floats) -> Floats:
        return self.law.ccdf(np.floor(levels) if self.is_discrete else levels)

    def interval(self, confidence: float) -> Floats:
        return self.law.icdf(0.5 + confidence * np.array([-0.5, 0.5]))


def _quantiles(law: Any, scores: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(law.ppf(ndtr(scores.clip(-8, 8))), np.float64)


def _is_discrete(law: Any) -> bool:
    return law.is_discrete if isinstance(law, _NewStyleLaw) else hasattr(law, "pmf")


def _frozen(place: str, law: Any) -> Any:
    from scipy import stats

    if isinstance(law, numbers.Real):
        return _checks.number(place, law)
    if hasattr(law, "icdf") and hasattr(law, "ccdf"):
        return _NewStyleLaw(law)
    families = stats.rv_continuous | stats.rv_discrete
    try:
        if isinstance(law, dict):  # The stored form.
            family = getattr(stats, law["name"])
            if isinstance(family, families):
                return family(*law["args"], **law["kwds"])
        elif isinstance(law, families):
            return law()
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{place} is not a complete scipy law: {error}") from None
    if not isinstance(getattr(law, "dist", None), families):
        raise InputError(
            f"{place} must be a frozen scipy law such as scipy.stats.gamma(4, scale=2), "
            f"or a number, not {law!r:.60}"
        )
    return law


def _moments(place: str, law: Any) -> tuple[float, float]:
    if isinstance(law, float):
        return law, 0.0
    try:
        with np.errstate(all="ignore"):
            mean, std = law.mean(), law.std()
    except (TypeError, ValueError) as error:
        raise InputError(f"{place} has invalid parameters: {error}") from None
    return _checks.number(f"the mean of {place}", mean), _checks.number(f"the std of {place}", std)


def _description(law: Any) -> Any:
    """The stored form of a law, or None for one that a name does not bring back."""
    from scipy import stats

    if isinstance(law, float):
        return law
    if isinstance(law, _NewStyleLaw):
        return None
    name = law.dist.name
    if not isinstance(getattr(stats, name, None), type(law.dist)):
        return None
    args = [np.asarray(value, float).tolist() for value in law.args]
    kwds = {name: np.asarray(law.kwds[name], float).tolist() for name in sorted(law.kwds)}
    return {"name": name, "args": args, "kwds": kwds}
