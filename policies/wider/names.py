"""The names by which the harness and the command line know the wider problems' policies."""

from collections.abc import Callable
from typing import Any

from skpgym.model.wider.game import Game
from skpgym.policies.wider.optimal import WiderOptimal
from skpgym.policies.wider.planning import WiderRecedingHorizon, WiderStatic
from skpgym.policies.wider.rules import BestFit, BidPrice, ValueForWeight, WiderGreedy, WiderRandom

_SHARED = {
    "static": WiderStatic,
    "rh": WiderRecedingHorizon,
    "optimal": WiderOptimal,
    "greedy": WiderGreedy,
    "random": WiderRandom,
}
_PLACING = {"best-fit": BestFit, "bid-price": BidPrice}
_ORDERING = {"value-for-weight": ValueForWeight}
WIDER_POLICIES: dict[str, Callable[..., Any]] = {**_SHARED, **_PLACING, **_ORDERING}


def policies_for(game: Game) -> dict[str, Callable[..., Any]]:
    return {**_SHARED, **(_ORDERING if game.is_free_order else _PLACING)}
