"""The instances on which the agent that ships can be trusted: see `experiments/train_agent.py`."""

import numpy as np

from skpgym.model.instance import Instance
from skpgym.model.laws.structures import is_normal, is_tabulated

_FEWEST_ITEMS = 15
_CV = (0.05, 0.31)
_MOST_CORRELATION = 0.97
_COST = (2.0, 40.0)  # Of overflowing by a typical weight, in typical rewards.
_CAPACITY_SHARE = 0.05  # The least, of the total weight.
_FEWEST_THAT_FIT = 5
_MOST_CAPACITY_STD = 0.02  # In typical weights.


def unlike_training(instance: Instance) -> list[str]:
    """What sets the instance apart, in words. Nothing, if it is like the training instances."""
    law, objective = instance.weights.stand_in, instance.objective
    if not _has_trained_shape(instance):
        return ["the weights are not close to independent or AR(1) normal ones"]
    assert law.lag_correlations is not None
    correlations = law.lag_correlations[law.std > 0]
    weight = float(law.mean.mean())
    cost = objective.net_cost * weight / (float(objective.rewards.clip(0).mean()) or 1)
    steady = (law.std >= _CV[0] * law.mean) & (law.std <= _CV[1] * law.mean) & (law.mean > 0)
    faults = {
        f"it has fewer than {_FEWEST_ITEMS} items": law.n < _FEWEST_ITEMS,
        f"a weight's cv is not between {_CV[0]:g} and {_CV[1]:g}": not steady.all(),
        f"a correlation is not between 0 and {_MOST_CORRELATION:g}": not np.all(
            (correlations >= 0) & (correlations <= _MOST_CORRELATION)
        ),
        f"overflow costs {cost:.3g} times what weight earns": not _COST[0] <= cost <= _COST[1],
        "few items fit": instance.capacity
        < max(_CAPACITY_SHARE * law.n, _FEWEST_THAT_FIT) * weight,
        "the capacity is random": instance.capacity_std > _MOST_CAPACITY_STD * abs(weight),
        "capacity is for sale": objective.buying_can_pay,
        "some items must be included": bool(instance.must_include),
    }
    return [fault for fault, holds in faults.items() if holds]


def _has_trained_shape(instance: Instance) -> bool:
    law = instance.weights.stand_in
    if is_tabulated(law):
        return law.is_nearly_normal
    return is_normal(law) and law.lag_correlations is not None
