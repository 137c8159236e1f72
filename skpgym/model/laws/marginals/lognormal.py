"""Lognormal weights."""

import numpy as np
from scipy.special import ndtr

from skpgym._types import Floats
from skpgym.model.laws.marginals.tabulated import PositiveLaw


class LogNormal(PositiveLaw):
    """Independent lognormal weights.

    Args:
        mean, std: the mean and the standard deviation of each weight, and not of its logarithm.
    """

    @staticmethod
    def unit_quantiles(cv: Floats, scores: Floats) -> Floats:
        log_variance = np.log1p(cv**2)
        return np.exp(np.sqrt(log_variance) * scores - log_variance / 2)

    @staticmethod
    def _unit_survival(cv: float, levels: Floats) -> Floats:
        log_variance = np.log1p(cv**2)
        return ndtr(-(np.log(levels) + log_variance / 2) / np.sqrt(log_variance))
