"""What `evaluate` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from skpgym._files import PathLike
from skpgym._types import Floats
from skpgym.evaluation.rollout import Results
from skpgym.model.estimates import Certificate, Estimate, Interval, PairedCertificate, estimate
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
        paired_certificate: the same from the penalised bound, episode by episode; None without it.
        seconds_per_decision: the time in `act`, on batches.
        purchase: the capacity that it bought in each episode.
    """

    regrets: Floats | None = field(repr=False)
    gap: float | None
    gap_ci: Interval | None
    certificate: Certificate
    paired_certificate: PairedCertificate | None
    seconds_per_decision: float
    purchase: float


class Report(Mapping[str, PolicyResult]):
    """The result of each policy by its label, and what they are measured against.

    Attributes:
        optimum, optimum_error: the dynamic programme's value and its estimated absolute error;
            None where it does not apply.
        perfect_information: the best profit in hindsight on each episode.
        penalised_bound: the same for a clairvoyant who pays for each item's luck, on as many of
            the episodes as are affordable; None where it does not apply.
        upper_bound: the lower of those two intervals' high ends. The optimal value is below it
            with at least the report's confidence.
    """

    instance: Instance
    episodes: int
    seed: int
    confidence: float
    optimum: float | None
    optimum_error: float | None
    perfect_information: Sample
    penalised_bound: Sample | None
    upper_bound: float

    def __init__(
        self,
        instance: Instance,
        purchases: dict[str, float],
        results: Results,
        optimal: OptimalPolicy | None,
        seed: int,
        confidence: float,
    ) -> None:
        self.instance, self.seed, self.confidence = instance, seed, confidence
        self.episodes = len(results.hindsight)
        self.optimum = None if optimal is None else optimal.value
        self.optimum_error = None if optimal is None else optimal.error
        self.perfect_information = self._sample(results.hindsight)
        self.penalised_bound = self._sample(results.penalised) if len(results.penalised) else None
        bounds = (self.perfect_information, self.penalised_bound)
        self.upper_bound = min(bound.ci.high for bound in bounds if bound is not None)
        self._results = {
            label: self._result(results, row, purchase)
            for row, (label, purchase) in enumerate(purchases.items())
        }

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
        """A row for each policy, and one for each bound."""
        import pandas

        from skpgym.evaluation.tables import bounds_of, policy_rows, profit_fields

        bounds = [{"policy": label, **profit_fields(one)} for label, one in bounds_of(self).items()]
        return pandas.DataFrame(policy_rows(self) + bounds).set_index("policy").astype(float)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw each policy's profit and gap. With `path`, save the figure there."""
        from skpgym.evaluation.plots import plot_report

        return plot_report(self, path)

    def _sample(self, returns: Floats) -> Sample:
        mean = estimate(returns, self.confidence)
        return Sample(returns, mean.mean, mean.ci)

    def _result(self, results: Results, row: int, purchase: float) -> PolicyResult:
        returns, regrets = results.returns[row], results.regrets[row]
        profit, gap, gap_ci, paired = estimate(returns, self.confidence), None, None, None
        if self.optimum and self.optimum_error is not None:
            regret, scale = estimate(regrets, self.confidence), abs(self.optimum)
            low, high = regret.ci.low - self.optimum_error, regret.ci.high + self.optimum_error
            gap, gap_ci = regret.mean / scale, Interval(max(low, 0) / scale, high / scale)
        if self.penalised_bound is not None:
            # A policy's penalty has mean zero, and takes the luck out of its returns.
            steadied = returns[: len(results.penalised)] - results.penalties[row]
            shortfall = estimate(results.penalised - steadied, self.confidence).ci.high
            lowest = estimate(steadied, self.confidence).ci.low
            paired = PairedCertificate(shortfall, shortfall / lowest if lowest > 0 else None)
        return PolicyResult(
            returns,
            profit.mean,
            profit.ci,
            None if self.optimum is None else regrets,
            gap,
            gap_ci,
            Certificate(profit.ci.low, self.perfect_information.ci.high),
            paired,
            float(results.seconds[row]) / (self.episodes * self.instance.n),
            purchase,
        )
