"""Weight laws from past observations."""

from collections.abc import Sequence

import numpy as np

from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.model.laws import (
    Empirical,
    MultivariateNormal,
    WeightLaw,
)
from skpgym.model.laws.by_family import MARGINALS, marginal_law
from skpgym.model.laws.normal import check_dense_size

FITS = ("correlated", *MARGINALS, "empirical")


def fit(history: Floats, kind: str, families: Sequence[str] | None = None) -> tuple[WeightLaw, str]:
    """A law for the columns of `history`, where NaN is missing, and words that describe it."""
    rows = len(history)
    missing = int(np.isnan(history).sum())
    source = f"{rows} past occasions" + (f" with {missing} cells missing" if missing else "")
    if kind == "empirical":
        whole = history[~np.isnan(history).any(axis=1)]
        if not len(whole):
            raise InputError(
                "the fit 'empirical' needs a row with no empty cell, and there is none"
            )
        return Empirical(whole), f"the {len(whole)} complete rows of {source}, equally likely"
    mean = np.nanmean(history, axis=0)
    std = np.nanstd(history - np.nanmin(history, axis=0), axis=0, ddof=1)
    if kind == "correlated":
        check_dense_size(len(mean))
        matrix, share = _shrunk_correlation((history - mean) / np.where(std > 0, std, 1))
        law = MultivariateNormal(mean, matrix * np.outer(std, std))
        return (
            law,
            f"normal weights from {source}, with correlations shrunk {share:.0%} towards zero",
        )
    families = families or [kind] * len(mean)
    names = " and ".join(sorted(set(families)))
    return marginal_law(
        families, mean, std
    ), f"independent {names} weights with the moments of {source}"


def _shrunk_correlation(scores: Floats) -> tuple[Floats, float]:
    """The estimator of Schäfer and Strimmer (2005), and its share of shrinkage.

    A missing score counts as zero. That makes the matrix a Gram matrix, and so always valid.
    """
    filled = np.nan_to_num(scores)
    rows = len(scores)
    lengths = np.linalg.norm(filled, axis=0)
    filled /= np.where(lengths > 0, lengths, 1)
    sample = filled.T @ filled
    apart = ~np.eye(scores.shape[1], dtype=bool)
    variances = ((filled**2).T @ filled**2 - sample**2 / rows) * rows / (rows - 1)
    signal = (sample[apart] ** 2).sum()
    # The floor is for very few rows, whose estimate of the noise is itself near zero.
    share = float(np.clip(variances[apart].sum() / signal, 1 / rows, 1)) if signal else 1.0
    return np.where(apart, (1 - share) * sample, 1), share
