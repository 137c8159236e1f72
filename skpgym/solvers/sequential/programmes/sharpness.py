"""Telling whether an even grid of rooms can be trusted on an instance.

The value function steps up wherever one more item fits. A grid blurs steps that are narrower than
its spacing, and finer grids may all blur them alike. That is harmless if the load reaches those
rooms only with a density, which averages over the steps. So it takes a load that is nearly certain,
or has atoms, and that can come near the capacity, to mislead a grid.
"""

import numpy as np

from skpgym._types import Bools
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import marginals_of
from skpgym.solvers.sequential.programmes.grids import room_range, typical_weight

_NARROW = 1 / 64  # Of a typical weight: about the spacing of the first grid that is believed.
# In deviations. A smaller one falls between the points of a grid of scores.
_LEAST_INNOVATION = 0.1
_FEW_ITEMS = 6  # Too few for their rounding errors to cancel.
_HIGH_COST = 50  # That of overflowing by a typical weight, in typical rewards.


def settles_erratically(instance: Instance) -> bool:
    """Whether the errors of a grid fail to average out, so that they need not fall steadily."""
    unsteady = _least_innovation(instance) < _LEAST_INNOVATION
    return unsteady or _is_costly(instance) or _has_few_items(instance)


def is_sharp(instance: Instance, weight_first: bool) -> bool:
    law = instance.weights
    if _least_innovation(instance) == 0:
        return True
    low, high = law.extremes
    if _is_ample(instance):
        return True  # The grid would cut the tails off, and those count at a high cost.
    if instance.must_include and 0 < instance.capacity_std < _NARROW * typical_weight(instance):
        return True  # The load cannot keep clear of the narrow dip that this makes at no room.
    narrow = _narrow(instance)
    # A weight with an upper end is safe at once, above it: that is a step too.
    nearly_highest = law.without_correlation().from_scores(np.full((1, law.n), 5.0))[0]
    bounded = ~narrow & (high - nearly_highest < 0.1 * law.std)
    reach = np.maximum(high, -low)[narrow].sum() + high[bounded].max(initial=0)
    for_sale = instance.objective.buying_can_pay
    if for_sale and _is_costly(instance) and _has_few_items(instance):
        return True  # The best purchase lies where the value is too steep to interpolate.
    if weight_first and np.count_nonzero(~narrow) < 2:
        return True
    return _is_within_reach(instance, reach)


def can_fill_exactly(instance: Instance) -> bool:
    """Whether certain or nearly certain weights alone can come near the capacity."""
    law = instance.weights
    return _is_within_reach(instance, (np.abs(law.mean) + 6 * law.std)[_narrow(instance)].sum())


def _is_within_reach(instance: Instance, reach: float) -> bool:
    for_sale = instance.objective.buying_can_pay
    nearest = max(instance.capacity, 0) if for_sale else abs(instance.capacity)
    return bool(reach and nearest <= reach + 4 * _NARROW * typical_weight(instance))


def lattice_step(instance: Instance) -> float | None:
    """A step that moves the room from point to point of one grid, whatever the weights."""
    law = instance.weights
    if not law.independent or instance.objective.buying_can_pay:
        return None
    if instance.capacity_std and _is_ample(instance):
        return None
    return marginals_of(law).atoms_step


def _is_ample(instance: Instance) -> bool:
    """Whether the capacity is past the highest room of a grid."""
    total = instance.weights.extremes[1].clip(0).sum()
    return bool(instance.capacity >= max(room_range(instance)[2], total))


def _is_costly(instance: Instance) -> bool:
    typical_reward = float(np.abs(instance.objective.rewards).mean())
    return instance.objective.net_cost * typical_weight(instance) > _HIGH_COST * typical_reward


def _has_few_items(instance: Instance) -> bool:
    return bool(np.count_nonzero(~_narrow(instance)) <= _FEW_ITEMS)


def _least_innovation(instance: Instance) -> float:
    """The least deviation of a score, given those before."""
    law = instance.weights
    assert law.score_chain is not None
    return float(law.score_chain.noise[law.std > 0].min(initial=1))


def _narrow(instance: Instance) -> Bools:
    law = instance.weights
    narrow = law.std < _NARROW * typical_weight(instance)
    if law.independent and law.has_atoms:
        narrow |= [one is not None for one in marginals_of(law).atoms]
    return narrow
