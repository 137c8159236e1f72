"""Expected overflow as part of a cvxpy model."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from skpgym import _checks
from skpgym.errors import InputError, NotApplicableError
from skpgym.model.instance import Instance, checked_instance
from skpgym.model.laws import MultivariateNormal, WeightLaw
from skpgym.model.laws.gaussian.normal import NormalLaw
from skpgym.model.laws.structures import normal_form
from skpgym.solvers.static.mip import partitions
from skpgym.solvers.static.mip.partitions import PWLSizes

if TYPE_CHECKING:
    import cvxpy

MODELS = ("jensen", "edmundson-madanski")
MAX_SEGMENTS = 20_000  # Each is a variable, so a mistyped epsilon is refused and does not hang.
_SLACK = 1e-9  # Above rounding, and far below any gap that is asked for.


class PWLOverflow(NamedTuple):
    """Expected overflow in a cvxpy model.

    Attributes:
        expression: at least the approximation, and equal to it where the model pushes it down.
        constraints: add these to the model.
        error: the most that the approximation differs from the true expected overflow.
    """

    expression: "cvxpy.Expression"
    constraints: list["cvxpy.Constraint"]
    error: float


def pwl_overflow(
    x: "cvxpy.Expression",
    weights: WeightLaw,
    capacity: "float | cvxpy.Expression",
    *,
    model: str = "edmundson-madanski",
    regions: int = 100,
    segments: int = 40,
    partition: str = "minimax",
    root_scheme: str = "graded",
) -> PWLOverflow:
    """The paper's piecewise linear model of E max(load − capacity, 0), for your own cvxpy model.

    Args:
        x: the selection, a boolean variable of length n.
        weights: a normal law. Correlated weights add a cone, which SCIP takes and HiGHS does not.
        capacity: a number, or an affine expression.
        model: "edmundson-madanski" never understates the overflow; "jensen" never overstates it.
        regions: W, the number of regions into which the normal law is split.
        segments: Q, the number of chords of the square root, for independent weights.
        partition: regions of equal error ("minimax") or of equal probability ("equal").
        root_scheme: chords of equal error ("graded") or of equal steps in variance ("equal").
    """
    import cvxpy

    if getattr(weights, "structure", None) != "covariance":
        raise NotApplicableError(
            f"the piecewise linear model needs normal weights, not {type(weights).__name__}: "
            "pass Normal(weights.mean, weights.std) for the normal approximation"
        )
    weights = normal_form(weights)
    if not isinstance(x, cvxpy.Expression) or x.shape != (weights.n,):
        raise InputError(f"x must be a cvxpy variable of shape ({weights.n},), not {x!r:.60}")
    if not isinstance(capacity, cvxpy.Expression):
        capacity = _checks.number("capacity", capacity)
    partitions.check_schemes(partition, root_scheme)
    sizes = checked_sizes(regions, segments)
    unit = weight_unit(weights)
    upper = _checks.choice("model", model, MODELS) != "jensen"
    excess = (weights.mean @ x - capacity) / unit
    block = scaled_overflow(x, excess, weights, unit, upper, sizes, partition, root_scheme)
    return PWLOverflow(unit * block.expression, block.constraints, unit * block.error)


def pwl_sizes(
    instance: Instance, epsilon: float, *, partition: str = "minimax", root_scheme: str = "graded"
) -> PWLSizes:
    """The regions W and segments Q that put both PWL models within `epsilon` of the true profit.

    Args:
        instance: a problem with normal weights.
        epsilon: the error that is allowed, in the units of the profit.
        partition, root_scheme: as for `pwl_overflow`.
    """
    partitions.check_schemes(partition, root_scheme)
    law = normal_form(checked_instance(instance).weights)
    tolerance = _checks.number("epsilon", epsilon, low=1e-300) / instance.objective.net_cost
    return partitions.sizes_for(tolerance, largest_std(law), partition, root_scheme)


def checked_sizes(regions: int, segments: int) -> PWLSizes:
    return PWLSizes(
        _checks.integer("regions", regions, low=1, high=partitions.MAX_REGIONS),
        _checks.integer("segments", segments, low=1, high=MAX_SEGMENTS),
    )


def weight_unit(law: WeightLaw) -> float:
    """A power of two near a typical weight. Solvers' tolerances suit numbers of about 1."""
    return 2.0 ** round(math.log2(float(np.mean(np.abs(law.mean) + law.std)) or 1))


def largest_std(law: NormalLaw) -> float:
    """No selection's load has a larger deviation. Negative covariances must not be counted."""
    return math.sqrt(law.std @ law.std if law.independent else law.cov.clip(0).sum())


def scaled_overflow(
    x: "cvxpy.Expression",
    excess: "cvxpy.Expression",
    law: NormalLaw,
    unit: float,
    upper: bool,
    sizes: PWLSizes,
    partition: str,
    root_scheme: str,
) -> PWLOverflow:
    """The overflow in multiples of `unit`, given mean load minus capacity in those units."""
    import cvxpy

    loss = partitions.partition(sizes.regions, partition)
    largest = largest_std(law) / unit
    mean_excess = cvxpy.Variable()
    std = cvxpy.Variable()
    overflow = cvxpy.Variable()
    constraints = [mean_excess == excess]
    root_error = 0.0
    if largest == 0:
        constraints.append(std == 0)
    elif law.independent:
        corners, root_error = partitions.root_breakpoints(sizes.segments, root_scheme, largest)
        # The square root is concave, so binaries must make the segments fill in order.
        filled = cvxpy.Variable(sizes.segments, bounds=[0, 1])
        # The first segment has about 4 / segments⁴ of the variance, and solvers drop tiny factors.
        # Some slack keeps rounding from cutting off a selection that has all of it.
        scale = sizes.segments**2 / largest**2
        variance = (scale * (1 - _SLACK) * (law.std / unit) ** 2) @ x
        constraints += [
            scale * np.diff(corners**2) @ filled >= variance,
            std == np.diff(corners) @ filled + upper * root_error,
        ]
        if sizes.segments > 1:
            full = cvxpy.Variable(sizes.segments - 1, boolean=True)
            constraints += [filled[1:] <= full, full <= filled[:-1]]
    else:
        factor = MultivariateNormal(law.mean, law.cov).cholesky_factor / unit
        constraints.append(cvxpy.SOC(std, factor[:, factor.any(axis=0)].T @ x))
    constraints.append(
        overflow >= loss.tails * mean_excess + (loss.heights + upper * loss.error) * std
    )
    error = loss.error * largest + (loss.heights.max() + loss.error) * root_error
    return PWLOverflow(overflow, constraints, float(error))
