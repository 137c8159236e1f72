"""What is kept of the episodes: all that a report is made from."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skpgym._types import Floats
from skpgym.evaluation.statistics.stakes import Stakes


class Tally(NamedTuple):
    """Of one player."""

    # For each episode:
    returns: Floats
    expected_returns: Floats  # With each reward replaced by its mean, given the state before it.
    regrets: Floats
    purchases: Floats
    penalties: Floats  # Only for the episodes that have a penalised bound, which come first.
    # For all together:
    records: list[Any]  # Of the problem's ledgers.
    stakes: Stakes
    seconds: float


class Batch(NamedTuple):
    tallies: dict[str, Tally]
    hindsight: Floats
    penalised: Floats


def joined(batches: Sequence[Batch]) -> Batch:
    tallies = {
        label: joined_tally([batch.tallies[label] for batch in batches])
        for label in batches[0].tallies
    }
    hindsight = np.concatenate([batch.hindsight for batch in batches])
    return Batch(tallies, hindsight, np.concatenate([batch.penalised for batch in batches]))


def joined_tally(parts: Sequence[Tally]) -> Tally:
    fields = {name: [getattr(part, name) for part in parts] for name in Tally._fields}
    by_episode = Tally._fields[: Tally._fields.index("records")]
    return Tally(
        **{name: np.concatenate(fields[name]) for name in by_episode},
        records=[record for part in parts for record in part.records],
        stakes=sum(fields["stakes"][1:], parts[0].stakes),
        seconds=sum(fields["seconds"]),
    )
