"""Student-t intervals and certificates, as plain functions of arrays."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from scipy.special import stdtrit

from skpgym._types import Floats

FEW_RARE_EVENTS = 25  # The usual count below which their sum is not yet normal.


class Interval(NamedTuple):
    """The two ends of a confidence interval."""

    low: float
    high: float


@dataclass(frozen=True)
class Estimate:
    """An estimated mean with its two-sided confidence interval."""

    mean: float
    ci: Interval


@dataclass(frozen=True)
class Certificate:
    """At the report's confidence: lower ≤ the policy's value ≤ the optimal value ≤ upper."""

    lower: float
    upper: float

    @property
    def absolute(self) -> float:
        """The most that the policy falls short of the optimum."""
        return self.upper - self.lower

    @property
    def relative(self) -> float | None:
        """`absolute` over `lower`; None unless `lower` is positive."""
        return self.absolute / self.lower if self.lower > 0 else None


@dataclass(frozen=True)
class PairedCertificate:
    """At the report's confidence, a policy falls short of the optimum by at most this much.

    `relative` is a share of the policy's value; None unless that is shown to be positive.
    """

    absolute: float
    relative: float | None


def estimate(samples: Floats, confidence: float) -> Estimate:
    mean = float(samples.mean())
    margin = float(half_widths(samples.std(ddof=1), len(samples), confidence))
    return Estimate(mean, Interval(mean - margin, mean + margin))


def half_widths(stds: Floats | float, count: int, confidence: float) -> Floats:
    return stdtrit(count - 1, 0.5 + confidence / 2) * stds / math.sqrt(count)


def percent(figure: Estimate) -> str:
    return f"{figure.mean:.2%} [{figure.ci.low:.2%}, {figure.ci.high:.2%}]"
