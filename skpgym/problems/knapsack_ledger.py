"""What the law of one knapsack's weights says about the episodes that a player did not meet."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skpgym._types import Bools, Floats, Ints
from skpgym.envs.state import State, rows_of
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import is_factor, is_normal
from skpgym.model.numerics.loss import normal_loss
from skpgym.policies.simple import immediate_gains
from skpgym.problems.interface import Hazards, Ledger


class Record(NamedTuple):
    # For each episode:
    overflows: Floats
    purchases: Floats
    # For each item:
    times_accepted: Ints
    tightest_rooms: Floats  # The least capacity that was ever left when it was offered.
    accepted_when_tightest: Bools


class KnapsackLedger(Ledger):
    """It replaces each reward by its mean, given the state before it."""

    def __init__(self, instance: Instance, rows: int) -> None:
        self._instance = instance
        self._expected = np.zeros(rows)
        self._tightest_rooms = np.empty(instance.n)
        self._accepted_there = np.empty(instance.n, np.bool_)
        # Without a structure the mean of a step may be an estimate, which would bias the sum.
        self._has_exact_steps = instance.weights.structure is not None

    def note(self, step: int, batch: State, actions: Bools) -> None:
        rooms = batch.remaining_capacity
        self._tightest_rooms[step] = rooms.min()
        self._accepted_there[step] = actions[rooms.argmin()]
        if self._has_exact_steps and actions.any():
            self._expected[actions] += immediate_gains(self._instance, rows_of(batch, actions))

    def close(self, played: Any) -> tuple[Floats, Record]:
        end, objective = played.batch_state(copy=False), self._instance.objective
        self._expected += objective.closing_value(end.remaining_capacity)
        self._expected += objective.profit_before_items(end.purchase)
        record = Record(
            (end.load - end.purchase - played.capacities).clip(0),
            end.purchase,
            end.accepted.sum(axis=0),
            self._tightest_rooms,
            self._accepted_there,
        )
        return self._expected if self._has_exact_steps else played.returns.copy(), record


def hazards_of(instance: Instance, records: Sequence[Record], confidence: float) -> Hazards:
    record, objective = _joined(records), instance.objective
    count = len(record.overflows)
    # In states tighter than any seen, it is taken to do what it did in the tightest.
    selection = record.accepted_when_tightest
    purchase = float(record.purchases.min())
    level = instance.capacity + purchase + record.overflows.max()
    law, with_shock = objective.load_law, objective.with_shock(selection)
    backs_off = record.times_accepted[~selection].any()
    if backs_off and (is_normal(law) or is_factor(law)):
        # Weights that drift up together give it warning, so only their own surprises count.
        law = law.without_correlation()
    overflow = law.expected_overflow(with_shock, level)
    fixed_value = None
    if np.isin(record.times_accepted, (0, count)).all() and not np.ptp(record.purchases):
        if law.has_exact_overflow:
            fixed_value = instance.expected_profit(selection, purchase=purchase)
    elif step := 0.1 * float(np.linalg.norm(law.std[with_shock])):
        # If so bad an overflow would then have come up, the policy must be avoiding it.
        chance = (overflow - law.expected_overflow(with_shock, level + step)) / step
        overflow *= min(2 * math.exp(-count * chance) / (1 - confidence), 1)
    # A close call goes wrong if it accepts an item that only just fits.
    costs = objective.net_cost * normal_loss(0, instance.weights.std)
    return Hazards(
        swing=swing_of(instance, record.times_accepted),
        close_call=float((costs - objective.rewards).clip(0).mean()),
        overflow_cost=objective.net_cost * overflow,
        worst_overflow_cost=objective.net_cost * record.overflows.max(),
        overflows=int(np.count_nonzero(record.overflows)),
        fixed_value=fixed_value,
    )


def swing_of(instance: Instance, times_accepted: np.ndarray) -> float:
    """What one item more or less changes, where a rare weight can change a decision."""
    if not instance.weights.std.any():
        return 0.0
    rewards = instance.objective.rewards.clip(0)
    shares = times_accepted if times_accepted.any() else np.ones(instance.n)
    return float(rewards**2 @ shares / (rewards @ shares or math.inf))


def _joined(records: Sequence[Record]) -> Record:
    overflows, purchases, times, rooms, accepted = zip(*records, strict=True)
    tightest = np.argmin(rooms, axis=0), np.arange(len(rooms[0]))
    return Record(
        np.concatenate(overflows),
        np.concatenate(purchases),
        np.sum(times, axis=0),
        np.array(rooms)[tightest],
        np.array(accepted)[tightest],
    )
