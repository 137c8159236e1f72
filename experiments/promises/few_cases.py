"""Whether plans from a few real cases keep their word."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import skpgym
from experiments.pages import DOCS, Tables
from experiments.promises.logs import DATA, LIMIT, percent
from skpgym.model.estimates import estimate

_FIRST_SEED = 10_000  # The fit was tuned on seeds below this.
_COSTS = {"capacity": 600, "shortage_cost": 120}
_FEWEST_CASES = 30  # Of a procedure, so that some are left to replay.
_FITS: dict[str, dict[str, Any]] = {
    "default": {},
    "plain normal": {"fit": "normal", "fit_error": False},
}


def trial(log: pd.DataFrame, cases: int, repeats: bool, seed: int) -> dict[str, list[float]]:
    """By fit: the overflow under the limit; stated and realised profit without it, then with."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    groups = {
        key: rng.permutation(own)
        for key, own in log.groupby("procedure")["minutes"]
        if len(own) >= _FEWEST_CASES
    }
    keys = rng.choice(list(groups), 4 if repeats else 10, replace=False)
    listed = np.append(keys, rng.choice(keys, 10 - len(keys)))
    values = [40 * groups[key].mean() * rng.uniform(0.8, 1.2) for key in listed]
    items = pd.DataFrame({"name": range(10), "procedure": listed, "value": values})
    past = pd.DataFrame(
        [(key, one) for key in keys for one in groups[key][:cases]], columns=log.columns
    )
    days = np.column_stack([rng.choice(groups[key][cases:], 4000) for key in listed])
    figures = {}
    for label, options in _FITS.items():
        instance = skpgym.load(items, history=past, **_COSTS, **options)
        free, limited = (
            skpgym.solve(instance, max_overflow_probability=one) for one in (None, LIMIT)
        )
        earned = [
            instance.objective.realised_profits(one.selection, days).mean()
            for one in (free, limited)
        ]
        overflow = (days @ limited.selection > instance.capacity).mean()
        figures[label] = [overflow, free.value, earned[0], limited.value, earned[1]]
    return figures


def _overstated(stated: np.ndarray, realised: np.ndarray) -> str:
    return percent(estimate((stated - realised) / realised.mean(), 0.95))


def surgery(quick: bool) -> Tables:
    log, rows = pd.read_csv(DATA / "surgery_minutes.csv"), []
    for cases, repeats in ((4, False), (8, False), (20, False), (8, True)):
        seeds = range(_FIRST_SEED, _FIRST_SEED + (10 if quick else 200))
        trials = Parallel(-1)(delayed(trial)(log, cases, repeats, seed) for seed in seeds)
        for label in _FITS:
            overflow, stated, realised, stated_limited, realised_limited = np.transpose(
                [one[label] for one in trials]
            )
            share = estimate(overflow, 0.95)
            rows.append(
                {
                    "cases of each": f"{cases}, with repeats" if repeats else cases,
                    "fit": label,
                    "overran a 5% limit": percent(share),
                    "profit overstated": _overstated(stated_limited, realised_limited),
                    "and with no limit": _overstated(stated, realised),
                    "realised profit, no limit": realised.mean(),
                }
            )
    return {"surgery": rows}


def planetlab(quick: bool) -> Tables:
    warnings.simplefilter("ignore")
    history = pd.read_csv(DATA / "planetlab_cpu.csv")
    items = pd.DataFrame(
        {"name": history.columns, "value": 10 + history[: len(history) // 2].mean()}
    ).reset_index(drop=True)
    options: dict[str, Any] = {
        "capacity": 400,
        "shortage_cost": 10,
        "max_overflow_probability": LIMIT,
    }
    shuffled = history.sample(frac=1, random_state=0).reset_index(drop=True)
    rows = []
    for order, past in (("as recorded", history), ("shuffled", shuffled)):
        for share, periods in ((0.5, 5), (0.5, 1), (0.1, 1))[: 1 if quick else 3]:
            result = skpgym.backtest(
                items, history=past, fit_share=share, periods=periods, **options
            )
            rows.append(
                {
                    "readings": order,
                    "first fit on": f"{share:.0%} of them",
                    "plans": periods,
                    "stated chance": f"{result.stated_overflow:.1%}",
                    "realised": percent(result.realised_overflow),
                    "stated profit": result.stated_profit,
                    "realised profit": result.realised_profit.mean,
                }
            )
            if (order, periods, quick) == ("as recorded", 5, False):
                result.plot(DOCS / "images" / "backtest.png")
    return {"planetlab": rows}
