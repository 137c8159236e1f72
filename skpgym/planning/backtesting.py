"""`backtest`: plans from the earlier cases of a history, tried on the later ones."""

import inspect
import itertools
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skpgym import _checks
from skpgym._files import PathLike
from skpgym._text import chance, figure, printable, printable_lines, some_of, table
from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.io.cases import Cases
from skpgym.io.writing import document
from skpgym.model.estimates import Estimate, Interval
from skpgym.model.instance import Instance
from skpgym.model.numerics.atoms import rounding_margin
from skpgym.planning import replay
from skpgym.planning.fits.walk import power_of_estimates
from skpgym.planning.item_list import ItemList
from skpgym.planning.loading import Source, load_all, read_list
from skpgym.planning.origin import origin_of
from skpgym.planning.period import Period
from skpgym.solvers.static.methods import solve
from skpgym.solvers.static.solution import Solution

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_MOST_PERIODS = 5
_CASES_A_PERIOD = 20  # Of a typical key.
_DRAWS, _RESAMPLES, _DRAWS_A_RESAMPLE = 20_000, 200, 2000
_MOST_CASES = 20_000  # Of one period, that are replayed.


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What plans stated, beside what came of them.

    The 95% intervals allow for how few the later cases are, but not for drift between them.

    Attributes:
        periods: for each plan, its `selected` names, `fitted_cases` and `later_cases`, and the
            four figures below.
        stated_overflow, realised_overflow: the chance of going over the capacity, over all periods.
        stated_profit, realised_profit: the same for the profit.
    """

    periods: list[Period]
    stated_overflow: float
    realised_overflow: Estimate
    stated_profit: float
    realised_profit: Estimate
    _notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        realised, profit = self.realised_overflow, self.realised_profit
        plans = (
            "The plan" if len(self.periods) == 1 else f"On average the {len(self.periods)} plans"
        )
        if realised.ci.low > self.stated_overflow:
            verdict = "That is clearly more often than stated."
        elif realised.ci.high < self.stated_overflow:
            verdict = "That is clearly less often than stated."
        else:
            verdict = "The later cases do not contradict what was stated."
        rows = [
            [
                *(
                    str(number),
                    f"{one.fitted_cases:,}",
                    f"{one.later_cases:,}",
                    str(len(one.selected)),
                ),
                *(chance(one.stated_overflow), chance(one.realised_overflow.mean)),
                *(figure(one.stated_profit), figure(one.realised_profit.mean)),
            ]
            for number, one in enumerate(self.periods, 1)
        ]
        header = [
            "period",
            "earlier cases",
            "later cases",
            "items",
            "stated chance",
            "realised",
            "stated profit",
            "realised",
        ]
        return (
            f"{plans} stated a chance of {chance(self.stated_overflow)} of going over "
            "the capacity.\n"
            f"On the later cases it was {chance(realised.mean)} ({realised.ci.low:.1%} to "
            f"{realised.ci.high:.1%}). {verdict}\n"
            f"The stated profit was {figure(self.stated_profit)}, and the realised one "
            f"{figure(profit.mean)} ({figure(profit.ci.low)} to {figure(profit.ci.high)}).\n\n"
            f"{table(header, rows)}\n\n{printable_lines(self._notes)}".rstrip()
        )

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each period."""
        import pandas

        return pandas.DataFrame(
            map(_fields, self.periods), index=range(1, len(self.periods) + 1)
        ).rename_axis("period")

    def to_document(self) -> dict[str, Any]:
        whole = {
            name: value for name, value in vars(self).items() if name not in ("periods", "_notes")
        }
        return document("backtest", {**_flat(whole), "periods": list(map(_fields, self.periods))})

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the stated and the realised figures of each period."""
        from skpgym.planning.backtest_plot import plot_periods

        return plot_periods(self.periods, path)


def backtest(
    source: Source,
    *,
    history: Source | None = None,
    fit_share: float = 0.5,
    periods: int | None = None,
    seed: int = 0,
    **options: Any,
) -> Backtest:
    """Fit on the earlier cases of a history, plan, and replay the plan on the later ones.

    Cases are in the order of their dates, or else in that of the file.

    Args:
        source, history: the item table and the past cases, as for `load_all`.
        fit_share: the share of the cases, or of the days, that come before the first plan.
        periods: the rest is cut into this many, and each gets a plan from all that came before.
            By default as many as leave each key about 20 cases in a period, up to 5.
        seed: of the days that are drawn from a log's later cases.
        **options: those of `load`, and those of `solve`, whose time limit is 10 s by default here.
    """
    if history is None:
        raise InputError("a backtest needs a history")
    fit_share = _checks.fraction("fit_share", fit_share)
    rng = np.random.default_rng(_checks.integer("seed", seed))
    reading = {
        name: options.pop(name)
        for name in inspect.signature(load_all).parameters
        if name in options
    }
    items, costs = read_list(source, {**reading, "history": history})
    assert items.past is not None
    cases = items.past.history.cases
    if periods is None:
        typical = (
            np.median(np.bincount(cases.kinds)[items.past.kinds[items.past.kinds >= 0]])
            if items.past.kinds.max() >= 0
            else 0
        )
        periods = int(np.clip(typical * (1 - fit_share) // _CASES_A_PERIOD, 1, _MOST_PERIODS))
    cuts = _cuts(cases, fit_share, _checks.integer("periods", periods, low=1, high=100))
    results, samples = [], []
    for start, end in itertools.pairwise(cuts):
        earlier, later = cases.among(slice(start)), cases.among(slice(start, end))
        _require_cases(items, earlier)
        instance = items.instance(costs, earlier)
        solution = solve(instance, **{"time_limit": 10, **options})
        samples.append(_replayed(items, instance, solution, later, rng))
        risk = instance.objective.overflow_probability(solution.selection, solution.purchase)
        names = np.array(instance.names)[solution.selection].tolist()
        overflow, profit = _estimates(samples[-1])
        results.append(Period(names, start, end - start, risk, overflow, solution.value, profit))
    together = np.mean(samples, axis=0)
    together[-1, 0] = 1 / sum(1 / one[-1, 0] for one in samples)  # Their occasions add up.
    overflow, profit = _estimates(together)
    risk, value = np.mean(
        [(one.stated_overflow, one.stated_profit) for one in results], axis=0
    ).tolist()
    return Backtest(results, risk, overflow, value, profit, origin_of(instance).notes)


def _cuts(cases: Cases, fit_share: float, periods: int) -> list[int]:
    """The case at which each period starts, and then the end. No day is cut in two."""
    count = len(cases.weights)
    starts = (
        np.arange(count)
        if (cases.occasions < 0).any()
        else np.flatnonzero(np.diff(cases.occasions, prepend=-1))
    )
    places = np.rint(np.linspace(fit_share, 1, periods + 1) * len(starts)).astype(int)
    if places[0] < 2 or (np.diff(places) < 2).any():
        raise InputError(
            f"the history is too short for {periods} period{'s' * (periods > 1)} after a fit"
        )
    return np.append(starts, count)[places].tolist()


def _require_cases(items: ItemList, earlier: Cases) -> None:
    assert items.past is not None
    counts = np.bincount(earlier.kinds, minlength=len(items.past.history.keys))
    needed = set(items.past.kinds[np.isnan(items.past.estimates)]) - {-1}
    if thin := [items.past.history.keys[kind] for kind in sorted(needed) if counts[kind] < 2]:
        raise InputError(
            f"the earlier part of the history has under two cases of {printable(some_of(thin))}: "
            "raise the share that is fitted, or take those items off the list"
        )


def _replayed(
    items: ItemList, instance: Instance, solution: Solution, later: Cases, rng: np.random.Generator
) -> Floats:
    """The share that overflows and the mean profit, and then the same for each bootstrap sample."""
    assert items.past is not None
    selection, objective = solution.selection, instance.objective
    is_replayed = selection & np.isin(items.past.kinds, later.kinds)
    if (selection & ~is_replayed).any():
        names = some_of(np.array(instance.names)[selection & ~is_replayed].tolist())
        warnings.warn(
            f"there are no later cases of {names}, so their weights are drawn as the plan assumed",
            stacklevel=3,
        )
    kinds, shows = items.past.kinds[is_replayed], items.show_chances(later)[is_replayed]
    estimates, power = items.past.estimates[is_replayed], power_of_estimates(later)
    if len(later.weights) > _MOST_CASES and items.past.history.is_log:
        later = later.among(np.isin(later.kinds, kinds) | (not len(kinds)))
        later = later.among(slice(None, None, len(later.weights) // _MOST_CASES + 1))
    assumed = objective.load_law.sample(_DRAWS, rng)
    rows = None
    if not items.past.history.is_log and len(set(kinds)) == len(kinds):
        rows = replay.whole_occasions(later, kinds)
    figures = []
    for turn in range(_RESAMPLES + 1):
        count = _DRAWS_A_RESAMPLE if turn else _DRAWS
        if rows is not None and len(rows) > 1:
            days = rows[rng.integers(len(rows), size=len(rows))] if turn else rows
            days = np.tile(days, (max(count // len(days), 1), 1))[:_DRAWS]
        else:
            sample = replay.resampled(later, rng) if turn else later
            sample = sample if np.isin(kinds, sample.kinds).all() else later
            days = replay.drawn_days(sample, kinds, estimates, power, count, rng)
        weights = assumed[: len(days)].copy()
        weights[:, np.flatnonzero(is_replayed)] = (days + items.turnovers[is_replayed]) * (
            rng.random(days.shape) < shows
        )
        chosen, capacity = (
            weights[:, objective.with_shock(selection)],
            instance.capacity + solution.purchase,
        )
        overflows = chosen.sum(axis=1) - capacity > rounding_margin(chosen, capacity)
        figures.append(
            (
                overflows.mean(),
                objective.realised_profits(selection, weights, solution.purchase).mean(),
            )
        )
    # An overflow that none of m occasions had may still have a chance of 3/m, and so the reverse.
    fewest = (
        len(rows)
        if rows is not None and len(rows) > 1
        else np.bincount(later.kinds)[kinds].min(initial=_DRAWS)
    )
    return np.vstack([figures, [min(3 / fewest, 1), 0]])


def _estimates(figures: Floats) -> tuple[Estimate, Estimate]:
    """The last row holds the least width of each interval."""
    (share, profit), (width, _) = figures[0].tolist(), figures[-1].tolist()
    low, high = np.quantile(figures[1:-1], [0.025, 0.975], axis=0).tolist()
    shares = Interval(min(low[0], share, 1 - width), max(high[0], share, width))
    return Estimate(share, shares), Estimate(
        profit, Interval(min(low[1], profit), max(high[1], profit))
    )


def _fields(period: Period) -> dict[str, Any]:
    return _flat(period._asdict())


def _flat(figures: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, one in figures.items():
        is_estimate = isinstance(one, Estimate)
        flat |= (
            {name: one.mean, f"{name}_low": one.ci.low, f"{name}_high": one.ci.high}
            if is_estimate
            else {name: one}
        )
    return flat
