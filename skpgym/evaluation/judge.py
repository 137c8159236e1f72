"""From the tally of a player's episodes to its figures and their intervals."""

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
from skpgym.model.estimates import (
    FEW_RARE_EVENTS,
    Certificate,
    Estimate,
    Interval,
    PairedCertificate,
    estimate,
)
from skpgym.policies.oracle import Oracle
from skpgym.problems.interface import Hazards, Problem


class Judge(NamedTuple):
    """What every player is measured against."""

    problem: Problem
    optimal: Oracle | None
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
            self.problem.instance,
            results,
            hindsight,
            penalised,
            self.optimal,
            seed,
            self.confidence,
            reveal,
        )

    def tail(self, player: Player, tally: Tally, hazards: Hazards) -> Tail:
        """What these episodes may have missed."""
        is_open_loop = self.problem.is_open_loop(player.actor)
        can_err = not (is_open_loop or player.actor is self.optimal)
        mistake = (hazards.close_call or 0.0) if can_err else 0.0
        if player.may_sample or hazards.close_call is None:
            mistake = max(mistake, tally.stakes.unseen_slip())
        windfall, fixed_value = 0.0, hazards.fixed_value
        if hazards.overflows < FEW_RARE_EVENTS or has_rare_extremes(tally.returns):
            expected = tally.expected_returns.mean() if fixed_value is None else fixed_value
            windfall = float(tally.returns.mean() - expected)
        swing = 0.0 if is_open_loop else hazards.swing
        return Tail(swing, mistake, hazards.overflow_cost, windfall, fixed_value)

    def regret(self, regrets: Floats, player: Player, tail: Tail) -> Estimate:
        """Their mean, without the optimum's error."""
        assert self.optimal is not None
        student = estimate(regrets, self.confidence)
        if player.actor is self.optimal:
            return student
        if self.problem.is_open_loop(player.actor) and tail.fixed_value is not None:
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
        hazards = self.problem.hazards(tally.records, confidence)
        tail = self.tail(player, tally, hazards)
        profit = with_floors(
            tally.returns, confidence, *tail.floors(len(tally.returns), confidence)
        )
        widenings = ["ci"] * (profit != estimate(tally.returns, confidence))
        values = [*self._values_without_optimum(player, tally, tail, hazards), profit]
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
        unseen = Unseen(max(hazards.swing, tail.mistake), tail.overflow_cost)
        pairings = [self._shortfall(hindsight.returns - tally.returns, unseen)]
        if penalised is not None:
            # A policy's penalty has mean zero, and takes the weights' noise out of its returns.
            steadied = tally.returns[: len(penalised.returns)] - tally.penalties
            # Fewer episodes have seen less of the tail.
            unseen = unseen._replace(mean=unseen.mean * len(tally.returns) / len(steadied))
            pairings.append(self._shortfall(penalised.returns - steadied, unseen))
            values.append(cautious_estimate(steadied, confidence, unseen, Unseen(hazards.swing)))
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
            seconds_per_decision=tally.seconds / (len(tally.returns) * len(self.problem.steps)),
            purchase=float(np.mean(tally.purchases - tally.purchases[0]) + tally.purchases[0]),
            value=value,
            widened=tuple(widenings),
            tail=tail,
        )

    def _values_without_optimum(
        self, player: Player, tally: Tally, tail: Tail, hazards: Hazards
    ) -> list[Estimate]:
        below, above = tail.loss, tail.gain
        values = [cautious_estimate(tally.expected_returns, self.confidence, below, above)]
        if (fixed := tail.fixed_value) is not None and self.problem.is_open_loop(player.actor):
            values.append(Estimate(fixed, Interval(fixed, fixed)))
        elif fixed is not None:
            # It has never departed from one selection. If it rarely does, it may save an overflow.
            count = len(tally.returns)
            saved = Unseen(max(tail.item, hazards.worst_overflow_cost), tail.overflow_cost)
            constant = np.full(count, fixed)
            values.append(cautious_estimate(constant, self.confidence, Unseen(below.event), saved))
        return values

    def _shortfall(self, differences: Floats, unseen: Unseen) -> tuple[float, bool]:
        """The high end of the mean of a bound less the profit, and whether it was widened."""
        student = estimate(differences, self.confidence)
        margin = skewed_margin(differences, self.confidence, unseen)
        shortfall = widened(student, student.ci.low, student.mean + margin).ci.high
        return shortfall, shortfall > student.ci.high

    def _bound(self, returns: Floats) -> Sample:
        floor = most_missed(self.confidence) * self.problem.swing
        mean = with_floors(returns, self.confidence, floor / len(returns), floor / len(returns))
        return Sample(returns, mean.mean, mean.ci)
