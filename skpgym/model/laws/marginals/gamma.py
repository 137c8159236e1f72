"""Gamma weights."""

import numpy as np
from scipy.special import gammaincc, gammainccinv, gammaincinv, ndtr

from skpgym._types import Floats
from skpgym.model.laws.marginals.tabulated import PositiveLaw


class Gamma(PositiveLaw):
    """Independent gamma weights.

    Args:
        mean, std: each weight's mean and standard deviation.

    >>> round(Gamma(mean=[1], std=[1]).expected_overflow([1], capacity=2), 6)  # exp(−2)
    0.135335
    """

    @staticmethod
    def unit_quantiles(cv: Floats, scores: Floats) -> Floats:
        shape = np.broadcast_to(cv**-2.0, scores.shape)
        upper = scores > 0
        quantiles = np.empty(scores.shape)
        tails = ndtr(-np.abs(scores))
        quantiles[upper] = gammainccinv(shape[upper], tails[upper])
        quantiles[~upper] = gammaincinv(shape[~upper], tails[~upper])
        return quantiles / shape

    @staticmethod
    def _unit_survival(cv: float, levels: Floats) -> Floats:
        return gammaincc(cv**-2.0, levels / cv**2)
