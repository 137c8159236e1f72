"""How the summary of the past moves from one item to the next.

With f the shift in the next item's forecast, T that in the total from this item on, and ε the
standardised innovation in the item's weight,

    weight = mean + f + innovation_std·ε        T' = T − f + later·ε
"""

from typing import NamedTuple

import numpy as np

from skpgym._types import Floats
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.markov_chain import innovation_share
from skpgym.model.laws.structures import (
    dense_form,
)


class Summary(NamedTuple):
    """One entry for each item; `scale` has another for the end."""

    innovation_std: Floats
    later: Floats
    scale: Floats  # The deviation of T, over which T is the standardised summary s.
    slope: Floats  # E[f | s] = slope·s.
    noise: Floats  # The deviation of f given s.

    def standardised(self, k: int, shift: Floats) -> Floats:
        return shift / self.scale[k] if self.scale[k] > 0 else np.zeros_like(shift)


def summary_of(law: WeightLaw) -> Summary:
    if law.lag_correlations is not None:
        return _of_chain(law.std, law.lag_correlations)
    factor = dense_form(law).cholesky_factor
    totals = np.cumsum(factor[::-1], axis=0)[::-1]
    own = np.tril(factor, -1)
    total = np.tril(totals, -1)
    scale = np.linalg.norm(total, axis=1)
    scale[scale < 1e-9 * law.std.sum()] = 0
    slope = np.divide((own * total).sum(axis=1), scale, out=np.zeros(law.n), where=scale > 0)
    noise = np.sqrt(((own**2).sum(axis=1) - slope**2).clip(0))
    innovation_std = factor.diagonal().copy()
    return Summary(
        innovation_std, totals.diagonal() - innovation_std, np.append(scale, 0), slope, noise
    )


def _of_chain(std: Floats, lag_correlations: Floats) -> Summary:
    reach = np.zeros(len(std) + 1)  # How the total from k on responds to score k − 1.
    for k in reversed(range(len(std))):
        reach[k] = lag_correlations[k] * (std[k] + reach[k + 1])
    reach[: np.argmax(std > 0) + 1] = 0
    unexplained = innovation_share(lag_correlations)
    slope = std * lag_correlations * np.sign(reach[:-1])
    noise = np.abs(std * lag_correlations) * (reach[:-1] == 0)
    return Summary(std * unexplained, reach[1:] * unexplained, np.abs(reach), slope, noise)


def outlook(law: WeightLaw, seen: Floats) -> tuple[Floats, Floats]:
    """For each row: the next weight's forecast, and the shift in that of the total after it."""
    forecast, _ = law.next_moments(seen)
    if law.independent:
        return forecast, np.zeros(len(seen))
    return forecast, law.later_total(seen) - law.mean[seen.shape[1] + 1 :].sum()
