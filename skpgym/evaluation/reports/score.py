"""`Score`: the result of `benchmark`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from skpgym._files import PathLike
from skpgym._version import __version__
from skpgym.evaluation.reports.score_data import ScoreData, score_table
from skpgym.io.writing import Worksheet, document, write_result

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_COLUMNS = ("instance", "optimum", "gap", "gap_low", "gap_high")


class Score(ScoreData):
    """An agent's gap to the optimum on one task, as a share of that optimum.

    Attributes:
        task, split, fingerprint: what it was scored on. The fingerprint is that of the instances.
        observation: what the agent was shown; "state" for a policy, and for an agent whose wrappers
            read the state or the instance.
        gap, gap_ci: the mean over the instances and the runs, and its interval. That allows for the
            episodes' noise, for the optimum's error, and with several runs for new training seeds.
        gaps, gap_cis: the same for each instance; NaN where `total_episodes` left too few.
        run_gaps: the gap of each run.
        optima: each instance's optimal expected profit.
        difficulty: 0 for a task itself, and 1 for a hard form.
        episodes: how many were played in all.
        unparsed: for an agent that answers in text, the answers that could not be read.
    """

    def __repr__(self) -> str:
        return score_table([self])

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each instance."""
        import pandas

        return pandas.DataFrame(self._rows(), columns=_COLUMNS).set_index("instance")

    def to_document(self) -> dict[str, Any]:
        fields = {name: np.asarray(value).tolist() for name, value in asdict(self).items()}
        return document("score", {"skpgym": __version__, **fields})

    def save(self, path: PathLike) -> None:
        """Write .json, or the table by instance as .csv or .xlsx."""
        write_result(path, self.to_document(), {"instances": Worksheet([_COLUMNS, *self._rows()])})

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the gap and its interval, over the gap on each instance."""
        from skpgym.evaluation.reports.plots import plot_scores

        return plot_scores([self], None, path)

    def _rows(self) -> list[tuple[Any, ...]]:
        figures = np.column_stack([self.optima, self.gaps, self.gap_cis]).tolist()
        return [(number, *row) for number, row in enumerate(figures)]
