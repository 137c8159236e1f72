"""The method "search", which needs no cuts, and so takes any law."""

from skpgym._text import named
from skpgym.model.laws.structures import is_scenarios, is_tabulated
from skpgym.solvers.static.bounds.enumeration import FEW_ITEMS, enumerated, has_few_counts
from skpgym.solvers.static.common.request import Outcome, Request
from skpgym.solvers.static.exchange.descents import by_exact_values, by_screening

_MOST_CANDIDATES_TO_CUT_LOG = 16  # Cuts rule most of them out, so that takes seconds at most.


def solve_search(request: Request) -> Outcome:
    """Try every selection of a few items. Of more, improve a good one by exchanges first."""
    if request.constraints.free.sum() <= FEW_ITEMS:
        return enumerated(request)
    law = request.instance.weights
    descent = by_exact_values if law.score_chain is None else by_screening
    found = descent(request)
    # These laws come here under a limit and a price together, which no other method takes.
    has_cuts = (is_tabulated(law) or is_scenarios(law)) and request.constraints.limit is not None
    if has_cuts and not found.timed_out and has_few_counts(request, _MOST_CANDIDATES_TO_CUT_LOG):
        return enumerated(request, found.selection)
    return found._replace(found_by=named(f"exchanges, in {descent.__name__}", descent))
