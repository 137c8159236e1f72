"""The time between two accepted items.

Each weight includes one turnover, and the capacity gains one, since none follows the last item.
A tag of the instance keeps that amount, so that what is shown is in the user's terms.
"""

import warnings

import numpy as np

from skpgym import _checks
from skpgym._text import figure
from skpgym.errors import InputError
from skpgym.io import units
from skpgym.io.cases import History
from skpgym.model.instance import Instance
from skpgym.model.multi_instance import MultiInstance

TAG = "turnover in the capacity"
FROM_THE_LOG = "log"
_FEWEST_GAPS = 3
_NOTICEABLE = 0.02  # Of a typical case.


def turnover_of(instance: Instance | MultiInstance) -> float:
    amount = instance.tags.get(TAG)
    return amount if isinstance(amount, float) else 0.0


def checked_turnover(turnover: float | str | None) -> float | str | None:
    if turnover is None or turnover == FROM_THE_LOG:
        return turnover
    if isinstance(turnover, str):
        try:
            turnover = float(turnover)
        except ValueError:
            raise InputError(f'turnover is {turnover!r}, but must be a number or "log"') from None
    return _checks.number("turnover", turnover, low=0)


def with_gaps(history: History | None, unit: units.Unit | None) -> tuple[History, float]:
    """Each case with the gap that followed it; and the mean gap of the list's own keys."""
    if history is None or history.gaps is None or np.isfinite(history.gaps).sum() < _FEWEST_GAPS:
        raise InputError(
            'the turnover "log" needs the start and the end of cases that follow each other in a '
            "room. Give the turnover as a number, or add a column 'room' to the log"
        )
    cases = history.cases
    gaps = history.gaps[cases.rows] * units.factor(history.unit, unit)
    known = np.isfinite(gaps)
    counts, totals = (
        np.bincount(cases.kinds[known], one, len(history.keys)) for one in (None, gaps[known])
    )
    usual = np.where(counts >= _FEWEST_GAPS, totals / counts.clip(1), gaps[known].mean())
    cases = cases._replace(weights=cases.weights + np.where(known, gaps, usual[cases.kinds]))
    listed = np.append(usual, gaps[known].mean())[history.item_kinds]
    return history._replace(cases=cases), float(listed.mean())


def warn_of_gaps(history: History, unit: units.Unit | None) -> None:
    if history.gaps is None or np.isfinite(history.gaps).sum() < _FEWEST_GAPS:
        return
    gap = float(np.nanmedian(history.gaps)) * units.factor(history.unit, unit)
    if gap > _NOTICEABLE * np.median(history.cases.weights):
        warnings.warn(
            f"{history.sheet.source} shows about {figure(gap, 3)}{f' {unit.name}' if unit else ''} "
            "between one case and the next, and nothing allows for that, so the risk is "
            'understated. Add --turnover log, which in Python is turnover="log", or 0 for none',
            stacklevel=2,
        )
