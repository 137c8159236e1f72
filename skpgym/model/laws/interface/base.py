"""The interface that every weight law shares, with a default for all but its sampling."""

import copy
import copyreg
import functools
import inspect
import itertools
import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Literal, Self, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._frozen import Frozen
from skpgym._types import Bools, Floats
from skpgym.errors import InputError, NotApplicableError
from skpgym.model.chains.score_chain import ScoreChain, of_lag_correlations
from skpgym.model.numerics.loss import normal_loss

MAX_ITEMS = 1_000_000
CURVE_SCORES = np.linspace(-8, 8, 2049)

Structure = Literal["independent", "factor", "covariance", "scenarios"] | None
Law = TypeVar("Law", bound="WeightLaw")

# For each structure, what makes the built-in law that stands in for a user's: see `structures`.
STAND_INS: dict[Structure, Callable[["WeightLaw"], "WeightLaw"]] = {}

# A subclass that overrides one of these describes other weights than its parent does.
_DEFINING = (
    "from_scores",
    "expected_overflow",
    "overflow_probability",
    "overflow_cut",
    "condition",
    "forecast",
)
_DERIVED = (
    *_DEFINING[1:],
    "draw",
    "without_correlation",
    "normal_approximation",
    "load_exceeded",
    "next_moments",
    "later_total",
    "next_loss",
    "lag_correlations",
    "score_chain",
    "curves",
    "stand_in",
)


