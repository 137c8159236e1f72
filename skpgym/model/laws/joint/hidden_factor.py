"""Weights of any continuous marginal laws that move together through a hidden factor."""

import math
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from skpgym import _checks
from skpgym._types import Bools, Floats, Ints
from skpgym.errors import InputError
from skpgym.model.chains import score_chain
from skpgym.model.chains.score_chain import ScoreChain
from skpgym.model.laws.gaussian.multivariate import MultivariateNormal
from skpgym.model.laws.gaussian.normal import MAX_DENSE_ITEMS, Normal
from skpgym.model.laws.interface.base import BuiltInLaw, WeightLaw, checks_load, checks_seen
from skpgym.model.laws.marginals.quantiles import QuantileLaw
from skpgym.model.numerics.atoms import rounding_margin
from skpgym.model.numerics.loss import normal_density

if TYPE_CHECKING:
    from skpgym.model.chains.factor_transform import Factor

_MOST_KNOWN = 4096  # Selections whose tails are kept.
_HERMITE_TERMS = 40
_HERMITE_SCORES = np.linspace(-8, 8, 513)


class FactorLaw(BuiltInLaw):
    """Weight k is read from `curves[k]` at score k of a chain: see `curves` and `score_chain`.

    `factor_terms` are the share and the persistence of the hidden factor behind it, if it has one.
    """

    structure = "factor"
    _curves: Floats
    _chain: ScoreChain
    _terms: tuple[float, float] | None

    def __init__(
        self, curves: Floats, chain: ScoreChain, factor_terms: tuple[float, float] | None = None
    ) -> None:
        self._set(_curves=curves, _chain=chain, _terms=factor_terms, _lag_correlations=None)
        mean, std = self.forecast(np.empty((1, 0)))
        self._set(mean=mean[0], std=std[0])

    def arguments(self) -> dict[str, Any]:
        return {"curves": self._curves, "chain": self._chain, "factor_terms": self.factor_terms}

    @property
    def curves(self) -> Floats:
        return self._curves

    @property
    def factor_terms(self) -> tuple[float, float] | None:
        return self._terms

    @property
    def score_chain(self) -> ScoreChain:
        return self._chain

    def from_scores(self, scores: Floats) -> Floats:
        from skpgym.model.chains.compiled_score_chain import chain_scores

        return self._weights_at(chain_scores(self._chain, np.ascontiguousarray(scores)))

    def _weights_at(self, scores: Floats) -> Floats:
        from skpgym.model.numerics.curves import weights_at

        return weights_at(self.curves, scores)

    def forecast(self, seen: Floats) -> tuple[Floats, Floats]:
        return self._moments(seen, len(self.curves) - seen.shape[1])

    def next_moments(self, seen: Floats) -> tuple[Floats, Floats]:
        mean, std = self._moments(seen, 1)
        return mean[:, 0], std[:, 0]

    def next_loss(self, seen: Floats, levels: Floats) -> Floats:
        from skpgym.model.numerics.curves import losses_at

        centres, spreads = (one.ravel() for one in self.score_forecasts(seen, 1))
        by_row = np.array(levels, np.float64).reshape(len(seen), -1)
        losses, _ = losses_at(self.curves[seen.shape[1]], centres, spreads, by_row)
        return losses.reshape(np.shape(levels))

    def _moments(self, seen: Floats, count: int) -> tuple[Floats, Floats]:
        from skpgym.model.numerics.curves import moments_at

        mean, std = moments_at(self.curves[seen.shape[1] :], *self.score_forecasts(seen, count))
        return mean, std

    def score_forecasts(self, seen: Floats, count: int) -> tuple[Floats, Floats]:
        """The means and deviations of the next `count` scores, for each row of `seen`."""
        from skpgym.model.chains.compiled_score_chain import score_forecasts

        return score_forecasts(self._chain, seen.shape[1], count, *self.beliefs(seen))

    @checks_seen
    def condition(self, seen: Floats) -> WeightLaw:
        if self.stand_in is not self:
            return self.stand_in.condition(seen)
        rest = slice(len(seen), None)
        belief, state_variance = (one.item() for one in self.beliefs(seen[None]))
        chain = score_chain.part(self._chain, rest)
        law = FactorLaw(
            self.curves[rest],
            score_chain.restarted(chain, self.std[rest] > 0, belief, state_variance),
            self.factor_terms,
        )
        return law if law.std.any() else Normal(law.mean, law.std)

    def without_correlation(self) -> WeightLaw:
        centres, spreads = (one[0] for one in self.score_forecasts(np.empty((1, 0)), self.n))
        zeros = np.zeros(self.n)
        return QuantileLaw(
            FactorLaw(self.curves, ScoreChain(centres, zeros, spreads, zeros, zeros))
        )

    @cached_property
    def extremes(self) -> Floats:
        centres, spreads = self.score_forecasts(np.empty((1, 0)), self.n)
        return self._weights_at(centres + np.array([[-6.0], [6.0]]) * spreads)

    def normal_approximation(self) -> WeightLaw:
        return self._normal_law

    @cached_property
    def _normal_law(self) -> WeightLaw:
        """By Mehler's formula, a covariance is a power series in the scores' correlation."""
        from skpgym.model.numerics.curves import weights_at

        correlations = score_chain.covariance(self._chain)
        spreads = np.sqrt(correlations.diagonal())
        correlations = correlations / np.outer(*[np.where(spreads > 0, spreads, 1)] * 2)
        scores = self._chain.centre + np.outer(_HERMITE_SCORES, spreads)
        deviations = (weights_at(self.curves, scores) - self.mean) * (self.std > 0)
        chances = normal_density(_HERMITE_SCORES) / normal_density(_HERMITE_SCORES).sum()
        earlier, hermite = np.ones(len(chances)), _HERMITE_SCORES
        cov, power = np.zeros((self.n, self.n)), correlations.copy()
        for degree in range(1, _HERMITE_TERMS + 1):
            coefficients = (chances * hermite) @ deviations
            cov += power * np.outer(coefficients, coefficients)
            power *= correlations
            following = _HERMITE_SCORES * hermite - math.sqrt(degree) * earlier
            earlier, hermite = hermite, following / math.sqrt(degree + 1)
        # What the series leaves out of a variance is taken to be the item's own.
        shrink = np.minimum(self.std / np.sqrt(cov.diagonal().clip(1e-300)), 1)
        cov *= np.outer(shrink, shrink)
        np.fill_diagonal(cov, self.std**2)
        return MultivariateNormal(self.mean, cov)

    @checks_load
    def expected_overflow(self, selection: Bools, capacity: float) -> float:
        if self.stand_in is not self:
            return self.stand_in.expected_overflow(selection, capacity)
        return self._tails(selection, capacity)[1]

    @checks_load
    def overflow_probability(self, selection: Bools, capacity: float) -> float:
        if self.stand_in is not self:
            return self.stand_in.overflow_probability(selection, capacity)
        return self._tails(selection, capacity)[0]

    def chance_up_to(self, selection: Bools, capacity: float, limit: float) -> float:
        """The overflow probability. Above the limit it is rough, which can be far quicker."""
        return self._tails(selection, capacity, limit)[0]

    def load_exceeded(self, selection: Bools, chance: float) -> float:
        if self.stand_in is not self:
            return self.stand_in.load_exceeded(selection, chance)
        return self._level(self._key(selection), chance)

    def _key(self, selection: Bools) -> bytes:
        """That of the selection with the first items of each kind, which has the same load."""
        kinds, ranks = self._kinds
        return (ranks < np.bincount(kinds, selection)[kinds]).tobytes()

    @cached_property
    def _kinds(self) -> tuple[Ints, Ints]:
        """Each item's kind, and its rank in that. Where the factor drifts, no two are alike."""
        places: dict[bytes, list[int]] = {}
        scores = np.concatenate(self.score_forecasts(np.empty((1, 0)), self.n)).T.round(12)
        is_steady = self.factor_terms is not None and self.factor_terms[1] == 1
        for k, (curve, own) in enumerate(zip(self.curves, scores, strict=True)):
            key = curve.tobytes() + own.tobytes() if is_steady else k.to_bytes(4)
            places.setdefault(key, []).append(k)
        kinds, ranks = np.empty((2, self.n), np.int64)
        for kind, items in enumerate(places.values()):
            kinds[items], ranks[items] = kind, np.arange(len(items))
        return kinds, ranks

    @cached_property
    def _level(self) -> Any:
        return lru_cache(maxsize=256)(self._find_level)

    def _find_level(self, key: bytes, chance: float) -> float:
        selection = np.frombuffer(key, np.bool_)
        mean, cov = float(self.mean[selection].sum()), cast(Any, self.normal_approximation()).cov
        if not self.std[selection].any():
            return mean
        # The covariances are a series, whose last terms are left out.
        std = math.sqrt(1.1 * selection @ cov @ selection + 0.1 * self.std**2 @ selection)
        odds = math.sqrt(chance / (1 - chance))  # Cantelli's inequality brackets the answer.
        low = max(mean - std * odds, float(self.extremes[0, selection].sum()))
        high = min(mean + std / odds, float(self.extremes[1, selection].sum()))
        for _ in range(2):  # The second search ends on the grid that `overflow_probability` uses.
            levels = np.linspace(low, high, 257)
            chances = np.minimum.accumulate(self._tails_at(selection, levels)[0])
            level = float(np.interp(-chance, -chances, levels))
            low, high = level - (levels[1] - levels[0]), level + (levels[1] - levels[0])
        return level

    def _tails(self, selection: Bools, capacity: float, limit: float = math.inf) -> list[float]:
        """Both are rough if the chance is above the limit. A search often asks again."""
        key, known = (self._key(selection), capacity), self._known_tails
        if key not in known or known[key][0] > known[key][2] < limit:
            if len(known) > _MOST_KNOWN:
                known.clear()
            chosen = np.frombuffer(key[0], np.bool_)
            known[key] = [
                *self._tails_at(chosen, np.array([capacity]), limit)[:, 0].tolist(),
                limit,
            ]
        return known[key]

    @cached_property
    def _known_tails(self) -> dict[tuple[bytes, float], list[float]]:
        return {}

    def _tails_at(self, selection: Bools, levels: Floats, limit: float = math.inf) -> Floats:
        from skpgym.model.chains import factor_transform

        varying = selection & (self.std > 0)
        rooms = levels - self.mean[selection & ~varying].sum()
        if not varying.any():
            margin = rounding_margin(self.mean[selection], float(np.abs(levels).max()))
            return np.array([-rooms > margin, (-rooms).clip(0)])
        curves, mean, std = self.curves[varying], self.mean[varying], self.std[varying]
        if self.factor_terms is not None:
            tails = factor_transform.load_tails(
                curves, self._factor(varying), mean, std, rooms, limit
            )
            if tails is not None:
                return tails
        from skpgym.model.chains.chain_overflow import load_tails

        chain = score_chain.part(score_chain.restarted(self._chain, varying, 0.0, 0.0), varying)
        tails = load_tails(curves, chain, float(std.sum()), rooms)
        return np.array([tails[0], np.maximum(tails[1], mean.sum() - rooms)])

    def _factor(self, items: Bools) -> "Factor":
        """What the chain was made from, for these items."""
        from skpgym.model.chains.factor_transform import Factor

        assert self.factor_terms is not None
        share, persistence = self.factor_terms
        centres, spreads = (one[0, items] for one in self.score_forecasts(np.empty((1, 0)), self.n))
        loadings = np.sqrt((spreads**2 - (1 - share)).clip(1e-30))
        links = persistence ** np.diff(np.flatnonzero(items)) * loadings[:-1] / loadings[1:]
        links = np.append(1, np.where(abs(links) > 1 - 1e-9, np.sign(links), links))
        return Factor(centres, loadings, np.full(len(links), math.sqrt(1 - share)), links)


