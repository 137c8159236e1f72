"""The instances that solvers and policies make from the one that they are given."""

import numpy as np

from skpgym._types import Bools, Floats, Ints
from skpgym.model.instance import Instance
from skpgym.model.laws.reordering import reordered


def with_built_in_law(instance: Instance) -> Instance:
    """The same problem in the form that solvers work on, if its law states a structure."""
    law = instance.weights
    if law.structure is None or law.stand_in is law:
        return instance
    return instance.replace(weights=law.stand_in)


def with_known_capacity(instance: Instance) -> Instance:
    """The same problem, with a random capacity's shock as a last item that must be in."""
    if not instance.capacity_std:
        return instance
    field = _earnings_field(instance)
    return instance.replace(
        **{field: np.append(getattr(instance, field), 0)},
        weights=instance.objective.load_law,
        capacity_std=0.0,
        must_include=_indices(instance.required),
        names=None,
    )


def remainder(instance: Instance, seen: Floats, room: float) -> Instance:
    """The problem on the items after those seen, with this much capacity left for good."""
    field = _earnings_field(instance)
    return instance.replace(
        **{field: getattr(instance, field)[len(seen) :]},
        weights=instance.weights.condition(seen) if len(seen) else instance.weights,
        capacity=room,
        capacity_price=None,
        names=None,
        must_include=_indices(instance.required[len(seen) :]),
    )


def in_order(instance: Instance, order: Ints) -> Instance:
    """The same items, offered in this order."""
    if (np.diff(order) > 0).all():
        return instance
    field = _earnings_field(instance)
    return instance.replace(
        **{field: getattr(instance, field)[order]},
        weights=reordered(instance.weights, order),
        must_include=_indices(instance.required[order]),
        names=[instance.names[k] for k in order],
    )


def _earnings_field(instance: Instance) -> str:
    return "values" if instance.unit_values is None else "unit_values"


def _indices(required: Bools) -> Ints | None:
    return np.flatnonzero(required) if required.any() else None
