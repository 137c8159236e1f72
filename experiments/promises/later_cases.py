"""Lists of real later cases, planned from all that came before and replayed on what they took."""

import warnings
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

_SEED = 2  # The constants were chosen on another.


def _replayed(
    name: str, first: int, fit_error: bool | str, setting: dict[str, float]
) -> list[float]:
    """Whether it overran, its stated chance, its profit over the capacity, and any warning."""
    table, (_, key, weight, _) = table_of(name), LOGS[name]
    trial = trial_at(name, first, np.random.default_rng([_SEED, first]))
    listed = table.loc[trial.rows]
    items = listed.filter([key, "estimate"]).assign(value=trial.values).reset_index(drop=True)
    costs = {"capacity": trial.capacity, "shortage_cost": COST}
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        mock.patch.multiple(ratios, **setting),
    ):
        instance = skpgym.load(items, history=table[: trial.past], fit_error=fit_error, **costs)
        selection = skpgym.solve(instance, max_overflow_probability=LIMIT).selection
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
        fits = {"fixed allowance": ("fixed", shipped), "default": (True, shipped)}
        if chosen[name] != shipped:
            fits["default, with this log left out"] = True, chosen[name]
        cuts = firsts(name, 6 if quick else 1000)
        found = {
            label: np.transpose(on_all_cores(_replayed, [(name, k, *fit) for k in cuts]))
            for label, fit in fits.items()
        }
        for label, (overran, stated, profits, warned) in found.items():
            gain = profits - found["fixed allowance"][2]
            rows.append(
                {
                    "log": name,
                    "fit": label,
                    "stated": f"{stated.mean():.1%}",
                    "overran a 5% limit": percent(batched(overran)),
                    "warned": f"{warned.mean():.1%}" if gain.any() else "",
                    "profit": f"{profits.mean():.1%}",
                    "gain": percent(batched(gain)) if gain.any() else "",
                }
            )
    return {"later": rows}
