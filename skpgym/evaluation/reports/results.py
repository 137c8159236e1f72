"""The results of an evaluation, as plain data."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from skpgym._types import Floats
from skpgym.evaluation.statistics.intervals import Unseen, most_missed, with_floors
from skpgym.model.estimates import Certificate, Estimate, Interval, PairedCertificate
from skpgym.model.instance import Instance
from skpgym.policies.oracle import Oracle


class Tail(NamedTuple):
    """What a policy's episodes may have missed, in units of profit."""

    item: float = 0.0  # What it gains or loses if a rare weight changes a decision.
    mistake: float = 0.0  # What one costs that is too rare to have come up.
    overflow_cost: float = 0.0  # The expected cost of overflow past the worst that was seen.
    windfall: float = 0.0  # What they earned over their expectation, if overflows were rare.
    fixed_value: float | None = None  # That of its selection, if it always made the same one.

    @property
    def loss(self) -> Unseen:
        return Unseen(max(self.item, self.mistake), self.overflow_cost)

    @property
    def gain(self) -> Unseen:
        return Unseen(self.item)

    def floors(self, episodes: int, confidence: float) -> tuple[float, float]:
        """The least margins below and above the mean of its returns."""
        count = most_missed(confidence)
        losses = self.loss.event / episodes, self.overflow_cost
        below = math.hypot(count * math.hypot(*losses), 1.5 * max(self.windfall, 0))
        return below, count * self.item / episodes


@dataclass(frozen=True, eq=False)
class Sample:
    """A profit for each episode, with their mean and its interval.

    That is Student's, unless the episodes have seen too little of the tail.
    """

    returns: Floats = field(repr=False)
    mean: float
    ci: Interval


@dataclass(frozen=True, eq=False)
class PolicyResult(Sample):
    """How one policy did.

    Attributes:
        regrets: for each episode, the expected profit that its wrong decisions gave up. Their
            mean estimates optimum − value without the noise of the weights.
        gap, gap_ci: (optimum − value) / |optimum|, from the regrets. None where the optimum is
            unknown or zero.
        certificate: the paper's bound on the distance from the optimum, which needs no optimum.
        paired_certificate: the same episode by episode, from the tighter of the two bounds.
        seconds_per_decision: the time in `act`, on batches.
        purchase: the capacity that it bought in each episode, or the mean of those.
        value: the sharpest estimate of its expected profit. `mean` is the plain mean of `returns`.
        widened: which of "ci", "gap_ci", "certificate" and "paired_certificate" are wider than
            Student's, because the episodes have seen too little of the tail.
    """

    regrets: Floats | None = field(repr=False)
    gap: float | None
    gap_ci: Interval | None
    certificate: Certificate
    paired_certificate: PairedCertificate | None
    seconds_per_decision: float
    purchase: float
    value: Estimate
    widened: tuple[str, ...]
    tail: Tail = field(repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Release 0.1.0 had neither of the last three."""
        younger = {"value": Estimate(state["mean"], state["ci"]), "widened": (), "tail": Tail()}
        vars(self).update(younger | state)


class ReportData(Mapping[str, PolicyResult]):
    """The figures of a `Report`."""

    instance: Instance
    episodes: int
    seed: int
    confidence: float
    reveal: str | None = None  # None in a report that release 0.1.0 stored.
    optimum: float | None
    optimum_error: float | None
    optimum_converged: bool = True
    explanation: str = ""
    perfect_information: Sample
    penalised_bound: Sample | None
    upper_bound: float

    def __init__(
        self,
        instance: Instance,
        results: dict[str, PolicyResult],
        perfect_information: Sample,
        penalised_bound: Sample | None,
        optimal: Oracle | None,
        seed: int,
        confidence: float,
        reveal: str,
    ) -> None:
        self.instance = instance
        self.seed = seed
        self.confidence = confidence
        self.reveal = reveal
        self.episodes = len(perfect_information.returns)
        self._results = results
        self.optimum = None if optimal is None else optimal.value
        self.optimum_error = None if optimal is None else optimal.error
        self.optimum_converged = optimal is None or optimal.converged
        self.explanation = "" if optimal is None else optimal.explanation
        self.perfect_information = perfect_information
        self.penalised_bound = penalised_bound
        bounds = (perfect_information, penalised_bound)
        self.upper_bound = min(bound.ci.high for bound in bounds if bound is not None)

    def __getitem__(self, label: str) -> PolicyResult:
        if label not in self._results:
            raise KeyError(f"no policy {label!r} in this report: it has {', '.join(self)}")
        return self._results[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def difference(self, first: str, second: str) -> Estimate:
        """How much more `first` earns than `second`, paired episode by episode."""
        differences = self[first].returns - self[second].returns
        if first == second:
            return with_floors(differences, self.confidence, 0, 0)
        ours, theirs = (
            self[label].tail.floors(self.episodes, self.confidence) for label in (first, second)
        )
        below = max(ours[0], theirs[1])
        above = max(ours[1], theirs[0])
        return with_floors(differences, self.confidence, below, above)
