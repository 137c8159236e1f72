"""The instances behind the paper's published results, rebuilt from their random stream."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from skpgym import _checks
from skpgym._types import Floats
from skpgym.model.families import FAMILIES, draw_items
from skpgym.model.generators import family_law, family_tags
from skpgym.model.instance import Instance

T = TypeVar("T")

_CAPACITY_STEPS = range(1, 11)
_CVS = (0.1, 0.2)
_SHORTAGE_COST = 10


class _Design(NamedTuple):
    sizes: tuple[int, ...]
    rhos: tuple[float, ...] = (0.0,)
    data_range: int = 100
    distribution: str = "normal"
    by_ratio: bool = False  # Whether the items arrive by value over mean weight, highest first.


TESTBEDS = {
    "normal": _Design((25, 50, 100, 200, 500)),
    "correlated": _Design((25, 50, 100), rhos=(0.75, 0.95)),
    "correlated-small": _Design((25,), rhos=(0.75, 0.95), data_range=10),
    "gamma": _Design((25, 50), distribution="gamma", by_ratio=True),
    "lognormal": _Design((25, 50), distribution="lognormal", by_ratio=True),
}


def testbed(
    name: str,
    *,
    family: str | Iterable[str] | None = None,
    n: int | Iterable[int] | None = None,
    cv: float | Iterable[float] | None = None,
    rho: float | Iterable[float] | None = None,
    h: int | Iterable[int] | None = None,
) -> list[Instance]:
    """The instances of one of the paper's test beds. Each filter takes one value or several.

    The capacity of an instance is h/11 of the sum of its mean weights, for h = 1, …, 10.

    Args:
        name: "normal", "correlated", "correlated-small", "gamma" or "lognormal".
        family, n, cv, rho: filters, with the meanings that they have for `generate`.
        h: a filter on the capacity.

    >>> [instance.tags for instance in testbed("normal", family="SC", n=25, cv=0.1, h=1)]
    [{'family': 'SC', 'n': 25, 'cv': 0.1, 'h': 1}]
    """
    design = TESTBEDS[_checks.choice("test bed", name, TESTBEDS)]
    steps = _filtered("h", h, _CAPACITY_STEPS)
    laws = list(itertools.product(_filtered("cv", cv, _CVS), _filtered("rho", rho, design.rhos)))
    instances = []
    for kind in _filtered("family", family, FAMILIES):
        for size in _filtered("n", n, design.sizes):
            items = _published_items(kind, size, design.data_range)
            for (variation, lag_correlation), step in itertools.product(laws, steps):
                values, mean = items[step - 1]
                if design.by_ratio:
                    order = np.argsort(-values / mean, kind="stable")
                    values, mean = values[order], mean[order]
                law = family_law(design.distribution, mean, variation, lag_correlation)
                tags = {**family_tags(kind, size, variation, lag_correlation), "h": step}
                capacity = step / 11 * mean.sum()
                instances.append(Instance(values, law, capacity, _SHORTAGE_COST, tags=tags))
    return instances


testbed.__test__ = False  # type: ignore[attr-defined]  # Or pytest collects it where imported.


def _filtered(name: str, wanted: T | Iterable[T] | None, options: Sequence[T]) -> list[T]:
    if wanted is None:
        return list(options)
    many = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    chosen = [_checks.choice(name, one, options) for one in (wanted if many else [wanted])]  # type: ignore[union-attr]
    return [option for option in options if option in chosen]


def _published_items(family: str, n: int, data_range: int) -> list[tuple[Floats, Floats]]:
    stream = _mrg32k3a()
    return [
        draw_items(family, data_range, lambda: np.fromiter(stream, float, n), as_published=True)
        for _ in _CAPACITY_STEPS
    ]


def _mrg32k3a() -> Iterator[float]:
    """L'Ecuyer's generator, from the state that the published instances used."""
    first = (12345, 24513, 24531)
    second = (42531, 35124, 32451)
    while True:
        first = (*first[1:], (1403580 * first[1] - 810728 * first[0]) % 4294967087)
        second = (*second[1:], (527612 * second[2] - 1370589 * second[0]) % 4294944443)
        difference = first[2] - second[2]
        yield (difference if difference > 0 else difference + 4294967087) / 4294967088
