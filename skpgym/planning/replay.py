"""What a selection's weights would have been, in cases that its plan has not seen."""

import numpy as np

from skpgym._types import Floats, Ints
from skpgym.io.cases import Cases
from skpgym.planning.fits.moments import ranks_within_keys

_FEWEST_ALIKE = 20


def whole_occasions(cases: Cases, kinds: Ints) -> Floats:
    """A row for each occasion of a table on which all these keys have a weight."""
    table = cases.by_occasion(max(cases.kinds.max(), kinds.max(initial=0)) + 1)[:, kinds]
    return table[~np.isnan(table).any(axis=1)]


def drawn_days(
    cases: Cases, kinds: Ints, estimates: Floats, power: float, count: int, rng: np.random.Generator
) -> Floats:
    """Days made up of these cases, with a column for each entry of `kinds`.

    No real day need have had this list. So each item takes the rank that another case of one real
    day had among its own key, and gets the weight of that rank among its cases. That keeps a slow
    day slow. A day with too few cases is filled up from other days.

    Weights grow as this power of their estimates, where the items have those.
    """
    is_scaled = np.isfinite(estimates).any() and np.isfinite(cases.estimates).all()
    scales = cases.estimates**power if is_scaled else 1
    ranks = ranks_within_keys(cases._replace(weights=cases.weights / scales))
    shuffled = np.lexsort((rng.random(len(ranks)), cases.occasions))
    days, firsts, sizes = np.unique(
        cases.occasions[shuffled], return_index=True, return_counts=True
    )
    sizes = np.where(days >= 0, sizes, 0)
    day = np.searchsorted(days, rng.choice(cases.occasions, count))[:, None]
    places = rng.permuted(np.tile(np.arange(len(kinds)), (count, 1)), axis=1)
    turned = (places + rng.integers(2**31, size=(count, 1))) % sizes[day].clip(1)
    own = ranks[shuffled[firsts[day] + turned]]
    # A rank stands for a whole step of the key that it came from.
    steps = 1 / np.bincount(cases.kinds)[cases.kinds[shuffled[firsts[day] + turned]]]
    shares = np.where(
        places < sizes[day], own + steps * (rng.random(own.shape) - 0.5), rng.random(own.shape)
    )
    weights = np.empty(shares.shape)
    for column, kind in enumerate(kinds.tolist()):
        ascending = np.sort(_like(cases.among(cases.kinds == kind), estimates[column], power))
        weights[:, column] = ascending[
            (shares[:, column] * len(ascending)).astype(int).clip(0, len(ascending) - 1)
        ]
    return weights


def _like(cases: Cases, estimate: float, power: float) -> Floats:
    """The weights of the cases with the most similar estimates, had they had this one."""
    ratios = estimate / cases.estimates
    count = min(max(len(ratios) // 3, _FEWEST_ALIKE), np.isfinite(ratios).sum())
    nearest = np.argsort(np.abs(np.log(ratios)), kind="stable")[:count]
    return (cases.weights * ratios**power)[nearest] if count else cases.weights


def resampled(cases: Cases, rng: np.random.Generator) -> Cases:
    """A bootstrap sample: of whole days where those are known, and otherwise of cases."""
    if (cases.occasions < 0).any():
        return cases.among(rng.integers(len(cases.weights), size=len(cases.weights)))
    days = np.unique(cases.occasions, return_inverse=True)[1]
    times = np.bincount(
        rng.integers(days.max() + 1, size=days.max() + 1), minlength=days.max() + 1
    )[days]
    picked = np.repeat(np.arange(len(days)), times)
    copies = np.arange(len(picked)) - np.repeat(np.cumsum(times) - times, times)
    return cases.among(picked)._replace(occasions=days[picked] + copies * (days.max() + 1))
