"""Choosing the fit's constants, with one log left out at a time."""

import itertools
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

from experiments.pages import Tables
from experiments.promises.logs import COST, ITEMS, LIMIT, LOGS, Trial, firsts, table_of, trial_at
from experiments.runner import on_all_cores
from skpgym.io.cases import Cases
from skpgym.planning import laws
from skpgym.planning.fits import ratios
from skpgym.planning.fits.learned import LearnedFit

_GRID = {"NEIGHBOURS": (400, 800, 1600), "TAIL": (0.025, 0.05, 0.1), "ERROR_WEIGHT": (1, 3)}
SETTINGS = [dict(zip(_GRID, one, strict=True)) for one in itertools.product(*_GRID.values())]
_SELECTIONS = (np.arange(2**ITEMS)[:, None] >> np.arange(ITEMS) & 1).astype(np.float32)
_SCORES = stats.norm.ppf(stats.qmc.Sobol(ITEMS + 1, rng=0).random(1024)).astype(np.float32)
_CAPACITIES = np.linspace(0.7, 1.3, 5)  # Of a list's own. Each gives another plan.
_SEED = 1


def _misses(name: str, first: int) -> list[float]:
    """For each setting, how much more often plans overran than they stated."""
    table, (_, key, weight, day) = table_of(name), LOGS[name]
    trial = trial_at(name, first, np.random.default_rng([_SEED, first]))
    days = pd.factorize(table[day])[0] if day else np.full(len(table), -1)
    estimates = table["estimate"].to_numpy() if "estimate" in table else days * np.nan
    cases = Cases(table[weight].to_numpy(float), pd.factorize(table[key])[0], days, days, estimates)
    past, listed = cases.among(slice(trial.past)), cases.among(trial.rows)
    fit = LearnedFit(past, listed.kinds, listed.estimates)
    share = np.prod(fit.share_of_days())
    scores = np.sqrt(1 - share) * _SCORES[:, 1:] + np.sqrt(share) * _SCORES[:, :1]
    how = laws.Fit(
        listed.kinds, cases.kinds.max() + 1, True, None, True, [(slice(None), fit)], trial.capacity
    )
    found = []
    for setting in SETTINGS:
        with mock.patch.multiple(ratios, **setting):
            mean, variance, shared = laws.item_moments(past.among(slice(-50, None)), how)
        sigma = np.sqrt(np.log1p((variance + shared) / mean**2))
        found.append(_miss(trial, mean * np.exp(sigma * scores - sigma**2 / 2), listed.weights))
    return found


def _miss(trial: Trial, draws: np.ndarray, real: np.ndarray) -> float:
    """The best selection on these draws stands in for `solve`, which would take hours."""
    loads = _SELECTIONS @ draws.T.astype(np.float32)
    needed = np.partition(loads, -int(LIMIT * len(draws)) - 1)[:, -int(LIMIT * len(draws)) - 1]
    values, misses = _SELECTIONS @ trial.values, []
    for capacity in trial.capacity * _CAPACITIES:
        allowed = np.flatnonzero(needed <= capacity)
        allowed = allowed[np.argsort(-values[allowed])[:16]]
        overflows = (loads[allowed] - capacity).clip(0)
        best = np.argmax(values[allowed] - COST * overflows.mean(axis=1))
        misses.append((_SELECTIONS[allowed[best]] @ real > capacity) - np.mean(overflows[best] > 0))
    return float(np.mean(misses))


def constants(quick: bool) -> Tables:
    misses = {
        name: np.mean(
            on_all_cores(_misses, [(name, k) for k in firsts(name, 4 if quick else 400)]), axis=0
        )
        for name in LOGS
    }
    rows = []
    for left_out in (*LOGS, "none"):
        worst = np.max([np.abs(one) for name, one in misses.items() if name != left_out], axis=0)
        chosen = SETTINGS[worst.argmin()]
        rows.append(
            {
                "log left out": left_out,
                **{k.lower().replace("_", " "): v for k, v in chosen.items()},
            }
        )
    cases = [{**one, **{name: misses[name][k] for name in LOGS}} for k, one in enumerate(SETTINGS)]
    return {"constants": rows, "constants-cases": cases}
