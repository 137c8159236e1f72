"""A theatre's later days, each with its real cases assigned to its rooms from the earlier log."""

import warnings

import numpy as np
import pandas as pd

import skpgym
from experiments.pages import Tables
from experiments.promises.logs import DATA
from skpgym.model.estimates import estimate

_ROOM, _SECONDS = 480, 2
_KEY, _BOOKED, _SUITE = "CPT Code", "Booked Time (min)", "OR Suite"


def _overtimes(day: pd.DataFrame, rooms: np.ndarray, turnover: float) -> np.ndarray:
    """Of each room, on what the cases really took, with the usual gap between two."""
    loads = (day["minutes"] + turnover).groupby(rooms).sum() - turnover
    return (loads - _ROOM).clip(0).to_numpy()


def days(quick: bool) -> Tables:
    log = pd.read_csv(DATA / "theatre_rooms.csv")
    starts, ends = (
        pd.to_datetime(log[f"Wheels {end}"], format="%m/%d/%y %H:%M") for end in ("In", "Out")
    )
    is_past, timed = (
        starts.dt.month <= 2,
        log.assign(minutes=(ends - starts).dt.total_seconds() / 60),
    )
    gaps = (starts.groupby([log["Date"], log[_SUITE]]).shift(-1) - ends).dt.total_seconds() / 60
    turnover = gaps[is_past & (gaps >= 0)].mean()
    usual = log[is_past].groupby("Service")[_SUITE].unique()
    found: dict[str, list[tuple[float, ...]]] = {}
    for _, day in list(timed[~is_past].groupby("Date"))[: 2 if quick else None]:
        suites = np.sort(day[_SUITE].unique())
        rooms = pd.DataFrame(
            {"name": [f"room {one}" for one in suites], "capacity": _ROOM, "shortage cost": 1}
        )
        items = day[[_KEY, _BOOKED]].assign(name=[f"case {k}" for k in range(len(day))])
        own = [
            ";".join(f"room {one}" for one in usual[service] if one in suites)
            for service in day["Service"]
        ]
        tables = {
            "assigned, in any room": items,
            "assigned, in each service's usual rooms": items.assign(eligible=own),
        }
        for label, table in {"as they really were": items, **tables}.items():
            with warnings.catch_warnings(action="ignore"):
                instance = skpgym.load(
                    table, knapsacks=rooms, history=log[is_past], history_key=_KEY, turnover="log"
                )
            places = np.searchsorted(suites, day[_SUITE])
            places = (
                skpgym.assign(instance, time_limit=_SECONDS).knapsacks
                if label in tables
                else places
            )
            over = _overtimes(day, places, turnover)
            figures = -instance.expected_profit(places), over.sum(), np.count_nonzero(over)
            found.setdefault(label, []).append(
                (*figures, instance.overflow_probabilities(places).sum())
            )
    rows = []
    for label, own_days in found.items():
        stated, real, count, stated_count = np.transpose(own_days)
        saved = estimate(np.array(found["as they really were"])[:, 1] - real, 0.95)
        row = {
            "the rooms": label,
            "days": len(real),
            "overtime a day, stated": stated.mean(),
            "happened": real.mean(),
        }
        row |= {
            "saved": f"{saved.mean:.0f} [{saved.ci.low:.0f}, {saved.ci.high:.0f}]"
            * ("assigned" in label)
        }
        rows.append(row | {"rooms over, stated": stated_count.mean(), "and happened": count.mean()})
    return {"days": rows}
