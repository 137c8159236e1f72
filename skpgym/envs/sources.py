"""What an environment takes as its instance."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from skpgym._files import PathLike
from skpgym.errors import InputError, blamed_on
from skpgym.io import documents
from skpgym.model.generators import generate
from skpgym.model.instance import Instance
from skpgym.model.random_instances import InstanceDistribution, RandomInstances
from skpgym.model.wider.problems import Wider

Sampler = Callable[[np.random.Generator], Instance]
Source = Instance | InstanceDistribution | Sampler
InstanceSource = Source | PathLike | Mapping[str, Any] | None


@dataclass(frozen=True)
class _OneOf:
    instances: list[Instance]

    def __call__(self, rng: np.random.Generator) -> Instance:
        return self.instances[rng.integers(len(self.instances))]


def resolved(source: InstanceSource) -> Source:
    if source is None:
        return generate("U", 25, cv=0.2, rho=0.75, seed=0)
    if isinstance(source, Instance | InstanceDistribution | Wider) or callable(source):
        return source
    if isinstance(source, Mapping):
        if list(source) == ["random"]:
            with blamed_on('instance["random"]'):
                return RandomInstances(source["random"])
        with blamed_on("instance"):
            return documents.build(dict(source), {})
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".json":
        instances = documents.read(Path(source), {}, None)
        return _OneOf(instances) if len(instances) > 1 else instances[0]
    raise InputError(
        "instance must be a skpgym.Instance, the path of a JSON file, a dictionary, or a function "
        f"that takes a numpy generator and returns an instance, not {source!r:.60}"
    )


def sampled(sampler: Sampler, key: int) -> Instance:
    instance = sampler(np.random.default_rng(key))
    if not isinstance(instance, Instance):
        raise InputError(
            f"the instance function must return a skpgym.Instance, not {instance!r:.60}"
        )
    return instance


def most_items(source: Source, first: Instance) -> int:
    """As far as can be told from the first instance that it gives."""
    if isinstance(source, _OneOf):
        return max(instance.n for instance in source.instances)
    return source.most_items if isinstance(source, InstanceDistribution) else first.n