class WeightLaw(Frozen):
    """The joint law of n weights, which are revealed in order.

    A law of your own passes its moments to this constructor, and defines `from_scores`. The other
    methods then give estimates from a fixed sample, on which nothing claims a bound. Each one that
    you override is used, and `structure` unlocks the exact solvers.

    Attributes:
        mean, std: the weights' means and standard deviations, shape (n,).
        structure: None; or "independent", if each weight is an increasing function of its own
            score alone; or "factor", for the weights of a `HiddenFactor` whose arguments are
            attributes; or "covariance", for jointly normal weights with an attribute `cov`; or
            "scenarios", for the equally likely rows of an attribute `scenarios`.
    """

    mean: Floats
    std: Floats
    structure: ClassVar[Structure] = None
    has_atoms = False  # Whether some weight with variance has no density.
    is_poisson = False  # Whether every load is Poisson, and so is fixed by its mean.
    is_built_in: ClassVar[bool] = True

    def __init__(self, mean: ArrayLike, std: ArrayLike) -> None:
        mean, std = checked_moments(mean, std)
        self._set(mean=mean, std=std)

    def __init_subclass__(cls) -> None:
        cls.is_built_in = cls.__module__.startswith("skpgym.")
        if cls.is_built_in:
            return
        _checks.choice("structure", cls.structure, (None, *get_args(get_args(Structure)[0])))
        if "__init__" in vars(cls) and "arguments" not in vars(cls):
            cls.arguments = WeightLaw.arguments  # type: ignore[method-assign]
        # A mixin counts as the class itself does.
        nearer = itertools.takewhile(lambda kind: "structure" not in vars(kind), cls.__mro__)
        own = [kind for kind in nearer if not kind.__module__.startswith("skpgym.")]
        if any(name in vars(kind) for kind in own for name in _DEFINING):
            cls.structure = None
            for name in _DERIVED:
                owner = next(kind for kind in cls.__mro__ if name in vars(kind))
                if owner.__module__.startswith("skpgym."):
                    setattr(cls, name, vars(WeightLaw)[name])

    def __new__(cls, *given: Any, **named: Any) -> Self:
        law = super().__new__(cls)
        if not cls.is_built_in:
            vars(law)["_given"] = copy.deepcopy((given, named))
        return law

    def __setattr__(self, name: str, value: object) -> None:
        if self.is_built_in or name in ("mean", "std"):
            super().__setattr__(name, value)
        object.__setattr__(self, name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.is_built_in:
            return super().__reduce__()
        state = {name: value for name, value in vars(self).items() if not self._is_cached(name)}
        return copyreg.__newobj__, (type(self),), state  # type: ignore[attr-defined]

    @classmethod
    def _is_cached(cls, name: str) -> bool:
        """Whether it is one of skpgym's own tables, which is made again when it is needed."""
        found = getattr(cls, name, None)
        return isinstance(found, cached_property) and found.func.__module__.startswith("skpgym.")

    @property
    def n(self) -> int:
        return len(self.mean)

    @cached_property
    def independent(self) -> bool:
        """Whether the weights are known to be independent of each other."""
        correlations = self.lag_correlations
        # The last item usually settles it, which counts beside a solve of microseconds.
        if correlations is None or (correlations.item(-1) and self.std.item(-1)):
            return False
        return not correlations[self.std > 0].any()

    def sample(
        self, size: int | None = None, seed: int | np.random.Generator | None = None
    ) -> Floats:
        """Random weights, of shape (size, n), or (n,) if `size` is None."""
        rows = 1 if size is None else _checks.integer("size", size)
        weights = self.from_scores(_checks.generator(seed).standard_normal((rows, self.n)))
        return weights[0] if size is None else weights

    @abstractmethod
    def from_scores(self, scores: Floats) -> Floats:
        """Weights from independent standard normal numbers. Both have the shape (rows, n)."""

    def expected_overflow(self, selection: ArrayLike, capacity: float) -> float:
        """E max(load − capacity, 0), where the load is the selected items' total weight."""
        return self.stand_in.expected_overflow(selection, capacity)

    def overflow_probability(self, selection: ArrayLike, capacity: float) -> float:
        """P(load > capacity). A load that equals the capacity, up to rounding, fits."""
        return self.stand_in.overflow_probability(selection, capacity)

    def overflow_cut(self, selection: Bools, capacity: float) -> tuple[Floats, float]:
        """For the event A that this selection overflows: E[weight · 1_A] of each item, and P(A).

        Every selection x then has an expected overflow of at least that vector times x, less
        P(A) · capacity. Defined beside `expected_overflow`, it lets the method lc prove optima.
        """
        raise NotApplicableError(f"{type(self).__name__} does not define overflow_cut")

    def condition(self, seen: ArrayLike) -> "WeightLaw":
        """The law of the remaining weights, given the first `len(seen)`. NaN is one not seen.

        Without a structure, the default is the estimate that normal weights would give.
        """
        known = checked_seen(self, seen)
        if not len(known):
            return self
        return (self.stand_in if self.structure else self.normal_approximation()).condition(known)

    def forecast(self, seen: Floats) -> tuple[Floats, Floats]:
        """The means and the deviations of the remaining weights, for each row of `seen`.

        `seen` has the shape (rows, k), and each result (rows, n − k). Override it for speed.
        """
        if not self.defines("condition"):
            return (self.stand_in if self.structure else self.normal_approximation()).forecast(seen)
        laws = self._conditioned(seen)
        return np.array([law.mean for law in laws]), np.array([law.std for law in laws])

    def without_correlation(self) -> "WeightLaw":
        """Independent weights with the same marginal laws."""
        return self.stand_in.without_correlation()

    def arguments(self) -> dict[str, Any]:
        """The constructor's arguments by name, which are what is compared and saved."""
        given, named = vars(self)["_given"]
        bound = inspect.signature(type(self).__init__).bind(self, *given, **named)
        return dict(list(bound.arguments.items())[1:])

    # What follows is for the solvers and the simulator.

    def draw(self, scores: Floats) -> Floats:
        """`from_scores`, up to rounding, for a caller that will ask many times."""
        return self.from_scores(scores)

    @cached_property
    def stand_in(self) -> "WeightLaw":
        """The built-in law that has this law's structure, or else a fixed sample of it."""
        return STAND_INS[self.structure](self)

    @property
    def lag_correlations(self) -> Floats | None:
        """Where the standard scores form a Markov chain, that of each with the one before.

        An item without variance has 1: it hands the score on. The first with variance has 0.
        """
        return self.stand_in.lag_correlations if self.structure else None

    @property
    def score_chain(self) -> ScoreChain | None:
        """That of the normal scores behind the weights, if their past matters as one number."""
        return self.stand_in.score_chain if self.structure else None

    @cached_property
    def curves(self) -> Floats:
        """A row for each weight, as a function of its normal score: see `numerics.curves`."""
        scores = np.repeat(CURVE_SCORES[:, None], self.n, axis=1)
        weights = self.without_correlation().from_scores(scores)
        return np.maximum.accumulate(np.ascontiguousarray(weights.T), axis=1)

    def scores_of(self, seen: Floats) -> Floats:
        """The normal scores of the first weights. NaN for one that is certain, or was not seen."""
        from skpgym.model.numerics.curves import scores_of

        return scores_of(self.curves, np.array(seen, np.float64, order="C"))

    def beliefs(self, seen: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of the state of `score_chain`, for each row of `seen`."""
        from skpgym.model.chains.compiled_score_chain import beliefs

        assert self.score_chain is not None
        return beliefs(self.score_chain, self.scores_of(seen))

    @property
    def has_exact_overflow(self) -> bool:
        return self.structure is not None or self.defines("expected_overflow")

    @property
    def has_exact_conditioning(self) -> bool:
        return self.structure is not None or self.defines("condition")

    @cached_property
    def extremes(self) -> Floats:
        """Shape (2, n): values that each weight stays between, but for a chance of 2e-9."""
        scores = np.repeat([[-6.0], [6.0]], self.n, axis=1)
        return self.without_correlation().from_scores(scores)

    def defines(self, method: str) -> bool:
        """Whether it has its own version of the method, in place of the default."""
        return getattr(type(self), method) is not getattr(WeightLaw, method)

    def stored_arguments(self) -> dict[str, Any]:
        """The constructor's arguments as arrays or plain JSON data."""
        return self.arguments()

    def normal_approximation(self) -> "WeightLaw":
        """The normal law with the same means and covariances."""
        return self.stand_in.normal_approximation()

    def load_exceeded(self, selection: Bools, chance: float) -> float:
        """A level that the load exceeds with this chance: the newsvendor's best capacity."""
        if self.is_built_in or self.defines("expected_overflow"):
            return self._cheapest_level(selection, chance)
        return self.stand_in.load_exceeded(selection, chance)

    def next_moments(self, seen: Floats) -> tuple[Floats, Floats]:
        """The next weight's mean and deviation, for each row of `seen`."""
        mean, std = self.forecast(seen)
        return mean[:, 0], std[:, 0]

    def later_total(self, seen: Floats) -> Floats:
        """The mean total of the weights after the next one, for each row of `seen`."""
        return self.forecast(seen)[0][:, 1:].sum(axis=1)

    def next_loss(self, seen: Floats, levels: Floats) -> Floats:
        """E max(next weight − level, 0), for each row of `seen` and its level.

        A law with a structure also takes a row of levels for each.
        """
        if self.structure:
            return self.stand_in.next_loss(seen, levels)
        if self.defines("condition"):
            laws = self._conditioned(seen)
            if all(law.has_exact_overflow for law in laws):
                first = np.arange(laws[0].n) == 0
                pairs = zip(laws, levels.tolist(), strict=True)
                return np.array([law.expected_overflow(first, level) for law, level in pairs])
        mean, std = self.next_moments(seen)
        return normal_loss(mean - levels, std)

    def _conditioned(self, seen: Floats) -> list["WeightLaw"]:
        return [self.condition(row) if len(row) else self for row in seen]

    def _cheapest_level(self, selection: Bools, chance: float) -> float:
        from scipy.optimize import minimize_scalar

        mean = float(self.mean[selection].sum())
        std = float(self.std[selection].sum())
        if std == 0:
            return mean

        def cost(level: float) -> float:
            return chance * (level - mean) + self.expected_overflow(selection, level)

        odds = math.sqrt(chance / (1 - chance))  # Cantelli's inequality brackets the answer.
        found = minimize_scalar(
            lambda z: cost(mean + std * z), bounds=(-odds, 1 / odds), options={"xatol": 1e-7}
        )
        return mean + std * float(found.x)


class BuiltInLaw(WeightLaw):
    """A law that the solvers work on directly."""

    _lag_correlations: Floats | None

    @property
    def stand_in(self) -> Self:
        return self

    @property
    def lag_correlations(self) -> Floats | None:
        return self._lag_correlations

    @cached_property
    def score_chain(self) -> ScoreChain | None:
        correlations = self.lag_correlations
        return None if correlations is None else of_lag_correlations(correlations)


def checks_load(method: Callable[[Law, Bools, float], float]) -> Callable[..., float]:
    """Hand a method a checked selection and capacity."""

    @functools.wraps(method)
    def checked(self: Law, selection: ArrayLike, capacity: float) -> float:
        chosen = _checks.flags("selection", selection, (self.n,))
        return method(self, chosen, _checks.number("capacity", capacity))

    return checked


def checks_seen(method: Callable[[Law, Floats], WeightLaw]) -> Callable[..., WeightLaw]:
    """Hand a method checked weights, at least one of them."""

    @functools.wraps(method)
    def checked(self: Law, seen: ArrayLike) -> WeightLaw:
        known = checked_seen(self, seen)
        return method(self, known) if len(known) else self

    return checked


def checked_seen(law: WeightLaw, seen: ArrayLike) -> Floats:
    weights = _checks.weights_seen("seen", seen)
    if len(weights) >= law.n:
        raise InputError(f"seen has {len(weights)} weights, so none of {law.n} items remains")
    return weights


def checked_mean(mean: ArrayLike) -> Floats:
    result = _checks.numbers("mean", mean)
    _checks.integer("the number of items", len(result), low=1, high=MAX_ITEMS)
    return result


def checked_moments(mean: ArrayLike, std: ArrayLike) -> tuple[Floats, Floats]:
    means = checked_mean(mean)
    deviations = _checks.numbers("std", std, length=len(means))
    _checks.require("std", deviations, deviations >= 0, "not be negative")
    return means, deviations
