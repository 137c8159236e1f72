"""The options of `reset`, and the states from which an episode can start."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from skpgym.envs.state import State
from skpgym.errors import InputError
from skpgym.model.instance import Instance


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


def checked_start(state: object, instance: Instance | None, reveal: str) -> State:
    """One episode's state, from which an environment with this instance and reveal can go on."""
    if not isinstance(state, State):
        raise InputError(
            f"the option state must be a State such as env.unwrapped.state, not {state!r:.60}"
        )
    if instance is not None and state.instance != instance:
        raise InputError("the state is of another instance than the environment's")
    if state.done:
        raise InputError("the state's episode is over, so nothing can start from it")
    hidden = np.isnan(state.seen)
    if hidden[: state.item].any() and reveal != "accepted":
        raise InputError('the state has weights that were not seen: it needs reveal="accepted"')
    if not hidden[state.item] and reveal != "before":
        raise InputError('the state has the weight on offer: it needs reveal="before"')
    for k in np.flatnonzero((state.instance.required & ~state.accepted)[: state.item])[:1]:
        raise InputError(f"the state has rejected {state.instance.names[k]!r}, which must be in")
    taken = state.seen[state.accepted]
    if not abs(taken.sum() - state.load) <= 1e-9 * np.abs(taken).sum():
        raise InputError(
            f"the state's load is {state.load:g}, but its accepted weights sum to {taken.sum():g}"
        )
    state.instance.objective.checked_purchase(state.purchase)
    return state


def checked_generator(generator: object) -> np.random.Generator:
    if not isinstance(generator, np.random.Generator):
        raise InputError(
            f"np_random must be a numpy generator, from default_rng, not {generator!r:.60}"
        )
    return generator
