"""Loading long synthetic case logs."""

import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import skpgym
from experiments.bench.measure import in_fresh_process
from experiments.pages import Tables


def _load(folder: Path) -> float:
    warnings.simplefilter("ignore")
    started = time.perf_counter()
    try:
        skpgym.load(
            folder / "items.csv", history=folder / "log.csv", capacity=600, shortage_cost=120
        )
    except skpgym.InputError as error:
        if "limit" not in str(error):
            raise
    return time.perf_counter() - started


def run(quick: bool) -> Tables:
    rng, count, rows = np.random.default_rng(0), 10**4 if quick else 10**6, []
    starts = pd.Timestamp("2020-01-01") + pd.to_timedelta(
        np.sort(rng.integers(2 * 10**8, size=count)), "s"
    )
    minutes = rng.lognormal(4.5, 0.4, count)
    keys = pd.Series(rng.integers(200, size=count)).map("procedure {}".format)
    ends = (starts + pd.to_timedelta(minutes, "min")).round("s")
    logs = {
        "a date, a key and a weight": pd.DataFrame(
            {"date": starts.date, "procedure": keys, "minutes": minutes.round(1)}
        ),
        "an id, a key, a start and an end": pd.DataFrame(
            {"id": range(count), "procedure": keys, "start": starts, "end": ends}
        ),
    }
    logs["the first, past the limit"] = pd.concat([logs["a date, a key and a weight"]] * 3)
    with TemporaryDirectory() as name:
        pd.DataFrame({"name": keys.unique()[:30], "value": 1}).to_csv(
            Path(name) / "items.csv", index=False
        )
        for label, log in logs.items():
            log.to_csv(Path(name) / "log.csv", index=False)
            seconds, megabytes = in_fresh_process(_load, Path(name))
            rows.append(
                {"columns": label, "rows": len(log), "seconds": seconds, "peak MB": megabytes}
            )
    return {"logs": rows}
