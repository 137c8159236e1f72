"""The stated chances that a theatre's real room-days pass a given length."""

import warnings

import numpy as np
import pandas as pd

import skpgym
from experiments.pages import Tables
from experiments.promises.logs import DATA, batched, percent
from experiments.runner import on_all_cores

_CHANCES = (0.5, 0.25, 0.1, 0.05)
_LENGTHS = (420, 480, 540)
_TURNOVERS = {"none": 0, "30 minutes": 30, "from the log": "log"}
_FIRST_DAYS = 20


def _day(log: pd.DataFrame, date: str, turnover: float | str) -> list[list[float]]:
    """For each room: its real length, the stated chance of passing that, and of each length."""
    warnings.simplefilter("ignore")
    past, found = log[: (log["Date"] == date).idxmax()], []
    for _, cases in log[log["Date"] == date].groupby("OR Suite"):
        items = cases[["CPT Code", "Booked Time (min)"]].assign(value=1).reset_index(drop=True)
        options = {"history": past, "history_key": "CPT Code", "turnover": turnover}
        instance = skpgym.load(items, capacity=480, shortage_cost=1, **options)
        ins, outs = (
            pd.to_datetime(cases[f"Wheels {way}"], format="%m/%d/%y %H:%M") for way in ("In", "Out")
        )
        real, everything = (
            (outs.max() - ins.min()).total_seconds() / 60,
            np.ones(len(cases), np.bool_),
        )
        # A purchase moves the capacity, which includes the turnover, to another length.
        chances = [
            instance.objective.overflow_probability(everything, one - 480)
            for one in (real, *_LENGTHS)
        ]
        found.append([real, *chances])
    return found


def theatre(quick: bool) -> Tables:
    log, by_chance, by_length = pd.read_csv(DATA / "theatre_rooms.csv"), [], []
    dates = log["Date"].unique()[_FIRST_DAYS :: 20 if quick else 1]
    for label, turnover in _TURNOVERS.items():
        days = on_all_cores(_day, [(log, date, turnover) for date in dates])
        real, beyond, *stated = np.concatenate(days).T
        passed = {f"{one:.0%}": percent(batched(beyond < one)) for one in _CHANCES}
        by_chance.append({"turnover": label, **passed})
        by_length.append({"": f"stated, with the turnover {label}"})
        by_length[-1] |= {
            f"{k} minutes": f"{one.mean():.1%}" for k, one in zip(_LENGTHS, stated, strict=True)
        }
    happened = {f"{k} minutes": percent(batched(real > k)) for k in _LENGTHS}
    return {
        "lengths": [*by_length, {"": f"happened, on {len(real)} room-days", **happened}],
        "chances": by_chance,
    }
