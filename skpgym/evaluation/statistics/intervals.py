"""Intervals that also cover what the episodes have not shown, as plain functions of arrays.

Student's interval sees only what happened. It fails where much of the mean sits in an event so
rare that few episodes have one. These functions are told how large such an event can be.
"""

import math
from typing import NamedTuple

import numpy as np

from skpgym._types import Floats
from skpgym.model.estimates import Estimate, Interval, estimate, half_widths

# An end of Student's interval stays where it is unless it would move by this share of its margin.
_WORTH_WIDENING = 0.12


class Unseen(NamedTuple):
    """What may lie on one side of a sample without showing in it."""

    event: float = 0.0  # The size of one event that is too rare to have come up.
    mean: float = 0.0  # What the known law of the weights adds to the mean, past the worst seen.


def skewed_margin(samples: Floats, confidence: float, unseen: Unseen) -> float:
    """How far above the sample's mean the true one may lie, if rare large values matter.

    The sample is given one more episode, as bad as any seen or feared, and the quantile allows
    for skewness (Cornish and Fisher). For a count of rare events this is close to the exact
    Poisson limit, as in Fay and Feuer (1997), and for many light-tailed episodes it is Student's.
    """
    count = len(samples)
    deviations = samples - samples.mean()
    extra = max(deviations.max(), unseen.event) / count + unseen.mean
    variance = deviations @ deviations / (count * (count - 1)) + extra**2
    if variance == 0:
        return 0.0
    score = float(half_widths(math.sqrt(count), count, confidence))
    third = 2 * (np.sum((deviations / count) ** 3) + extra**3)
    return float(
        extra + score * math.sqrt(variance) + max(third, 0) / variance * (score**2 - 1) / 6
    )


def cautious_estimate(samples: Floats, confidence: float, below: Unseen, above: Unseen) -> Estimate:
    mean = float(samples.mean())
    low = mean - skewed_margin(-samples, confidence, below)
    return Estimate(mean, Interval(low, mean + skewed_margin(samples, confidence, above)))


def widened(student: Estimate, low: float, high: float) -> Estimate:
    """With each end moved out to these, if that is far enough to matter."""
    mean = student.mean
    margin = (1 + _WORTH_WIDENING) * (student.ci.high - student.mean)
    margin += 1e-12 * abs(mean)
    return Estimate(
        mean,
        Interval(
            low if low < mean - margin else student.ci.low,
            high if high > mean + margin else student.ci.high,
        ),
    )


def with_floors(samples: Floats, confidence: float, below: float, above: float) -> Estimate:
    """Student's interval, with these margins added in quadrature."""
    student = estimate(samples, confidence)
    mean = student.mean
    margin = student.ci.high - student.mean
    return widened(student, mean - math.hypot(margin, below), mean + math.hypot(margin, above))


def most_missed(confidence: float) -> float:
    """An event that no episode shows may still have this many as its expected count: 3 at 95%."""
    return -math.log(1 - confidence)


def has_rare_extremes(samples: Floats) -> bool:
    """Whether the mean is too skewed for Student's interval, by Cochran's rule."""
    deviations = samples - samples.mean()
    return bool(np.sum(deviations**3) ** 2 > 0.02 * (deviations @ deviations) ** 3)
