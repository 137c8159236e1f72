"""Problems whose cost depends on the mean load alone, as with certain weights and Poisson ones."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from skpgym._compile import inner, kernel
from skpgym._types import Bools, Floats

# Evenly spaced in the deviation, so the penalty between two is nearly straight.
_POISSON_TANGENTS = 4096
_LARGEST_WHOLE = 2.0**52  # Sums up to this are exact.


class Penalty(NamedTuple):
    """A convex cost of the load: zero up to the first knot, and then with each knot's slope."""

    knots: Floats
    slopes: Floats  # The last may be infinite.


class Problem(NamedTuple):
    rewards: Floats
    weights: Floats
    constant: float
    penalty: Penalty
    step: float = 0.0  # If it is not zero, the optimum is the constant plus a multiple of it.

    def among(self, free: Bools, required: Bools) -> "Problem":
        """The choice among the free items, once the required ones are in."""
        constant = self.constant + float(self.rewards[required].sum())
        penalty = self.penalty._replace(knots=self.penalty.knots - self.weights[required].sum())
        return Problem(self.rewards[free], self.weights[free], constant, penalty)

    def on_whole_numbers(self) -> "Problem":
        """With its step, if it has one; and with a hard capacity, if an overflow never pays."""
        if len(self.penalty.knots) > 1:
            return self
        capacity, cost = self.penalty.knots.item(), self.penalty.slopes.item()
        step, capacity, cost = _whole_numbers(self.rewards, self.weights, capacity, cost)
        return Problem(*self[:3], certain_penalty(capacity, cost), step) if step else self


def certain_penalty(capacity: float, cost: float) -> Penalty:
    return Penalty(np.array([capacity]), np.array([cost]))


def poisson_penalty(capacity: float, cost: float, most: float) -> Penalty:
    """Tangents of the expected overflow's cost, up to the highest mean load that is allowed."""
    whole, reach = math.floor(capacity), 9 * math.sqrt(capacity) + 40
    ends = np.clip([capacity - reach, capacity + reach], 0, most)
    means = np.linspace(math.sqrt(ends[0]), math.sqrt(ends[1]), _POISSON_TANGENTS) ** 2
    at_least = pdtrc(whole - 1.0, means) if whole else np.ones(len(means))
    above = pdtrc(float(whole), means)
    values = np.append(0, means * at_least - capacity * above)
    slopes = np.append(0, at_least - (capacity - whole) * (at_least - above))
    means = np.append(0, means)
    rises = np.diff(slopes)
    crossings = -np.diff(values - slopes * means) / np.where(rises > 0, rises, 1)
    knots = np.where(rises > 0, crossings.clip(means[:-1], means[1:]), means[1:])
    slopes = cost * np.maximum.accumulate(slopes[1:])
    return Penalty(np.append(knots, most), np.append(slopes, np.inf))


@kernel
def _whole_numbers(
    rewards: Floats, weights: Floats, capacity: float, cost: float
) -> tuple[float, float, float]:
    step, unit = _divisor(rewards), _divisor(weights)
    if not step or cost == np.inf or not unit:
        return step if cost == np.inf else 0.0, capacity, cost
    fitting = unit * np.floor(capacity / unit)
    # Any item that an overflowing selection gives up saves at least this, if none is negative.
    if capacity >= 0 and weights.min() >= 0 and cost * (fitting + unit - capacity) >= rewards.max():
        return step, fitting, np.inf
    return _divisor(np.array([step, cost * unit, cost * (capacity - fitting)])), capacity, cost


@inner
def _divisor(numbers: Floats) -> float:
    """The greatest common one; or zero if they are not all whole."""
    divisor, total = 0, 0.0
    for number in numbers:
        total += abs(number)
        if number != np.floor(number) or total > _LARGEST_WHOLE:
            return 0.0
        divisor = divisor if divisor == 1 else math.gcd(divisor, int(number))
    return float(divisor)
