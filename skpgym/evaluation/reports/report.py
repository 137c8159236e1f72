"""What `evaluate` returns: its results, with their tables and their plot."""

from typing import TYPE_CHECKING

from skpgym._files import PathLike
from skpgym.evaluation.reports.results import ReportData
from skpgym.evaluation.reports.tables import bounds_of, policy_rows, profit_fields, report_text

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class Report(ReportData):
    """The result of each policy by its label, and what they are measured against.

    Attributes:
        optimum, optimum_error: the dynamic programme's value and its estimated absolute error;
            None where it does not apply.
        optimum_converged: False if the programme stopped short of its tolerance.
        explanation: which programme gave the optimum, and why.
        perfect_information: the best profit in hindsight on each episode.
        penalised_bound: the same for a clairvoyant who pays for each item's surprise, on as many of
            the episodes as are affordable; None where it does not apply.
        upper_bound: the lower of those two intervals' high ends. The optimal value is below it
            with at least the report's confidence.
    """

    def __repr__(self) -> str:
        return report_text(self)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each policy, and one for each bound."""
        import pandas

        bounds = [{"policy": label, **profit_fields(one)} for label, one in bounds_of(self).items()]
        return pandas.DataFrame(policy_rows(self) + bounds).set_index("policy").astype(float)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw each policy's profit and gap. With `path`, save the figure there."""
        from skpgym.evaluation.reports.plots import plot_report

        return plot_report(self, path)
