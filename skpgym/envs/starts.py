"""The states from which an episode can start."""

import numpy as np

from skpgym.envs.state import State
from skpgym.errors import InputError
from skpgym.model.instance import Instance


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
