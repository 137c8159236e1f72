"""Recognising a study's instance again, in a later release or on another machine.

Neither the checksum nor the fingerprint depends on the version of the instance format, or on a
field that is at its default. So a release can add fields and still open older folders.
"""

import inspect
import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from skpgym.model import storage
from skpgym.model.instance import MUST_INCLUDE_TAG, Instance
from skpgym.model.laws import Normal
from skpgym.studies.tasks import Fingerprint, checksum

# Processors round a fitted law differently, by about 1e-16 in each operation.
_ROUNDING = 1e-11
_DRAWS = 4
_ALWAYS_IN_THE_CHECKSUM = ("salvage_value", "capacity_std")


def exact_checksum(fields: dict[str, Any]) -> str:
    """That of the instance's file in format version 1, which task records have always held."""
    return checksum(storage.as_text({"format": storage.FORMAT, "version": 1, **fields}))


def fingerprint(fields: dict[str, Any]) -> Fingerprint:
    """For each field: its name, a checksum of all but its numbers, and a few sums of those."""
    fields = dict(fields)
    if required := fields.pop("tags", {}).get(MUST_INCLUDE_TAG):  # No result depends on the others.
        fields[MUST_INCLUDE_TAG] = required
    fields |= {f"weights.{name}": value for name, value in fields.pop("weights", {}).items()}
    return tuple((name, *_summary(fields[name])) for name in sorted(fields))


def agree(first: Fingerprint, second: Fingerprint) -> bool:
    """Whether two instances are the same but for rounding."""
    return len(first) == len(second) and all(
        tuple(one[:2]) == tuple(other[:2]) and math.dist(one[2:], other[2:]) <= _ROUNDING * one[2]
        for one, other in zip(first, second, strict=True)
    )


def sampled_fields(instance: Instance, code: str) -> dict[str, Any]:
    """A law that cannot be stored is known by its name, its code and a few of its draws."""
    law = instance.weights
    fields = stated_fields(instance.replace(weights=Normal(law.mean, law.std)))
    draws = law.sample(_DRAWS, seed=0).tolist()
    fields["weights"] |= {"law": type(law).__qualname__, "code": code, "draws": draws}
    return fields


def with_tag(instance: Instance) -> Instance:
    """With the items that must be in as a tag, which is how records and tables have them."""
    if not isinstance(instance, Instance) or not instance.must_include:
        return instance
    tags = {**instance.tags, MUST_INCLUDE_TAG: json.dumps(instance.must_include)}
    return instance.replace(must_include=None, tags=tags)


def stated_fields(instance: Instance) -> dict[str, Any]:
    fields = storage.to_document(with_tag(instance))
    del fields["format"], fields["version"]
    fields["weights"] = _without_defaults(type(instance.weights), fields["weights"])
    return _without_defaults(Instance, fields)


def _without_defaults(kind: type, fields: dict[str, Any]) -> dict[str, Any]:
    parameters = inspect.signature(kind).parameters
    return {
        name: value
        for name, value in fields.items()
        if name in _ALWAYS_IN_THE_CHECKSUM
        or name not in parameters
        or value != parameters[name].default
    }


def _summary(data: Any) -> list[Any]:
    leaves = list(_leaves(data))
    numbers = np.array([leaf for leaf in leaves if isinstance(leaf, float)])
    shape = [None if isinstance(leaf, float) else leaf for leaf in leaves]
    # Irregular factors, so that exchanging two numbers changes the sums too.
    angles = np.arange(1.0, len(numbers) + 1)
    sums = [np.linalg.norm(numbers), numbers @ np.sin(angles), numbers @ np.cos(angles)]
    return [checksum(shape), *map(float, sums)]


def _leaves(data: Any) -> Iterator[Any]:
    if isinstance(data, dict):
        data = sorted(data.items())
    if isinstance(data, list | tuple):
        yield len(data)
        for entry in data:
            yield from _leaves(entry)
    else:
        yield data
