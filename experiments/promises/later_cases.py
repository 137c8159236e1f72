"""Lists of real later cases, planned from all that came before and replayed on what they took."""

import warnings
from typing import Any
from unittest import mock

import numpy as np

import skpgym
from experiments.pages import Tables, stored
from experiments.promises.logs import (
    COST,
    LIMIT,
    LOGS,
    batched,
    firsts,
    percent,
    table_of,
    trial_at,
)
from experiments.runner import RESULTS, on_all_cores
from skpgym.planning.fits import ratios

_GAP = 1e-3  # Far below the noise of the realised profits.
_SEED = 2  # The constants were chosen on another.


def _replayed(
    name: str, first: int, how: dict[str, Any], setting: dict[str, float], checks: bool
) -> list[float]:
    """Whether it overran, its stated chance, its profit over the capacity, and any warning."""
    table, (_, key, weight, _) = table_of(name), LOGS[name]
    trial = trial_at(name, first, np.random.default_rng([_SEED, first]))
    listed = table.loc[trial.rows]
    items = listed.filter([key, "estimate"]).assign(value=trial.values).reset_index(drop=True)
    options = {"history": table[: trial.past], "capacity": trial.capacity, "shortage_cost": COST}
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        mock.patch.multiple(ratios, **setting),
    ):
        try:
            instance = skpgym.load(items, **how, **options)
        except skpgym.InputError:  # The fixed allowance can give a spread that no law takes.
            return [np.nan] * 4
        instance = instance if checks else instance.coming_from(None)
        selection = skpgym.solve(instance, gap=_GAP, max_overflow_probability=LIMIT).selection
    over = max(listed[weight] @ selection - trial.capacity, 0)
    return [
        over > 0,
        instance.objective.overflow_probability(selection, 0.0),
        (trial.values @ selection - COST * over) / trial.capacity,
        any("own past" in str(one.message) for one in caught),
    ]


def later(quick: bool) -> Tables:
    chosen = {
        row.pop("log left out"): {k.upper().replace(" ", "_"): v for k, v in row.items()}
        for row in stored(RESULTS / "promises" / "constants.json")["constants"]
    }
    shipped, rows = {name: getattr(ratios, name) for name in chosen["none"]}, []
    for name in LOGS:
        fits = {
            "fixed allowance": ({"fit_error": "fixed"}, shipped, False),
            "default": ({}, shipped, True),
            "constants from the other logs": ({}, chosen[name], False),
        }
        if LOGS[name].day == "session":
            fits["without the sessions' factor"] = {"fit": "lognormal"}, shipped, False
        cuts, found = firsts(name, 6 if quick else 1000), {}
        for label, fit in fits.items():
            found[label] = np.array(on_all_cores(_replayed, [(name, k, *fit) for k in cuts]))
            overran, stated, profits, warned = found[label][np.isfinite(found[label][:, 0])].T
            gains = (found[label] - found["fixed allowance"])[:, 2]
            rows.append(
                {
                    "log": name,
                    "fit": label,
                    "lists": len(overran),
                    "stated": f"{stated.mean():.1%}",
                    "overran a 5% limit": percent(batched(overran)),
                    "warned": f"{warned.mean():.1%}" if fit[2] else "",
                    "profit": f"{profits.mean():.1%}",
                    "gain": percent(batched(gains[np.isfinite(gains)]))
                    if "fixed" not in label
                    else "",
                }
            )
            print(*rows[-1].values(), sep=" | ", flush=True)
    return {"later": rows}
