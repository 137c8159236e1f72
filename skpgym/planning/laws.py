"""The law of a list's weights, from its past cases and from its own estimates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skpgym import _checks
from skpgym._text import some_of
from skpgym._types import Bools, Floats, Ints
from skpgym.errors import InputError
from skpgym.io.cases import Cases
from skpgym.io.items import Estimates
from skpgym.model.laws import Empirical, HiddenFactor, Independent, MultivariateNormal, WeightLaw
from skpgym.model.laws.gaussian.normal import check_dense_size
from skpgym.model.laws.marginals.by_family import MARGINALS, marginal_law, scipy_law
from skpgym.planning.fits import moments
from skpgym.planning.fits.learned import LearnedFit

FITS = ("correlated", *MARGINALS, "empirical")
_LEAST_CV, _MOST_CV = 1e-6, 10  # Outside those, rounding or a wild fit would be refused.
_BY_POINTS = ("pert", "triangular")


class Fit(NamedTuple):
    """How to fit a history to the items."""

    kinds: Ints  # Each item's key; −1 for one that uses its own estimate.
    keys: int
    is_log: bool
    method: str | None
    allows_for_error: bool
    learned: Sequence[tuple[Bools, LearnedFit]] = ()  # With the items that each is for.
    capacity: float = np.inf


def estimated(estimates: Estimates, usual: str) -> WeightLaw:
    """Independent weights. `usual` is the family of those that name none."""
    families = [family or usual for family in estimates.families]
    mean, std = estimates.mean, np.nan_to_num(estimates.std)
    if not set(families).intersection(_BY_POINTS):
        return marginal_law(families, mean, std)
    return Independent(
        _three_point_law(family, *points) if family in _BY_POINTS else scipy_law(family, *moments)
        for family, points, *moments in zip(
            families, estimates.points.T.tolist(), mean.tolist(), std.tolist(), strict=True
        )
    )


def _three_point_law(family: str, low: float, likely: float, high: float) -> Any:
    from scipy import stats

    if low == high:
        return low
    place = (likely - low) / (high - low)
    if family == "triangular":
        return stats.triang(place, low, high - low)
    return stats.beta(1 + 4 * place, 5 - 4 * place, low, high - low)


def fitted(
    cases: Cases, fit: Fit, estimates: Estimates, independent: bool
) -> tuple[WeightLaw, str]:
    """The law, and words that describe it. `independent` rules out all correlation."""
    named = fit.method is None and bool(set(estimates.families) - {"", "normal"})
    usual = "lognormal" if fit.is_log or independent else "normal" if named else "correlated"
    method = _checks.choice("fit", fit.method or usual, FITS)
    occasions = len(np.unique(cases.occasions))
    missing = occasions * fit.keys - len(cases.weights)
    source = f"{occasions} past occasions" + (
        f" with {missing} cell{'s' * (missing > 1)} missing" if missing else ""
    )
    used = np.isin(cases.kinds, fit.kinds).sum() or len(cases.kinds)
    source = f"{used:,} past cases" if fit.is_log else source
    if too_old := sum(learned.too_old for _, learned in fit.learned[:1]):
        source = f"the latest {used - too_old:,} of {source}"
    if method == "empirical":
        return _empirical(cases, fit, source)
    family = method if method != "correlated" else "lognormal" if fit.is_log else "normal"
    is_fitted = fit.kinds >= 0
    families = [
        own if own and (not has_cases or (fit.method is None and own in MARGINALS)) else family
        for own, has_cases in zip(estimates.families, is_fitted, strict=True)
    ]
    mean, variance, shared = item_moments(cases, fit)
    mean, std = (
        np.where(is_fitted, mean, estimates.mean),
        np.where(is_fitted, np.sqrt(variance + shared), estimates.std),
    )
    allowance = ", allowing for the fit's own error" * (
        fit.allows_for_error and set(families) != {"poisson"}
    )
    if fit.learned and allowance:
        main = fit.learned[0][1]
        allowance = ", with the spread of its own past errors" if main.is_long else allowance
        allowance += f", and following {some_of(main.words)}" * bool(main.words)
    if method == "correlated" and not fit.is_log:
        if set(families) != {"normal"}:
            raise InputError(
                "the fit 'correlated' needs normal weights, but the item table names others"
            )
        matrix, share = _correlations(cases, fit)
        target = "their average" if fit.allows_for_error else "zero"
        words = (
            f"normal weights from {source}, with correlations shrunk {share:.0%} towards {target}"
        )
        return MultivariateNormal(mean, matrix * np.outer(std, std)), words + allowance
    law = estimated(Estimates(mean, std, estimates.points, families), family)
    names = " and ".join(sorted(set(families)))
    if fit.is_log and fit.method in (None, "correlated") and not independent and not law.has_atoms:
        share, is_clear = (
            fit.learned[0][1].share_of_days() if fit.learned else moments.share_of_days(cases)
        )
        if is_clear or method == "correlated":
            words = (
                f"{names} weights from {source}, of whose variation the day explains {share:.0%}"
            )
            return HiddenFactor(law, share), words + allowance
    basis = "from" if fit.is_log else "with the moments of"
    return law, f"independent {names} weights {basis} {source}{allowance}"


def item_moments(cases: Cases, fit: Fit) -> Floats:
    """The mean, the variance, and the covariance with the other items of the same key, in all."""
    if fit.allows_for_error:
        on_logs = fit.is_log and not fit.learned and fit.method in (None, "lognormal", "correlated")
        by_key = moments.predictive_moments(cases, fit.keys, on_logs=on_logs)
    else:
        by_key = moments.plain_moments(cases, fit.keys)
    found, others = np.array(by_key)[:, fit.kinds], np.bincount(fit.kinds + 1)[fit.kinds + 1] - 1.0
    for items, learned in fit.learned:
        mean, variance, shared = learned.item_moments()
        variance = np.minimum(variance, (_MOST_CV * mean) ** 2) * (
            variance > (_LEAST_CV * mean) ** 2
        )
        found[:, items] = mean, variance, np.minimum(shared, variance)
        others[items] = np.minimum(others[items], max(fit.capacity, 0) / mean)  # No more fit.
    found[2] *= others
    return found


def _correlations(cases: Cases, fit: Fit) -> tuple[Floats, float]:
    """Two items of one key share only the part of it that the other keys explain."""
    check_dense_size(len(fit.kinds))
    mean, variance, _ = moments.plain_moments(cases, fit.keys)
    scores = (cases.by_occasion(fit.keys) - mean) / np.sqrt(np.where(variance > 0, variance, 1))
    by_key, share = moments.shrunk_correlation(scores, towards_average=fit.allows_for_error)
    np.fill_diagonal(by_key, 1 - 1 / np.linalg.inv(by_key).diagonal())
    matrix = np.pad(by_key, (0, 1))[np.ix_(fit.kinds, fit.kinds)]
    np.fill_diagonal(matrix, 1)
    return matrix, share


def _empirical(cases: Cases, fit: Fit, source: str) -> tuple[WeightLaw, str]:
    if (fit.kinds < 0).any():
        raise InputError("the fit 'empirical' needs past cases of every item")
    if fit.is_log or len(set(fit.kinds)) < len(fit.kinds):
        from scipy import stats

        atoms = (
            np.unique(cases.weights[cases.kinds == kind], return_counts=True) for kind in fit.kinds
        )
        laws = (
            stats.rv_discrete(values=(values, counts / counts.sum())) for values, counts in atoms
        )
        return Independent(laws), f"independent weights that repeat one of {source}"
    table = cases.by_occasion(fit.keys)[:, fit.kinds]
    whole = table[~np.isnan(table).any(axis=1)]
    if not len(whole):
        raise InputError("the fit 'empirical' needs a row with no empty cell, and there is none")
    return Empirical(whole), f"the {len(whole)} complete rows of {source}, equally likely"
