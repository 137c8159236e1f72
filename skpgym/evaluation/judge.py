"""From the tally of a player's episodes to its figures and their intervals."""

import math
from typing import NamedTuple

import numpy as np

from skpgym._types import Floats
from skpgym.evaluation.agents.players import Player
from skpgym.evaluation.playing.tallies import Batch, Tally
from skpgym.evaluation.reports.report import Report
from skpgym.evaluation.reports.results import PolicyResult, Sample, Tail
from skpgym.evaluation.statistics.intervals import (
    Unseen,
    cautious_estimate,
    has_rare_extremes,
    most_missed,
    skewed_margin,
    widened,
    with_floors,
)
from skpgym.model.estimates import Certificate, Estimate, Interval, PairedCertificate, estimate
from skpgym.model.instance import Instance
from skpgym.model.laws.structures import is_factor, is_normal
from skpgym.model.numerics.loss import normal_loss
from skpgym.policies import OptimalPolicy, StaticPolicy
from skpgym.policies.base import plays_as

_FEW_OVERFLOWS = 25  # The usual count below which a sum of rare events is not yet normal.


class Judge(NamedTuple):
    """What every player is measured against."""

    instance: Instance
    optimal: OptimalPolicy | None
    confidence: float

    def report(self, players: dict[str, Player], batch: Batch, seed: int, reveal: str) -> Report:
        hindsight = self._bound(batch.hindsight)
        penalised = None
        if len(batch.penalised):
            penalised = self._bound(batch.penalised)
        results = {
            label: self._result(players[label], tally, hindsight, penalised)
            for label, tally in batch.tallies.items()
        }
        return Report(
            self.instance,
            results,
            hindsight,
            penalised,
            self.optimal,
            seed,
            self.confidence,
            reveal,
        )

    def tail(self, player: Player, tally: Tally) -> Tail:
        """What the law of the weights says that these episodes may have missed."""
        instance = self.instance
        count = len(tally.returns)
        # In states tighter than any seen, it is taken to do what it did in the tightest.
        selection = tally.accepted_when_tightest
        purchase = float(tally.purchases.min())
        level = instance.capacity + purchase + tally.overflows.max()
        law = instance.objective.load_law
        with_shock = instance.objective.with_shock(selection)
        is_fixed = np.isin(tally.times_accepted, (0, count)).all() and not np.ptp(tally.purchases)
        backs_off = tally.times_accepted[~selection].any()
        if backs_off and (is_normal(law) or is_factor(law)):
            # Weights that drift up together give it warning, so only their own surprises count.
            law = law.without_correlation()
        overflow = law.expected_overflow(with_shock, level)
        fixed_value = None
        if is_fixed:
            if law.has_exact_overflow:
                fixed_value = instance.expected_profit(selection, purchase=purchase)
        elif step := 0.1 * float(np.linalg.norm(law.std[with_shock])):
            # If so bad an overflow would then have come up, the policy must be avoiding it.
            chance = (overflow - law.expected_overflow(with_shock, level + step)) / step
            overflow *= min(2 * math.exp(-count * chance) / (1 - self.confidence), 1)
        item = 0.0 if _is_static(player) else self._item_value(tally.times_accepted)
        mistake = 0.0
        if not (_is_static(player) or player.actor is self.optimal):
            # A close call goes wrong if it accepts an item that only just fits.
            costs = instance.objective.net_cost * normal_loss(0, instance.weights.std)
            mistake = float((costs - instance.objective.rewards).clip(0).mean())
        if player.may_sample:
            mistake = max(mistake, tally.stakes.unseen_slip())
        windfall = 0.0
        if np.count_nonzero(tally.overflows) < _FEW_OVERFLOWS or has_rare_extremes(tally.returns):
            expected = tally.expected_returns.mean() if fixed_value is None else fixed_value
            windfall = float(tally.returns.mean() - expected)
        return Tail(item, mistake, instance.objective.net_cost * overflow, windfall, fixed_value)

    def regret(self, regrets: Floats, player: Player, tail: Tail) -> Estimate:
        """Their mean, without the optimum's error."""
        assert self.optimal is not None
        student = estimate(regrets, self.confidence)
        if player.actor is self.optimal:
            return student
        if _is_static(player) and tail.fixed_value is not None:
            exact = self.optimal.value - tail.fixed_value
            low = min(student.ci.low, exact)
            high = max(student.ci.high, exact)
            return Estimate(student.mean, Interval(low, high))
        margin = skewed_margin(regrets, self.confidence, tail.loss)
        return widened(student, student.ci.low, student.mean + margin)

    def _result(
        self, player: Player, tally: Tally, hindsight: Sample, penalised: Sample | None
    ) -> PolicyResult:
        confidence = self.confidence
        optimal = self.optimal
        tail = self.tail(player, tally)
        profit = with_floors(
            tally.returns, confidence, *tail.floors(len(tally.returns), confidence)
        )
        widenings = ["ci"] * (profit != estimate(tally.returns, confidence))
        values = [*self._values_without_optimum(player, tally, tail), profit]
        gap = gap_ci = None
        if optimal is not None:
            regret = self.regret(tally.regrets, player, tail)
            low = max(regret.ci.low - optimal.error, 0)
            high = regret.ci.high + optimal.error
            ends = optimal.value - high, optimal.value + optimal.error - max(regret.ci.low, 0)
            values.append(Estimate(optimal.value - regret.mean, Interval(*ends)))
            if scale := abs(optimal.value):
                gap = regret.mean / scale
                gap_ci = Interval(low / scale, high / scale)
                widenings += ["gap_ci"] * (regret != estimate(tally.regrets, confidence))
        pairings = [self._shortfall(tally, tail, hindsight.returns - tally.returns)]
        if penalised is not None:
            # A policy's penalty has mean zero, and takes the weights' noise out of its returns.
            steadied = tally.returns[: len(penalised.returns)] - tally.penalties
            pairings.append(self._shortfall(tally, tail, penalised.returns - steadied))
            unseen = self._unseen(tally, tail, len(steadied))
            item = Unseen(tail.item or self._item_value(tally.times_accepted))
            values.append(cautious_estimate(steadied, confidence, unseen, item))
        value = min(values, key=lambda one: one.ci.high - one.ci.low)
        lowest = max(value.ci.low, profit.ci.low)
        # Each fails with half of the chance allowed, so the lower of the two holds.
        shortfall, is_wider = min(pairings)
        paired = PairedCertificate(shortfall, shortfall / lowest if lowest > 0 else None)
        widenings += ["paired_certificate"] * is_wider
        if "ci" in widenings or hindsight.ci.high > estimate(hindsight.returns, confidence).ci.high:
            widenings.append("certificate")
        return PolicyResult(
            returns=tally.returns,
            mean=profit.mean,
            ci=profit.ci,
            regrets=None if optimal is None else tally.regrets,
            gap=gap,
            gap_ci=gap_ci,
            certificate=Certificate(profit.ci.low, hindsight.ci.high),
            paired_certificate=paired,
            seconds_per_decision=tally.seconds / (len(tally.returns) * self.instance.n),
            purchase=float(np.mean(tally.purchases - tally.purchases[0]) + tally.purchases[0]),
            value=value,
            widened=tuple(widenings),
            tail=tail,
        )

    def _values_without_optimum(self, player: Player, tally: Tally, tail: Tail) -> list[Estimate]:
        below, above = tail.loss, tail.gain
        values = [cautious_estimate(tally.expected_returns, self.confidence, below, above)]
        if (fixed := tail.fixed_value) is not None and _is_static(player):
            values.append(Estimate(fixed, Interval(fixed, fixed)))
        elif fixed is not None:
            # It has never departed from one selection. If it rarely does, it may save an overflow.
            count = len(tally.returns)
            worst = self.instance.objective.net_cost * tally.overflows.max()
            saved = Unseen(max(tail.item, worst), tail.overflow_cost)
            constant = np.full(count, fixed)
            values.append(cautious_estimate(constant, self.confidence, Unseen(below.event), saved))
        return values

    def _shortfall(self, tally: Tally, tail: Tail, differences: Floats) -> tuple[float, bool]:
        """The high end of the mean of a bound less the profit, and whether it was widened."""
        student = estimate(differences, self.confidence)
        unseen = self._unseen(tally, tail, len(differences))
        margin = skewed_margin(differences, self.confidence, unseen)
        shortfall = widened(student, student.ci.low, student.mean + margin).ci.high
        return shortfall, shortfall > student.ci.high

    def _unseen(self, tally: Tally, tail: Tail, count: int) -> Unseen:
        """What the first `count` episodes may have missed."""
        item = tail.item or self._item_value(tally.times_accepted)
        return Unseen(max(item, tail.mistake), tail.overflow_cost * len(tally.returns) / count)

    def _bound(self, returns: Floats) -> Sample:
        floor = most_missed(self.confidence) * self._item_value(np.ones(self.instance.n))
        mean = with_floors(returns, self.confidence, floor / len(returns), floor / len(returns))
        return Sample(returns, mean.mean, mean.ci)

    def _item_value(self, times_accepted: np.ndarray) -> float:
        """What one item more or less changes, where a rare weight can change a decision."""
        instance = self.instance
        if not instance.weights.std.any():
            return 0.0
        rewards = instance.objective.rewards.clip(0)
        shares = times_accepted if times_accepted.any() else np.ones(instance.n)
        return float(rewards**2 @ shares / (rewards @ shares or math.inf))


def _is_static(player: Player) -> bool:
    return plays_as(player.actor, StaticPolicy)
