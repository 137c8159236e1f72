"""Simulating a selection on Latin hypercube samples."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from skpgym import _checks
from skpgym._types import Floats
from skpgym.model.estimates import FEW_RARE_EVENTS, Estimate, Interval, estimate
from skpgym.model.instance import Instance, checked_instance
from skpgym.model.laws import WeightLaw

_FEWEST_HYPERCUBES = 25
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
        instance: the problem.
        selection: 1 or True for each accepted item.
        baseline: another selection. The estimate is then of the gain over it, on the same weights.
        samples: the number of outcomes to draw.
        seed: the weights depend only on the law, `samples` and this, so calls share them.
        confidence: the level of the interval.
    """
    n = checked_instance(instance, needs_cost=False, takes_rules=True).n
    chosen = _checks.flags("selection", selection, (n,))
    other = None if baseline is None else _checks.flags("baseline", baseline, (n,))
    samples = _checks.integer("samples", samples, low=2, high=MAX_SAMPLES)
    confidence = _checks.fraction("confidence", confidence)
    objective = instance.objective
    sides = [one for one in (chosen, other) if one is not None]
    purchases = [objective.best_purchase(one) for one in sides]
    means = []
    overflows = np.zeros(2)
    for weights in hypercubes(objective.load_law, samples, _checks.generator(seed)):
        gains = np.zeros(len(weights))
        for side, (one, purchase) in enumerate(zip(sides, purchases, strict=True)):
            gains += (-1) ** side * objective.realised_profits(one, weights, purchase)
            loads = weights @ objective.with_shock(one)
            overflows[side] += np.count_nonzero(loads > instance.capacity + purchase)
        means.append(gains.mean())
    student = estimate(np.array(means), confidence)
    margins = [0.0, 0.0]
    for side, (one, purchase) in enumerate(zip(sides, purchases, strict=True)):
        if overflows[side] < FEW_RARE_EVENTS:
            margins[side] = objective.net_cost * objective.expected_overflow(one, purchase)
    interval = Interval(student.ci.low - margins[0], student.ci.high + margins[1])
    return Estimate(student.mean, interval)


def hypercubes(law: WeightLaw, samples: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Independent hypercubes of equal size, with at least `samples` points in all."""
    size = max(min(samples // _FEWEST_HYPERCUBES, _MOST_CELLS // law.n), 1)
    for _ in range(-(-samples // size)):
        yield latin_hypercube(law, size, rng)


def latin_hypercube(law: WeightLaw, size: int, rng: np.random.Generator) -> Floats:
    """Shape (size, n): weights whose underlying scores fall once in each of `size` strata."""
    strata = rng.permuted(np.tile(np.arange(size), (law.n, 1)), axis=1).T
    uniforms = (strata + rng.random((size, law.n))) / size
    return law.from_scores(ndtri(uniforms.clip(1e-16, 1 - 1e-16)))
