"""What the benchmark measures, as plain data, and its table."""

from collections.abc import Sequence
from dataclasses import dataclass

from skpgym._text import table
from skpgym._types import Floats
from skpgym.model.estimates import Estimate, Interval, percent


@dataclass(frozen=True, eq=False, repr=False)
class ScoreData:
    task: str
    split: str
    fingerprint: str
    observation: str
    gap: float
    gap_ci: Interval
    gaps: Floats
    gap_cis: Floats
    run_gaps: Floats
    optima: Floats
    episodes: int
    seed: int
    confidence: float
    difficulty: float = 0.0

    @property
    def label(self) -> str:
        return f"{self.task} at {self.difficulty:g}" if 0 < self.difficulty < 1 else self.task


def score_table(scores: Sequence[ScoreData], labels: Sequence[str] | None = None) -> str:
    level = f"{100 * scores[0].confidence:g}%"
    header = ["task", "split", "sees", f"gap to the optimum [{level}]", "worst instance", "runs"]
    rows = [
        [
            *(score.label, score.split, score.observation),
            percent(Estimate(score.gap, score.gap_ci)),
            *(f"{score.gaps.max():.2%}", str(len(score.run_gaps))),
        ]
        for score in scores
    ]
    if labels is not None:
        header.insert(1, "agent")
        rows = [[row[0], label, *row[1:]] for row, label in zip(rows, labels, strict=True)]
    return table(header, rows)
