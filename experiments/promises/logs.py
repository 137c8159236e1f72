"""The public logs, and lists of their later cases."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import skpgym
from skpgym.model.estimates import estimate

DATA = Path(__file__).parents[3] / "shared" / "data"
LIMIT, COST, ITEMS = 0.05, 3, 10
_BATCHES = 20


class Log(NamedTuple):
    file: str
    key: str
    weight: str
    day: str | None = None


LOGS = {
    "software": Log("software_hours.csv", "kind", "actual", "date"),
    "clinic": Log("clinic_seconds.csv", "kind", "seconds", "session"),
    "surgery": Log("surgery_minutes.csv", "procedure", "minutes"),
}


class Trial(NamedTuple):
    past: int  # The number of rows before the day of the list's first case.
    rows: np.ndarray
    values: np.ndarray
    capacity: float


@functools.cache
def table_of(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / LOGS[name].file)


def trial_at(name: str, first: int, rng: np.random.Generator) -> Trial:
    """The next ten cases whose keys have two past cases. A size is an estimate, or a key's mean."""
    table, (_, key, weight, day) = table_of(name), LOGS[name]
    past = first if day is None else int((table[day] == table[day][first]).idxmax())
    groups, later = table[:past].groupby(key)[weight], table[first : first + 10 * ITEMS]
    listed = later[later[key].map(groups.size()) >= 2][:ITEMS]
    sizes = (
        listed["estimate"] if "estimate" in table else listed[key].map(groups.mean())
    ).to_numpy()
    values = sizes * rng.uniform(0.8, 1.2, len(sizes))
    return Trial(past, listed.index.to_numpy(), values, rng.uniform(0.4, 0.9) * sizes.sum())


def firsts(name: str, count: int) -> list[int]:
    """Evenly spread over all but the log's first quarter."""
    length = len(table_of(name))
    return np.linspace(length // 4, length - 3 * ITEMS, count).astype(int).tolist()


def batched(figures: np.ndarray) -> skpgym.Estimate:
    """Neighbouring lists share cases, so the interval is that of the means of long runs."""
    runs = np.array_split(figures, min(_BATCHES, len(figures)))
    return estimate(np.array([run.mean() for run in runs]), 0.95)


def percent(share: skpgym.Estimate) -> str:
    return f"{share.mean:.1%} [{share.ci.low:.1%}, {share.ci.high:.1%}]"
