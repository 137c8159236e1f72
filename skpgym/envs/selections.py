"""What the faces of the SSKP share: all items are decided in one step."""

from typing import Any

import numpy as np
from gymnasium import spaces

from skpgym import _checks
from skpgym._types import Bools, Floats
from skpgym.envs.observations import unequal_sizes
from skpgym.envs.simulator import Simulator
from skpgym.envs.state import State
from skpgym.errors import NotApplicableError


def selection_space(simulator: Simulator, actions: str = "multi-binary") -> spaces.Space[Any]:
    if simulator.reveal == "before":
        raise NotApplicableError(
            'reveal="before" needs a decision for each item: use skpgym/DSKP-v0'
        )
    n, kinds = simulator.instance(0).n, ("multi-binary", "multi-discrete")
    is_binary = _checks.choice("actions", actions, kinds) == kinds[0]
    return spaces.MultiBinary(n) if is_binary else spaces.MultiDiscrete([2] * n)


def require_size(simulator: Simulator, n: int) -> None:
    if len(others := simulator.sizes[simulator.sizes != n]):
        raise unequal_sizes("the action space of skpgym/SSKP-v0", n, int(others[0]))


def checked_first(start: State) -> State:
    if start.item:
        raise NotApplicableError(
            "all items are chosen at once here: to start after some, use skpgym/DSKP-v0"
        )
    return start


def play_selections(simulator: Simulator, selections: Bools, buys_the_best: Bools | bool) -> Floats:
    """Returns the weights, with zero for those that stay hidden."""
    simulator.buy_for(selections, buys_the_best)
    simulator.select(selections)
    weights = simulator.seen[: selections.shape[1]].T.copy()
    weights[np.isnan(weights)] = 0
    return weights
