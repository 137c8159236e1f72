"""Forecasts from a law's own methods."""

import numpy as np

from skpgym._types import Bools, Floats, Ints
from skpgym.envs import layout
from skpgym.model.laws import WeightLaw


def chain_source(law: WeightLaw) -> WeightLaw:
    """The law whose `score_chain` the beliefs are about."""
    return law if law.lag_correlations is None else law.stand_in


def fill_forecasts(
    states: Floats, rows: slice | Ints | Bools, law: WeightLaw, k: int, seen: Floats
) -> None:
    """For rows that are all at item k. `seen` may include item k."""
    if seen.shape[1] == k:
        mean, std = law.next_moments(seen)
        later = law.later_total(seen)
    else:
        mean, std = seen[:, k], np.zeros(len(seen))
        later = law.next_moments(seen)[0] + law.later_total(seen) if k + 1 < law.n else std
    states[rows, layout.FORECAST] = mean
    states[rows, layout.FORECAST_STD] = std
    states[rows, layout.LATER] = later
    states[rows, layout.SURPRISE] = (mean - law.mean[k]) / (law.std[k] or np.inf)


def fill_beliefs(states: Floats, rows: slice | Ints | Bools, law: WeightLaw, seen: Floats) -> None:
    if not law.independent and law.score_chain is not None:
        states[rows, layout.BELIEF], states[rows, layout.STATE_VARIANCE] = chain_source(
            law
        ).beliefs(seen)
