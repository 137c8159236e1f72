"""The options of an environment and of its `reset`, and the generator that it is given."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from skpgym.errors import InputError


def face_options(
    observation: str | None, reveal: str, max_items: int | None, purchase: float | None = None
) -> dict[str, Any]:
    """Only those that are not the default, so that an environment need take none that it lacks."""
    options = {"observation": observation, "max_items": max_items, "purchase": purchase}
    options["reveal"] = None if reveal == "all" else reveal
    return {name: value for name, value in options.items() if value is not None}


def checked_options(options: object, known: Collection[str]) -> Mapping[str, Any]:
    """Unknown options only warn, because a wrapper may pass its own on."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(f"options must be a dictionary, not {type(options).__name__}")
    for name in options:
        if name not in known:
            offered = f"it takes {', '.join(known)}" if known else "it takes none"
            warnings.warn(f"reset ignores the option {name!r}: {offered}", stacklevel=3)
    if options.get("state") is not None and options.get("purchase") is not None:
        raise InputError("a state has its own purchase: give the option state or purchase")
    return options


def checked_generator(generator: object) -> np.random.Generator:
    if not isinstance(generator, np.random.Generator):
        raise InputError(
            f"np_random must be a numpy generator, from default_rng, not {generator!r:.60}"
        )
    return generator
