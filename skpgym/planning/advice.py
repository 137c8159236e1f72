"""`decide`: accept or reject the next item, given what has happened so far."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._text import chance, figure, printable, printable_lines, some_of, table
from skpgym.envs.state import State, forecast_moments
from skpgym.errors import InputError
from skpgym.io.grids import Dialect
from skpgym.io.seen import Day, read_seen
from skpgym.io.writing import document
from skpgym.model.instance import Instance, checked_instance
from skpgym.model.item_names import Items, indices_of
from skpgym.model.laws.reordering import drifts
from skpgym.model.reveals import checked_reveal
from skpgym.model.subproblems import in_order, remainder
from skpgym.planning.loading import Source, checked_table
from skpgym.planning.margins import first_margin, first_purchase
from skpgym.planning.origin import Origin, origin_of, unit_suffix
from skpgym.planning.risk_budget import best_plan, limit_left, outlook
from skpgym.planning.turnover import turnover_of
from skpgym.solvers.static.methods import with_a_cost

_WORTH_SAYING = 0.05  # An error, as a share of the margin.
_BASES = {
    "optimal": "by the optimal policy",
    "lookahead": "an approximation, by lookahead",
    "rh": "by the best plans within the limit",
}


@dataclass(frozen=True, eq=False)
class Advice:
    """What to do with the item on offer.

    Attributes:
        state: it has the updated `forecast` and `forecast_std`, the `remaining_capacity` and the
            `purchase`.
        item: the name of the item on offer.
        margin: how much more the advised choice is expected to earn than the other.
        policy: "optimal"; or "lookahead" where no exact programme is quick, and the margin is
            then an approximation. Under a limit it is "rh", and the margin is that between the best
            plans for the rest of the day. It is infinite if only one choice keeps to the limit.
        error: about the most that the margin is off.
        is_required: whether the item must be in. The margin is then infinite.
        explanation: which programme gave the margin, and why.
        overflow_probability: under a limit, the chance of an overflow that remains, with this
            choice and the items in `planned`. Otherwise None.
        planned: under a limit, the later items that would be accepted if nothing more were learned.
    """

    state: State = field(repr=False)
    item: str
    accept: bool
    margin: float
    policy: str
    is_required: bool = False
    explanation: str = field(default="", repr=False)
    overflow_probability: float | None = None
    planned: tuple[str, ...] = ()
    _limits: tuple[float, float] = field(default=(1.0, 1.0), repr=False)  # In all, and now.
    error: float = 0.0

    def __str__(self) -> str:
        state, unit = self.state, unit_suffix(self.state.instance)
        verdict, other = ("Accept", "rejecting") if self.accept else ("Reject", "accepting")
        is_rough = self.error > _WORTH_SAYING * max(
            self.margin, 1e-3 * abs(state.instance.values).max()
        )
        basis = _BASES[self.policy] + f", give or take {figure(self.error)}" * is_rough
        reason = f"that is worth {figure(self.margin)} more than {other} it ({basis})"
        reason = reason if self.margin < np.inf else f"{other} it would not keep to the limit"
        turnover = turnover_of(state.instance)
        load = state.load - turnover * (state.load != 0)
        left = state.instance.capacity - turnover + state.purchase - load
        rows = [[row.pop("name"), *map(figure, row.values())] for row in self._forecasts()]
        bought = f"With {figure(state.purchase)}{unit} of capacity bought:\n" * bool(state.purchase)
        return (
            f"{bought}{verdict} {printable(self.item)}: "
            f"{'it must be in' if self.is_required else reason}.\n"
            f"Load so far {figure(load)}{unit}, capacity left {figure(left)}{unit}.\n"
            f"{self._risk()}\n"
            f"{table(['still to decide', 'first mean', 'mean now', 'std now'], rows)}"
        )

    def _risk(self) -> str:
        if self.overflow_probability is None:
            return ""
        limit, left = self._limits
        later = f"with {some_of(self.planned, most=12)}" if self.planned else "with no more"
        now = chance(self.overflow_probability)
        lines = [f"The chance of going over is now {now}, {later} to follow."]
        if self.overflow_probability > limit:
            lines.append(f"The limit of {chance(limit)} can no longer be kept.")
        elif chance(left) != chance(limit):
            lines.append(
                f"The risks taken so far leave {chance(left)} of the limit of {chance(limit)}."
            )
        return f"{printable_lines(lines)}\n"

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
        names = (
            "item",
            "accept",
            "margin",
            "error",
            "policy",
            "is_required",
            "overflow_probability",
            "planned",
        )
        figures = {name: getattr(self, name) for name in names}
        figures |= {name: getattr(self.state, name) for name in ("remaining_capacity", "purchase")}
        return document("advice", {**figures, "forecasts": self._forecasts()})


def decide(
    instance: Instance,
    decisions: ArrayLike = (),
    weights: ArrayLike = (),
    *,
    purchase: float | None = None,
    reveal: str | None = None,
    include: Items = None,
    seen: Source | Day | None = None,
    max_overflow_probability: float | None = None,
) -> Advice:
    """Advise on the next item, after these decisions on the first ones, which had these weights.

    Args:
        instance: the problem.
        decisions, weights: as for `State.after`. With `seen`, give at most the weight on offer.
        purchase: what was bought, where capacity is for sale. Left out at the start, it is advised.
        reveal: how the later weights will be seen, as for the environment. By default "before" if
            the weight on offer is given, and otherwise "all".
        include: the names or indices of items that must be accepted when their turn comes.
        seen: the day so far, as a file or a DataFrame with the columns name, accepted and weight.
            Its rows are in the order of the day, which need not be the list's. They may be off
            the list, or blank for the items that come next. Weights are without any turnover.
        max_overflow_probability: over days that all follow this advice, the chance of an overflow
            is at most this. The instance then needs no shortage cost.
    """
    limit = max_overflow_probability
    limit = (
        limit
        if limit is None
        else _checks.number("max_overflow_probability", limit, low=0, high=0.5)
    )
    checked_instance(instance, needs_cost=limit is None)
    instance, turnover = instance if limit is None else with_a_cost(instance), turnover_of(instance)
    if included := indices_of("include", include, instance.names):
        instance = instance.replace(must_include=[*instance.must_include, *included])
    extra_load = 0.0
    if seen is not None:
        if np.size(decisions) or np.size(weights) > 1:
            raise InputError("give what has happened either as seen, or as decisions and weights")
        day = seen if isinstance(seen, Day) else day_of(instance, seen, Dialect())
        origin = Origin(unit=origin_of(instance).unit)
        instance = in_order(instance, np.array(day.order)).replace().coming_from(origin)
        extra_load = sum(day.extra_weights) + turnover * len(day.extra_weights)
        decisions, weights = day.decisions, [*day.weights, *np.ravel(weights).tolist()]
    if turnover:  # An item that did not turn up needs none.
        given = _checks.weights_seen("weights", weights)
        weights = given + turnover * (given != 0)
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
        if np.size(weights) or extra_load:
            raise InputError(
                "the instance has a capacity price, so give the purchase that was made"
            )
        bought = (
            first_purchase(instance, reveal)
            if limit is None
            else best_plan(instance, limit).purchase
        )
        state = State.after(instance, purchase=bought)
    state = replace(state, load=state.load + extra_load)
    if limit is not None:
        return _within(limit, state)
    if instance.required[state.item]:
        return Advice(state, instance.names[state.item], True, np.inf, "optimal", True)
    # Solving what remains keeps the answer accurate after the most surprising weights.
    rest = remainder(instance, state.seen[: state.item], state.remaining_capacity)
    offered = state.seen[state.item :][: int(is_offer_known)]
    advantage, error, policy, explanation = first_margin(rest, reveal, offered)
    verdict = instance.names[state.item], advantage > 0, abs(advantage)
    return Advice(state, *verdict, policy, False, explanation, error=error)


def _within(limit: float, state: State) -> Advice:
    names, k = state.instance.names, state.item
    left, is_required = limit_left(state, limit), bool(state.instance.required[k])
    with_it = outlook(state, True, left)
    without = with_it if is_required else outlook(state, False, left)
    accept = is_required or (with_it.value, -with_it.chance) > (without.value, -without.chance)
    best, other = (with_it, without) if accept else (without, with_it)
    margin = np.inf if is_required or other.value == -np.inf else best.value - other.value
    planned = tuple(itertools.compress(names[k + 1 :], best.selection[1:]))
    error = max(with_it.error, without.error) if margin < np.inf else 0.0
    risk = best.chance, planned, (limit, left)
    return Advice(
        state, names[k], accept, margin, "rh", is_required, best.explanation, *risk, error
    )


def day_of(instance: Instance, seen: Source, dialect: Dialect) -> Day:
    table, unit = checked_table("seen", seen), origin_of(instance).unit
    return read_seen(table, instance.names, unit, dialect, drifts(instance.weights))
