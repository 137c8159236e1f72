"""`decide`: accept or reject the next item, given what has happened so far."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skpgym._text import printable, table
from skpgym.envs.state import State, as_batch, forecast_moments
from skpgym.errors import InputError, NotApplicableError
from skpgym.io.writing import document
from skpgym.model.instance import Instance
from skpgym.model.reveals import checked_reveal
from skpgym.model.subproblems import remainder
from skpgym.policies import LookaheadPolicy, OptimalPolicy


@dataclass(frozen=True, eq=False)
class Advice:
    """What to do with the item on offer.

    Attributes:
        state: it has the updated `forecast` and `forecast_std`, the `remaining_capacity` and the
            `purchase`.
        item: the name of the item on offer.
        margin: how much more the advised choice is expected to earn than the other.
        policy: "optimal"; or "lookahead" where no exact programme exists, and the margin is then
            an approximation.
    """

    state: State = field(repr=False)
    item: str
    accept: bool
    margin: float
    policy: str

    def __str__(self) -> str:
        verdict, other = ("Accept", "rejecting") if self.accept else ("Reject", "accepting")
        basis = (
            "by the optimal policy"
            if self.policy == "optimal"
            else "an approximation, by lookahead"
        )
        rows = [
            [row.pop("name"), *(f"{figure:.5g}" for figure in row.values())]
            for row in self._forecasts()
        ]
        bought = (
            f"With {self.state.purchase:.5g} of capacity bought:\n" if self.state.purchase else ""
        )
        return (
            f"{bought}{verdict} {printable(self.item)}: that is worth {self.margin:.5g} more than "
            f"{other} it ({basis}).\n"
            f"Load so far {self.state.load:g}, capacity left {self.state.remaining_capacity:g}.\n\n"
            f"{table(['still to decide', 'first mean', 'mean now', 'std now'], rows)}"
        )

    def _forecasts(self) -> list[dict[str, Any]]:
        instance = self.state.instance
        (mean, std) = forecast_moments(self.state)
        return [
            {
                "name": instance.names[k],
                "first_mean": instance.weights.mean[k],
                "mean": mean[k],
                "std": std[k],
            }
            for k in range(self.state.item, instance.n)
        ]

    def to_document(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in ("item", "accept", "margin", "policy")}
        figures |= {name: getattr(self.state, name) for name in ("remaining_capacity", "purchase")}
        return document("advice", {**figures, "forecasts": self._forecasts()})


def decide(
    instance: Instance,
    decisions: ArrayLike = (),
    weights: ArrayLike = (),
    *,
    purchase: float | None = None,
    reveal: str | None = None,
) -> Advice:
    """Advise on the next item, after these decisions on the first ones, which had these weights.

    The history is as for `State.after`.

    Args:
        purchase: what was bought, where capacity is for sale. Left out at the start, it is advised.
        reveal: how the later weights will be seen, as for the environment. By default "before" if
            the weight on offer is given, and otherwise "all".
    """
    state = State.after(instance, decisions, weights, purchase=purchase or 0.0)
    is_offer_known = state.reveal == "before"
    reveal = checked_reveal(reveal or ("before" if is_offer_known else "all"))
    if is_offer_known and reveal != "before":
        raise InputError(
            f'with reveal="{reveal}" the weight on offer is not known: give as many weights as '
            'decisions, or use reveal="before"'
        )
    if state.done:
        raise InputError(f"all {instance.n} items are already decided")
    if reveal == "before" and not is_offer_known:
        raise InputError(
            f'with reveal="before" the weight of {instance.names[state.item]!r}, which is on '
            "offer, is needed too: give one more weight than there are decisions"
        )
    if purchase is None and instance.capacity_price is not None:
        if np.size(weights):
            raise InputError(
                "the instance has a capacity price, so give the purchase that was made"
            )
        state = State.after(instance, purchase=_best_policy(instance, reveal).purchase)
    # Solving what remains keeps the answer accurate after the most surprising weights.
    rest = remainder(instance, state.seen[: state.item], state.remaining_capacity)
    best = _best_policy(rest, reveal)
    offer = State.after(rest, (), state.seen[state.item :][: int(is_offer_known)])
    advantage = best.advantages(as_batch(replace(offer, reveal=reveal))).item()
    policy = "optimal" if isinstance(best, OptimalPolicy) else "lookahead"
    return Advice(state, instance.names[state.item], advantage > 0, abs(advantage), policy)


def _best_policy(instance: Instance, reveal: str) -> OptimalPolicy | LookaheadPolicy:
    try:
        return OptimalPolicy(instance, reveal=reveal)
    except NotApplicableError:
        return LookaheadPolicy(instance, reveal=reveal)
