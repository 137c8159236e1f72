"""Forecasts of the weights to come, kept up to date inside the compiled step.

Each kind of law has a named tuple of arrays, and three functions of it:

- `start` forgets a row's last episode.
- `learn` takes in the weight of item k, or the fact that it stays hidden.
- `forecast` gives item k's shift from its mean, its deviation, and the later items' mean total.

`asking` gets the same figures from the law's own methods, for laws that have no such kind.
"""

from collections.abc import Callable
from typing import Any

from skpgym._compile import by_type
from skpgym.envs.forecasters import chain, dense, dense_with_gaps, markov, scenarios
from skpgym.model.laws import WeightLaw
from skpgym.model.laws.structures import dense_form, is_normal, is_scenarios

Forecaster = chain.Chain | dense.Dense | dense_with_gaps.DenseWithGaps | scenarios.Scenarios | None

_MODULES: dict[type, Any] = {
    type(None): markov,
    chain.Chain: chain,
    dense.Dense: dense,
    dense_with_gaps.DenseWithGaps: dense_with_gaps,
    scenarios.Scenarios: scenarios,
}
_MOST_CELLS = 2**25  # Of what is kept for all rows.


def _operation(name: str) -> Callable[..., Any]:
    versions = {kind: getattr(module, name) for kind, module in _MODULES.items()}
    return by_type(name, __name__, versions)


start = _operation("start")
learn = _operation("learn")
forecast = _operation("forecast")


def forecaster_for(law: WeightLaw, rows: int, reveal: str) -> Forecaster:
    """With None, a law that has no lag correlations must be asked."""
    if law.lag_correlations is not None or not law.is_built_in:
        return None
    if law.score_chain is not None:
        return chain.of_law(law, rows)
    if is_scenarios(law):
        return scenarios.of_law(law, rows) if rows * len(law.scenarios) <= _MOST_CELLS else None
    if not is_normal(law):
        return None
    if reveal != "accepted":
        return dense.of_law(dense_form(law), rows)
    return dense_with_gaps.of_law(law, rows) if rows * law.n**2 <= _MOST_CELLS else None
