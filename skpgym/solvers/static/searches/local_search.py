"""The method "search", which is short and repeatable, and takes any law."""

from skpgym._text import named
from skpgym.model.laws.structures import normal_form
from skpgym.solvers.static.bounds.enumeration import FEW_ITEMS, enumerated
from skpgym.solvers.static.common.best import Best
from skpgym.solvers.static.common.request import Outcome, Request
from skpgym.solvers.static.exchange.descents import by_exact_values
from skpgym.solvers.static.searches import portfolio

_EFFORT = 0.4  # Nominal seconds. Later gains are mostly in the bound.
_VALUATIONS = 30  # Beside those. Repairing a long list under a limit takes about twenty.


def solve_search(request: Request) -> Outcome:
    """Try every selection of a few items. Of more, improve a good one by exchanges."""
    law = request.instance.weights
    if law.structure is not None and request.constraints.free.sum() > FEW_ITEMS:
        request = request._replace(effort=_EFFORT + _VALUATIONS * request.seconds_a_value)
        best = Best(request)
        timed_out = portfolio.take_turns(portfolio.for_any_structure(request), request, best)
        return best.outcome(timed_out, {})
    if request.constraints.free.sum() <= FEW_ITEMS:
        return enumerated(request)
    normal = request.instance.replace(weights=normal_form(law))
    start = portfolio.solve_exact(request._replace(instance=normal, effort=_EFFORT)).selection
    found = by_exact_values(request, start)
    return found._replace(found_by=named("exchanges, in by_exact_values", by_exact_values))