class HiddenFactor(FactorLaw):
    """Weights that are heavy or light together, because of a factor that is never seen.

    Weight k is the quantile of its marginal law at Φ(score k), where::

        score_k = √share · factor_k + √(1 − share) · noise_k
        factor_k = persistence · factor_{k−1} + √(1 − persistence²) · shock_k

    and the first factor, the noises and the shocks are independent standard normal numbers.

    Args:
        marginals: a law of independent weights, each of which is continuous or certain.
        share: the part of each score's variance that the factor explains, from 0 to 1.
        persistence: the correlation of each item's factor with the next, from −1 to 1. At 1 the
            whole day is slow or quick together.

    >>> from skpgym import LogNormal
    >>> law = HiddenFactor(LogNormal(mean=[60, 60, 60], std=[20, 20, 20]), share=0.5)
    >>> law.condition([100, None]).mean.round(1)
    array([78.5])
    """

    marginals: WeightLaw
    share: float
    persistence: float

    def __init__(self, marginals: WeightLaw, share: float, persistence: float = 1.0) -> None:
        _check_marginals(marginals)
        share = _checks.number("share", share, low=0, high=1)
        persistence = _checks.number("persistence", persistence, low=-1, high=1)
        chain = score_chain.of_factor(share, persistence, marginals.std > 0)
        self._set(marginals=marginals, share=share, persistence=persistence, _chain=chain)
        self._set(mean=marginals.mean, std=marginals.std)
        if self.structure != "factor":  # A subclass describes other weights.
            return
        if not chain.loading.any():
            self._set(structure=marginals.structure, _stand_in=marginals.stand_in)
        elif marginals.structure == "covariance":
            cov = score_chain.covariance(chain) * np.outer(self.std, self.std)
            self._set(structure="covariance", _stand_in=MultivariateNormal(self.mean, cov))

    def arguments(self) -> dict[str, Any]:
        return {"marginals": self.marginals, "share": self.share, "persistence": self.persistence}

    @property
    def factor_terms(self) -> tuple[float, float]:
        return self.share, self.persistence

    @property
    def stand_in(self) -> Any:
        """Normal or independent weights have faster solvers, which also prove more."""
        return vars(self).get("_stand_in", self)

    @property
    def lag_correlations(self) -> Floats | None:
        return None if self.stand_in is self else self.stand_in.lag_correlations

    @property
    def curves(self) -> Floats:
        return self.marginals.curves

    def _weights_at(self, scores: Floats) -> Floats:
        return self.marginals.from_scores(scores)

    def draw(self, scores: Floats) -> Floats:
        from skpgym.model.chains.compiled_score_chain import chain_scores

        if not self.is_built_in:
            return self.from_scores(scores)
        return self.marginals.draw(chain_scores(self._chain, np.ascontiguousarray(scores)))

    def without_correlation(self) -> WeightLaw:
        return self.marginals.stand_in

    def normal_approximation(self) -> WeightLaw:
        if self.stand_in is not self:
            return self.stand_in.normal_approximation()
        return super().normal_approximation()


def _check_marginals(marginals: WeightLaw) -> None:
    if not isinstance(marginals, WeightLaw) or not marginals.independent:
        raise InputError(
            "marginals must be a law of independent weights, such as LogNormal(mean, std), "
            f"not {marginals!r:.60}"
        )
    _checks.integer("the number of items with a hidden factor", marginals.n, high=MAX_DENSE_ITEMS)
    if marginals.stand_in.has_atoms:
        raise InputError(
            f"marginals must be continuous, but these {type(marginals).__name__} weights have "
            "atoms: a weight must tell its score"
        )
