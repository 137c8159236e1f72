"""What a wider environment takes as its instance."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from skpgym._files import PathLike
from skpgym._types import Floats
from skpgym.envs import sources
from skpgym.errors import InputError
from skpgym.model.generators import generate
from skpgym.model.multi_instance import MultiInstance
from skpgym.model.random_instances import Draws
from skpgym.model.streams import Keys
from skpgym.model.wider.problems import Arrivals, FreeOrder, Wider

ENVIRONMENTS: dict[type, str] = {
    MultiInstance: "MultiDSKP",
    Arrivals: "OnlineSKP",
    FreeOrder: "AdaptiveSKP",
}


class Variations(NamedTuple):
    """With a row for each problem."""

    values: Floats
    mean: Floats
    std: Floats
    shapes: Floats  # Skewness and excess kurtosis. It broadcasts to the shape (rows, 2, n).
    capacities: Floats  # Shape (rows, knapsacks).
    chances: Floats | None = None  # Shape (rows, 1 or periods, n).


class ProblemDistribution(ABC):
    """Problems with one resource, which differ only by their variations."""

    @abstractmethod
    def weights(self, mean: Floats, std: Floats, shares: Floats) -> Floats:
        """The quantiles at these shares, of those with these moments."""

    @abstractmethod
    def drawn(self, draws: Draws) -> Variations: ...

    def draw(self, keys: Keys) -> Variations:
        return self.drawn(Draws(keys))

    @abstractmethod
    def instance(self, key: int) -> Wider: ...


Source = Wider | ProblemDistribution | Callable[[np.random.Generator], Wider]
ProblemSource = Source | PathLike | Mapping[str, Any] | None


def resolved(source: ProblemSource, kind: type | None = None) -> Source:
    """`kind` is the class of problem that is wanted, if only one will do."""
    if source is None:
        return _default(kind)
    found: Any = source
    if not isinstance(source, ProblemDistribution):
        found = sources.resolved(found)
    checked_problem(problem_from(found, 0), kind)
    return found


def is_wider(source: Any) -> bool:
    """Whether this instance of an environment stands for wider problems."""
    if isinstance(source, ProblemDistribution):
        return True
    found = sources.resolved(source)
    return isinstance(found(np.random.default_rng(0)) if callable(found) else found, Wider)


def problem_from(source: Source, key: int) -> Wider:
    if callable(source):
        return checked_problem(source(np.random.default_rng(key)), None)
    return source.instance(key) if isinstance(source, ProblemDistribution) else source


def checked_problem(problem: Any, kind: type | None) -> Wider:
    if not isinstance(problem, kind or Wider):
        wanted = kind.__name__ if kind else "MultiInstance, Arrivals or FreeOrder"
        home = ENVIRONMENTS.get(type(problem), "DSKP" * (type(problem).__name__ == "Instance"))
        hint = f", which is for skpgym/{home}-v0" * bool(home)
        raise InputError(f"instance must be a skpgym.{wanted}, not {type(problem).__name__}{hint}")
    return problem  # type: ignore[return-value]


def _default(kind: type | None) -> Wider:
    one = generate("U", 12, cv=0.2, distribution="lognormal", seed=0)
    if kind is MultiInstance:
        return MultiInstance(one.values, one.weights, [one.capacity / 2] * 2, one.shortage_cost)
    return Arrivals(one, np.full(one.n, 1 / 16), 30) if kind is Arrivals else FreeOrder(one)
