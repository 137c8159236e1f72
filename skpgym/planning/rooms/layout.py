"""Which item is in which knapsack, with the risks of that, as plain data and in words."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skpgym._text import chance, figure, printable_lines, some_of, table
from skpgym._types import Floats, Ints
from skpgym.model.estimates import Estimate, Interval
from skpgym.model.laws.structures import is_scenarios
from skpgym.model.multi_instance import MultiInstance
from skpgym.model.numerics.atoms import rounding_margin
from skpgym.planning.origin import account_of, unit_suffix
from skpgym.planning.risk import counted_share
from skpgym.planning.turnover import turnover_of
from skpgym.solvers.static.solution import Status

_DRAWS, _MOST_CELLS = 20_000, 2**23
_MOST_ROWS, _MOST_NAMES = 60, 12  # That are printed. A saved file has all.


@dataclass(frozen=True, eq=False)
class Layout:
    instance: MultiInstance = field(repr=False)
    knapsacks: Ints
    status: Status
    seconds: float
    explanation: str = field(repr=False)
    overflow_probabilities: Floats = field(repr=False)
    any_overflow_probability: Estimate = field(repr=False)
    _options: tuple[tuple[str, Any], ...] = field(repr=False)

    @property
    def used(self) -> int:
        """The number of knapsacks that hold anything."""
        return len(np.unique(self.knapsacks[self.knapsacks >= 0]))

    @property
    def lists(self) -> dict[str, list[str]]:
        """The names of each knapsack's items."""
        names = self.instance.knapsack_names
        return {name: self._names_in(place) for place, name in enumerate(names)}

    @property
    def left_out(self) -> list[str]:
        """The names of the items that are in no knapsack."""
        return self._names_in(-1)

    def _names_in(self, place: int) -> list[str]:
        return [self.instance.names[k] for k in np.flatnonzero(self.knapsacks == place)]

    def __str__(self) -> str:
        header, *rows = self._knapsack_rows()
        lists = [some_of(own, most=_MOST_NAMES) or "nothing" for own in self.lists.values()]
        lines = [f"{name}: {own}" for name, own in zip(self.lists, lists, strict=True)][:_MOST_ROWS]
        lines += [f"Left out: {some_of(self.left_out, most=_MOST_NAMES)}"] * bool(self.left_out)
        is_chance = [title.startswith("chance") for title in header]
        cells = [
            [
                row[0],
                *(
                    chance(one) if odds else figure(one)
                    for one, odds in zip(row[1:], is_chance[1:], strict=True)
                ),
            ]
            for row in rows[:_MOST_ROWS]
        ]
        more = [f"The other {len(rows) - _MOST_ROWS:,} knapsacks are in the saved file."] * (
            len(rows) > _MOST_ROWS
        )
        parts = [*self._answer(), self._risk()], lines, [*more, *self._footnotes()]
        answer, lists_text, footnotes = map(printable_lines, parts)
        return "\n\n".join([answer, lists_text, table(header, cells), footnotes])

    def _answer(self) -> list[str]:
        raise NotImplementedError

    def _proof(self) -> str:
        raise NotImplementedError

    def _risk(self) -> str:
        risk = self.any_overflow_probability
        interval = f" ({risk.ci.low:.1%} to {risk.ci.high:.1%})" * (risk.ci.high > risk.ci.low)
        return f"The chance that any knapsack goes over is {chance(risk.mean)}{interval}."

    def _footnotes(self) -> list[str]:
        late = "The search reached its time limit. " * (self.status == "time_limit")
        apart = ["The resources are taken to be independent of each other."] * (
            len(self.instance.laws) > 1
        )
        return [late + self._proof(), *apart, *account_of(self.instance)]

    def _knapsack_rows(self) -> list[list[Any]]:
        """With a header. Loads and capacities are without the last turnover."""
        instance, contents = self.instance, self.instance.contents(self.knapsacks)
        columns: list[list[Any]] = [
            ["knapsack", *instance.knapsack_names],
            ["items", *contents.sum(axis=1).tolist()],
        ]
        for place, (resource, law) in enumerate(
            zip(instance.resources, instance.laws, strict=True)
        ):
            turnover = turnover_of(instance) * (place == 0)
            unit = resource or unit_suffix(instance).strip()
            label = f" ({unit})" * bool(unit)
            loads = contents @ law.mean - turnover * contents.any(axis=1)
            columns += [
                [f"capacity{label}", *(instance.capacities[:, place] - turnover).tolist()],
                [f"mean load{label}", *loads.tolist()],
                [
                    f"chance over{label * bool(resource)}",
                    *self.overflow_probabilities[:, place].tolist(),
                ],
            ]
        return list(map(list, zip(*columns, strict=True)))


def loads_of(instance: MultiInstance, knapsacks: Ints, resource: int) -> tuple[Floats, bool]:
    """Shape (outcomes, knapsacks), all equally likely; with whether they are all that there are."""
    law, contents = instance.laws[resource], instance.contents(knapsacks).T.astype(np.float64)
    if law.structure and is_scenarios(form := law.stand_in):
        return form.scenarios @ contents, True
    draws = min(_DRAWS, _MOST_CELLS // law.n)
    return law.sample(draws, seed=resource) @ contents, False


def any_overflow(instance: MultiInstance, knapsacks: Ints, chances: Floats) -> Estimate:
    """Exact for independent weights and scenarios. Otherwise simulated, with a 95% interval."""
    fitting = np.ones(3)
    for resource, law in enumerate(instance.laws):
        own, capacities = chances[:, resource], instance.capacities[:, resource]
        if law.structure and (law.independent or np.count_nonzero(own) < 2):
            fitting *= np.prod(1 - own)
            continue
        loads, is_exact = loads_of(instance, knapsacks, resource)
        hits = int(
            (loads > capacities + rounding_margin(law.mean, capacities.max())).any(axis=1).sum()
        )
        share = counted_share(hits, len(loads))
        fitting *= 1 - np.array([share.mean, *([share.mean] * 2 if is_exact else share.ci)])
    mean, low, high = (1 - fitting).tolist()
    return Estimate(mean, Interval(low, high))
