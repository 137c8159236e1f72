"""`plan`: a static solution in a planner's terms."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from skpgym._files import PathLike, refuse_inputs
from skpgym._text import figure
from skpgym._version import __version__
from skpgym.errors import InputError
from skpgym.io.cells import Percent
from skpgym.io.writing import Table, Worksheet, document, write_result
from skpgym.model.estimates import Estimate
from skpgym.model.instance import Instance
from skpgym.model.laws import Normal
from skpgym.planning.loading import COSTS
from skpgym.planning.origin import origin_of
from skpgym.planning.plan_data import PlanData
from skpgym.planning.risk import LEVELS, risk_of
from skpgym.planning.turnover import turnover_of
from skpgym.solvers.static.methods import solve
from skpgym.solvers.static.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_PROMISE = 0.01  # A log is too short to speak of smaller chances.
_KEPT_ON_MEANS = ("time_limit", "include", "exclude", "max_overflow_probability")


class Plan(PlanData):
    """What to accept, and how risky that is.

    An exact figure's interval has no width; a simulated one's is at 95%.

    Attributes:
        selected, left_out: the items' names.
        solution: the static solution, with its value and its bound.
        overflow_probability: the chance of going over the capacity, as an `Estimate`.
        expected_overflow: the mean amount by which the load goes over it.
        load_quantiles, profit_quantiles: by level, from 0.05 to 0.95.
        mean_plan_loss: the expected profit that planning on mean weights alone would have lost.
            It can be negative under a limit on the overflow probability, which such a plan breaks.
    """

    def save(self, path: PathLike) -> None:
        """Write .json, .xlsx, or .csv, which holds the items alone. No input is ever replaced."""
        origin = origin_of(self.instance)
        refuse_inputs(path, origin.files)
        figures = [("figure", "value", "low", "high"), *self._plain_figures().items()]
        settings = [("setting", "value"), *self._settings().items()]
        sheets = {
            "items": Worksheet(self._item_rows()),
            "plan": Worksheet(self._plan_rows(), is_front_page=True),
            # For programs, which know the figures by these names.
            "summary": Worksheet(
                [
                    *figures,
                    *((label, one.mean, *one.ci) for label, one in self._estimates().items()),
                ],
                is_hidden=True,
            ),
            "settings": Worksheet([*settings, *(("input", one) for one in origin.files)]),
        }
        write_result(path, self.to_document(), sheets)

    def _item_rows(self) -> Table:
        instance, origin = self.instance, origin_of(self.instance)
        columns = [
            ("name", instance.names),
            ("selected", np.where(self.solution.selection, "yes", "no").tolist()),
            ("value", instance.values.tolist()),
            ("mean", instance.weights.mean.tolist()),
            ("std", instance.weights.std.tolist()),
            *[("based on", origin.sources)] * bool(origin.sources),
            *origin.columns,
        ]
        return list(zip(*([title, *cells] for title, cells in columns), strict=True))

    def _plan_rows(self) -> Table:
        """The printed plan, without its table of items."""
        spreads = {"total weight": self.load_quantiles, "profit": self.profit_quantiles}
        return [
            *([line] for line in self._answer()),
            [],
            ["with a chance of", *map(Percent, LEVELS)],
            *(
                [
                    f"{name} is at most",
                    *(float(figure(one.mean, 3).replace(",", "")) for one in own.values()),
                ]
                for name, own in spreads.items()
            ),
            [],
            *([line] for line in self._footnotes()),
        ]

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the selected items, and the spread of their load against the capacity."""
        from skpgym.planning.plan_plot import plot_plan

        return plot_plan(self, path)

    def _settings(self) -> dict[str, Any]:
        origin = origin_of(self.instance)
        settings = {name: getattr(self.instance, name) for name in COSTS}
        settings |= {
            "capacity": self.instance.capacity - turnover_of(self.instance),
            "unit": origin.unit and origin.unit.name,
            **dict(origin.settings),
            **dict(self._options),
        }
        return {name: value for name, value in settings.items() if value is not None} | {
            "skpgym": __version__
        }

    def _plain_figures(self) -> dict[str, Any]:
        names = ("purchase", "value", "upper_bound", "gap", "status", "method", "seconds")
        return {
            **{name: getattr(self.solution, name) for name in names},
            "expected_overflow": self.expected_overflow,
            "mean_plan_loss": self.mean_plan_loss,
            "fitted": self.instance.tags.get("fitted"),
        }

    def _estimates(self) -> dict[str, Estimate]:
        spreads = {"load": self.load_quantiles, "profit": self.profit_quantiles}
        quantiles = {
            f"{name}_q{100 * level:02.0f}": one
            for name in spreads
            for level, one in spreads[name].items()
        }
        return {"overflow_probability": self.overflow_probability, **quantiles}

    def to_document(self) -> dict[str, Any]:
        estimates = self._estimates()
        figures = {**self._plain_figures(), **{name: one.mean for name, one in estimates.items()}}
        intervals = {name: one.ci for name, one in estimates.items() if one.ci.high > one.ci.low}
        if self.solution.value_ci is not None:
            intervals["value"] = self.solution.value_ci
        sources = dict(zip(self.instance.names, origin_of(self.instance).sources, strict=False))
        fields = {
            "selected": self.selected,
            "left_out": self.left_out,
            **figures,
            "intervals": intervals,
        }
        notes = [*origin_of(self.instance).notes, *filter(None, [self._track_record])]
        fields |= {"sources": sources, "settings": self._settings(), "notes": notes}
        return document("solution", fields)


