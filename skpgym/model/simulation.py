"""Simulating a selection on Latin hypercube samples."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.model.estimates import Estimate, Interval, estimate
from skpgym.model.instance import Instance, checked_instance
from skpgym.model.laws import WeightLaw

_FEWEST_HYPERCUBES = 25
_FEW_OVERFLOWS = 25
_MOST_CELLS = 2**21  # Of one hypercube.
MAX_SAMPLES = 10**9


def simulate(
    instance: Instance,
    selection: ArrayLike,
    *,
    baseline: ArrayLike | None = None,
    samples: int = 100_000,
    seed: int = 0,
    confidence: float = 0.95,
) -> Estimate:
    """Estimate a selection's expected profit by Latin hypercube sampling.

    The points of one hypercube are not independent, so the usual interval does not hold for them.
    The samples are split among at least 25 independent hypercubes, and the interval is Student's
    over their means. Where few samples overflow, it is widened by the expected cost of overflow.

    Args:
        baseline: another selection. The estimate is then of the gain over it, on the same weights.
        seed: the weights depend only on the law, `samples` and this, so calls share them.
    """
    n = checked_instance(instance).n
    chosen = _checks.flags("selection", selection, (n,))
    other = None if baseline is None else _checks.flags("baseline", baseline, (n,))
    samples = _checks.integer("samples", samples, low=2, high=MAX_SAMPLES)
    confidence = _checks.fraction("confidence", confidence)
    whole, means, overflows = instance._padded, [], np.zeros(2)
    ours, theirs = (0.0 if one is None else instance._best_purchase(one) for one in (chosen, other))
    for weights in hypercubes(whole.weights, samples, _checks.generator(seed)):
        gains = realised_profits(whole, instance._pad(chosen), weights, ours)
        if other is not None:
            gains -= realised_profits(whole, instance._pad(other), weights, theirs)
        means.append(gains.mean())
        for side, (one, bought) in enumerate(((chosen, ours), (other, theirs))):
            if one is not None:
                overflows[side] += (weights @ instance._pad(one) > instance.capacity + bought).sum()
    student = estimate(np.array(means), confidence)
    below, above = (
        0.0 if one is None or count >= _FEW_OVERFLOWS else _overflow_cost(instance, one, bought)
        for one, bought, count in zip((chosen, other), (ours, theirs), overflows, strict=True)
    )
    return Estimate(student.mean, Interval(student.ci.low - below, student.ci.high + above))


def _overflow_cost(instance: Instance, selection: Bools, purchase: float) -> float:
    level = instance.capacity + purchase
    return instance._net_cost * instance._padded.weights._overflow(instance._pad(selection), level)


def realised_profits(
    instance: Instance, selection: Bools, weights: Floats, purchase: float = 0.0
) -> Floats:
    """The selection's profit on each row of weights. The capacity must be known."""
    room = instance.capacity + purchase - weights @ selection
    rate = np.where(room < 0, instance.shortage_cost, instance.salvage_value)
    fixed, rates = instance._earnings * selection
    return fixed.sum() + weights @ rates + rate * room - purchase * (instance.capacity_price or 0)


def hypercubes(law: WeightLaw, samples: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Independent hypercubes of equal size, with at least `samples` points in all."""
    size = max(min(samples // _FEWEST_HYPERCUBES, _MOST_CELLS // law.n), 1)
    for _ in range(-(-samples // size)):
        yield latin_hypercube(law, size, rng)


def latin_hypercube(law: WeightLaw, size: int, rng: np.random.Generator) -> Floats:
    """Shape (size, n): weights whose underlying scores fall once in each of `size` strata."""
    strata = rng.permuted(np.tile(np.arange(size), (law.n, 1)), axis=1).T
    uniforms = (strata + rng.random((size, law.n))) / size
    return law._from_scores(ndtri(uniforms.clip(1e-16, 1 - 1e-16)))
