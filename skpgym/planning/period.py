"""One plan of a backtest."""

from typing import NamedTuple

from skpgym.model.estimates import Estimate


class Period(NamedTuple):
    selected: list[str]
    fitted_cases: int
    later_cases: int
    stated_overflow: float
    realised_overflow: Estimate
    stated_profit: float
    realised_profit: Estimate
