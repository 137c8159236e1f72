"""What `evaluate` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from skpgym._files import PathLike
from skpgym._types import Floats
from skpgym.evaluation.rollout import Run
from skpgym.model.estimates import Certificate, Estimate, Interval, estimate
from skpgym.model.instance import Instance
from skpgym.policies import OptimalPolicy

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Sample:
    """A profit for each episode, with their mean and its Student-t interval."""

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
        seconds_per_decision: the time in `act`, on batches.
    """

    regrets: Floats | None = field(repr=False)
    gap: float | None
    gap_ci: Interval | None
    certificate: Certificate
    seconds_per_decision: float


class Report(Mapping[str, PolicyResult]):
    """The result of each policy by its label, and what they are measured against.

    Attributes:
        optimum, optimum_error: the dynamic programme's value and its estimated absolute error;
            None where it does not apply.
        perfect_information: the best profit in hindsight on each episode.
        upper_bound: the optimal value is below this, with confidence (1 + `confidence`) / 2.
    """

    def __init__(
        self,
        instance: Instance,
        runs: dict[str, Run],
        hindsight: Floats,
        optimal: OptimalPolicy | None,
        seed: int,
        confidence: float,
    ) -> None:
        self.instance, self.seed, self.confidence = instance, seed, confidence
        self.episodes = len(hindsight)
        self.optimum = None if optimal is None else optimal.value
        self.optimum_error = None if optimal is None else optimal.error
        bound = estimate(hindsight, confidence)
        self.perfect_information = Sample(hindsight, bound.mean, bound.ci)
        self.upper_bound = bound.ci.high
        self._results = {label: self._result(run) for label, run in runs.items()}

    def __getitem__(self, label: str) -> PolicyResult:
        if label not in self._results:
            raise KeyError(f"no policy {label!r} in this report: it has {', '.join(self)}")
        return self._results[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        from skpgym.evaluation.tables import report_text

        return report_text(self)

    def difference(self, first: str, second: str) -> Estimate:
        """How much more `first` earns than `second`, paired episode by episode."""
        return estimate(self[first].returns - self[second].returns, self.confidence)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each policy, and a last one for perfect information."""
        import pandas

        from skpgym.evaluation.tables import report_rows

        return pandas.DataFrame(report_rows(self)).set_index("policy").astype(float)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw each policy's profit and gap. With `path`, save the figure there."""
        from skpgym.evaluation.plots import plot_report

        return plot_report(self, path)

    def _result(self, run: Run) -> PolicyResult:
        profit = estimate(run.returns, self.confidence)
        gap = gap_ci = None
        if self.optimum and self.optimum_error is not None:
            regret, scale = estimate(run.regrets, self.confidence), abs(self.optimum)
            low, high = regret.ci.low - self.optimum_error, regret.ci.high + self.optimum_error
            gap, gap_ci = regret.mean / scale, Interval(max(low, 0) / scale, high / scale)
        return PolicyResult(
            run.returns,
            profit.mean,
            profit.ci,
            None if self.optimum is None else run.regrets,
            gap,
            gap_ci,
            Certificate(profit.ci.low, self.perfect_information.ci.high),
            run.seconds / (self.episodes * self.instance.n),
        )
