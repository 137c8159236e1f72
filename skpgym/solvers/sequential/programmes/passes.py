"""Ever finer passes of a programme that traces its points, within a budget of work."""

import math
from collections.abc import Callable

import numpy as np

from skpgym.model.instance import Instance
from skpgym.solvers.sequential.programmes.grid_programme import STEADY_SHRINKING
from skpgym.solvers.sequential.programmes.refining import Solved, allowed_error, settling_error
from skpgym.solvers.sequential.programmes.tracing import Accuracy, TooFineError

TRACING_BUDGET = 2e9  # About twenty seconds.
_FIRST_ERROR = 1e-2  # Of the rewards, over all items: cheap, and it tells what a finer pass costs.
_DEPTH = 4  # `Accuracy` needs so many times the expected loss from any stage on.
_AIM = 0.8  # Of the tolerance, so that a pass that errs a little more than planned still meets it.
_COST_MARGIN = 1.2  # Over the work that is foreseen for the next pass.
# The next pass's error, as a share of this one's. A larger share shows too little of how the value
# settles, and a smaller one makes the work too hard to foresee.
_LARGEST_STEP, _SMALLEST_STEP = 1 / 3, 1 / 30
_CLEARING_STEP = 1 / 4  # Enough to clear an error that is only suspected.
_ROUNDING = 2e-16  # Of a sum of floats.


def finest_pass(
    instance: Instance, solve: Callable[[Accuracy], Solved], tolerance: float, effort: float
) -> Solved | None:
    """The first within the tolerance, or the last within the budget. None if not even one is."""
    rewards, unavoidable = _scales(instance)
    # What no policy can avoid losing sets the scale, if that is more than the rewards.
    score_error = error = max(_FIRST_ERROR * rewards, tolerance * unavoidable) / (instance.n + 1)
    depth = _DEPTH * (2 * rewards + unavoidable)
    budget = effort * TRACING_BUDGET
    best, last_error, values = None, 0.0, []
    while budget > 0:
        accuracy = Accuracy(instance, error, depth, budget, score_error)
        try:
            best, last_error = solve(accuracy), error
        except TooFineError:  # Try halfway back to the last pass, unless that is near.
            if last_error <= 2 * error:
                break
            error, budget = math.sqrt(error * last_error), accuracy.budget
            continue
        values.append(best.value)
        best.error += min(accuracy.suspected, settling_error(values, STEADY_SHRINKING))
        wanted = allowed_error(instance.values, best.value, tolerance)
        if best.error <= max(wanted - rounding_error(instance), wanted / 2):
            break
        # The work grows about as the root of the accuracy.
        affordable = (_COST_MARGIN * (budget - accuracy.budget) / (accuracy.budget + 1)) ** 2
        if affordable > _LARGEST_STEP:
            break
        clearing = min(wanted / (accuracy.incurred / _CLEARING_STEP + wanted), _CLEARING_STEP)
        needed = max(_AIM * wanted / best.error, clearing)
        error *= min(max(needed, affordable, _SMALLEST_STEP), _LARGEST_STEP)
        if accuracy.suspected > accuracy.incurred * error / last_error:
            score_error = error
        earned = best.value - instance.salvage_value * instance.capacity
        depth, budget = _DEPTH * (2 * rewards + abs(earned)), accuracy.budget
    return best


def rounding_error(instance: Instance) -> float:
    """What it can cost that sums of weights are rounded, where they can meet the capacity."""
    law = instance.weights
    total = float(np.abs(law.mean).sum())
    ample = instance.capacity > 2 * total + 10 * law.std.sum()
    return 0.0 if ample else _ROUNDING * instance.objective.net_cost * total


def _scales(instance: Instance) -> tuple[float, float]:
    """About the most that can be earned, which is never zero, and what every policy loses."""
    law, objective = instance.weights, instance.objective
    rates = np.abs(objective.earnings[1] - instance.salvage_value)
    rewards = float(objective.rewards.clip(0).sum() + rates @ law.std)
    lightest = instance.expected_profit((law.mean < 0) | instance.required)
    return (
        rewards or float(np.abs(objective.rewards).sum()) or objective.net_cost,
        abs(lightest - instance.salvage_value * instance.capacity),
    )
