"""What the benchmark measures, as plain data, and its table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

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
    unparsed: int | None = None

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
            *(f"{np.nanmax(score.gaps):.2%}", str(len(score.run_gaps))),
        ]
        for score in scores
    ]
    if any(score.unparsed is not None for score in scores):
        header.append("unread answers")
        for row, score in zip(rows, scores, strict=True):
            row.append("" if score.unparsed is None else f"{score.unparsed:,}")
    if labels is not None:
        header.insert(1, "agent")
        rows = [[row[0], label, *row[1:]] for row, label in zip(rows, labels, strict=True)]
    return table(header, rows)