def plan(instance: Instance, method: str = "auto", **options: Any) -> Plan:
    """Solve the static problem and describe the answer's risk.

    Args:
        instance: the problem.
        method, **options: as for `solve`.
    """
    for name in ("include", "exclude"):  # They are read more than once.
        options |= {name: list(options[name])} if isinstance(options.get(name), Iterator) else {}
    solution = solve(instance, method, **options)
    law = instance.weights
    kept: dict[str, Any] = {name: options[name] for name in _KEPT_ON_MEANS if name in options}
    certain = instance.replace(weights=Normal(law.mean, 0 * law.std), capacity_std=0)
    try:
        on_means = solve(certain, gap=1e-6, **kept)
    except InputError:  # On means alone, nothing keeps to the limit.
        kept["max_overflow_probability"] = None
        on_means = solve(certain, gap=1e-6, **kept) if instance.objective.net_cost else solution
    ours = instance.expected_profit(solution.selection, purchase=solution.purchase)
    loss = ours - instance.expected_profit(on_means.selection, purchase=on_means.purchase)
    same = np.array_equal(solution.selection, on_means.selection)
    same &= solution.purchase == on_means.purchase
    limit = options.get("max_overflow_probability")
    objective = instance.objective
    too_risky = False
    if limit is not None and not same:
        too_risky = objective.overflow_probability(on_means.selection, on_means.purchase) > limit
    risk = risk_of(instance, solution, seed=0)
    return Plan(
        instance,
        solution,
        *risk,
        objective.expected_overflow(solution.selection, solution.purchase),
        0.0 if same else loss,
        too_risky,
        tuple((name, _plain(value)) for name, value in {"method": method, **options}.items()),
        _track_record(instance, solution, limit, risk.overflow_probability.mean),
    )


def _track_record(
    instance: Instance, solution: Solution, limit: float | None, stated: float
) -> str:
    record = origin_of(instance).track_record
    promised = max(stated, _LEAST_PROMISE) if limit is None else limit
    if record is None or (replayed := record.replayed(instance, solution, promised)) is None:
        return ""
    if limit is None:  # With one, `solve` has warned.
        record.warn_if_broken(instance, solution, promised)
    verdict = " So the stated chance will not hold." * replayed.breaks(promised)
    return f"{str(replayed).capitalize()}.{verdict}"


def _plain(option: Any) -> Any:
    if np.ndim(option) or isinstance(option, set | frozenset):
        return ", ".join(map(str, option))
    return option.item() if isinstance(option, np.generic) else option
